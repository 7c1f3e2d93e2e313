"""What an engine is asked, and what it claims."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from popsolve.algebra.arrays import Floats
from popsolve.workers.crew import Crew

_OPTIMAL_FACTOR = 10  # times the tolerance: the largest error or residual of an optimal solution
_INACCURATE_FACTOR = 1e3  # the same for an inaccurate one; beyond it the method has stalled
_INACCURATE_FLOOR = 1e-5  # an error or residual up to this is no stall, whatever the tolerance


@dataclass(frozen=True)
class Request:
    """Objective values are in the SDP's own units."""

    tolerance: float = 1e-8
    unit: float = 1.0  # the error is relative to the larger of this and the value's distance from `origin`
    origin: float = 0.0
    deadline: float = math.inf
    boxed: bool = False  # all unknowns lie in [-1, 1] at the points that matter, so any dual iterate gives a bound
    cutoff: float = math.inf  # with `boxed`: stop as soon as the bound exceeds this
    rough: bool = False  # stop as soon as it is clear that the bound will not reach the cutoff
    steps: int | None = None  # the most that a first-order engine may take
    crew: Crew | None = None  # a process for a solver that cannot be interrupted
    log: Callable[[str], None] | None = None

    def size(self, value: float) -> float:
        """What the error is measured against. A large constant in the objective excuses no sloppy solve."""
        return min(max(self.unit, abs(value - self.origin)), 1.0 + abs(value))


@dataclass(frozen=True, eq=False)
class SdpSolution:
    """`duals` are candidates for the dual matrices, or for a dual ray if the status is "infeasible"."""

    engine: str
    status: str
    iterations: int = 0
    w: Floats | None = None
    duals: list[Floats] = field(default_factory=list)
    value: float | None = None
    error: float = math.inf  # an estimate for the value
    primal_residual: float | None = None
    dual_residual: float | None = None

    @property
    def converged(self) -> bool:
        return self.status in ("optimal", "inaccurate")


def grade(error: float, residual: float, value: float, request: Request) -> str:
    """The status of an iterate at which the method ended. It is judged on the scaled data."""
    worst = max(error / max(1.0, abs(value)), residual)
    if worst <= _OPTIMAL_FACTOR * request.tolerance:
        return "optimal"
    return "inaccurate" if worst <= max(_INACCURATE_FLOOR, _INACCURATE_FACTOR * request.tolerance) else "stalled"
