"""What a run found, in the user's variables, units and sense."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal, NamedTuple

from popsolve import display
from popsolve.errors import Error, UnknownName, UsageError
from popsolve.version import SCHEMA, VERSION

Status = Literal["optimal", "feasible", "bound_only", "infeasible", "unbounded", "unknown", "error"]
StopReason = Literal[
    "gap_closed",
    "order_reached",
    "time_limit",
    "memory_limit",
    "numerical",
    "interrupted",
    "not_solved",
    "proved",
    "error",
]


@dataclass(frozen=True)
class Size:
    variables: int
    constraints: int
    degree: int
    integers: int


@dataclass(frozen=True)
class Solution:
    """A feasible point. `violation` is the worst scaled one; `values` has every declared variable.

    It is `verified` if an exactly feasible point is proved to exist next to it, with all but the same objective.
    """

    objective: float
    violation: float
    values: dict[str, float]
    absolute_violation: float = 0.0
    verified: bool = False


@dataclass(frozen=True)
class RelaxationInfo:
    """The SDP as the engine got it. The counts are estimates for one that was refused as too large."""

    kind: str
    order: int
    value: float | None
    moments: int
    blocks: int  # of size 2 or more
    largest_block: int
    ranks: list[int] | None = None  # of M_1, M_2, ...; the largest over the cliques
    flat: bool | None = None  # whether the rank test holds
    mean_block: float = 0.0
    linear_rows: int = 0
    equalities: int = 0  # independent ones, before their elimination
    columns: int = 0  # entries of all blocks and rows: the constraint matrix is moments x columns
    nonzeros: int = 0
    cliques: int = 0
    largest_clique: int = 0
    scale: float | None = None  # value = scale * (optimum of the exported SDP) + offset
    offset: float | None = None


@dataclass(frozen=True)
class SolverInfo:
    """What the engine claims: optimal, inaccurate, infeasible, unbounded, stalled or time_limit."""

    name: str
    status: str
    iterations: int
    tolerance: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None


@dataclass(frozen=True)
class Step:
    """One line of the run's history, with the best bound and objective after it, and the seconds since the start."""

    action: str
    bound: float | None
    objective: float | None
    seconds: float
    order: int | None = None
    own_bound: float | None = None  # of a relaxation, by itself


@dataclass(frozen=True)
class Seconds:
    read: float = 0.0
    build: float = 0.0
    solve: float = 0.0
    refine: float = 0.0
    total: float = 0.0


@dataclass(frozen=True)
class CertificateInfo:
    """`bound` is an exact decimal, or "infeasible". Unless it is `complete`, it is weaker than the result's."""

    file: str
    bound: str
    complete: bool
    seconds: float


@dataclass(frozen=True)
class ErrorInfo:
    kind: str
    message: str
    line: int | None = None
    column: int | None = None
    source: str | None = None

    @classmethod
    def of(cls, error: Error) -> ErrorInfo:
        return cls(error.kind, error.message, error.line, error.column, error.source)


@dataclass(frozen=True)
class Structure:
    """For plots: the cliques by variable name, and the singular values of M_1, M_2, ... of the largest one."""

    cliques: list[list[str]]
    singular_values: list[list[float]]


# A polynomial by variable names: 3 x^2 y - 1 is {("x", "x", "y"): 3.0, (): -1.0}.
Named = dict[tuple[str, ...], float]


class MomentMatrix(NamedTuple):
    """`matrix[i, j]` is the moment of `basis[i] * basis[j]`; NaN where the relaxation leaves it open."""

    basis: list[tuple[str, ...]]
    matrix: Any


class SosTerm(NamedTuple):
    """One term of the certificate. `weight` is a matrix of polynomials, 1 x 1 for a scalar constraint.

    With a matrix G of `coefficients` it is the sum of G[i, j] basis[i] basis[j] weight[rows[i]][rows[j]].
    For an equality they are a vector p, and it is the sum of p[i] basis[i] weight[0][0].
    """

    constraint: str | None  # None for the free sum of squares, a bound or a cut
    weight: list[list[Named]]
    basis: list[Named]
    rows: list[int]
    coefficients: Any


_NOT_IN_JSON = {"json": False}


@dataclass(frozen=True, repr=False)
class Result:
    """`bound` is a lower bound when minimising and an upper bound when maximising."""

    problem: str
    file: str | None = None
    sense: Literal["min", "max"] | None = None
    status: Status = "unknown"
    stop_reason: StopReason = "not_solved"
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    verified: bool = False
    solutions: list[Solution] = field(default_factory=list)
    all_solutions: bool = False
    size: Size | None = None
    relaxation: RelaxationInfo | None = None
    solver: SolverInfo | None = None
    seconds: Seconds = Seconds()
    error: ErrorInfo | None = None
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # whole sentences for the user
    curve: dict[str, list[float]] | None = None  # if unbounded: x(t) = c[0] + c[1] t + ..., feasible for t >= 0
    options: dict[str, Any] = field(default_factory=dict)  # those that differ from their defaults
    bound_within_radius: float | None = None  # with a radius: a bound that is known to hold only inside that ball
    system: bool = False  # the problem has no objective, so a solution is a root
    structure: Structure | None = field(default=None, repr=False, compare=False, metadata=_NOT_IN_JSON)

    _duality: Any = field(default=None, repr=False, compare=False, metadata=_NOT_IN_JSON)
    curve_text: dict[str, str] | None = None  # if unbounded: each variable as a formula in t, polynomial or not

    warnings: list[str] = field(default_factory=list)  # the notes on how the input was read
    certificate: CertificateInfo | None = None  # the one that was written
    # For reports: the first few names, and the seconds, bound and objective at each change.
    variables: list[str] = field(default_factory=list, compare=False, metadata=_NOT_IN_JSON)
    history: list[tuple[float, float | None, float | None]] = field(
        default_factory=list, compare=False, metadata=_NOT_IN_JSON
    )

    __iter__ = None  # or Python would iterate by `result[0]`, `result[1]`, ...

    def __getitem__(self, key: Any) -> Any:
        """At the best solution: a variable or its name, an expression, one of SymPy's, or an array or list of them."""
        if not self.solutions:
            raise UsageError(f"the status is {self.status}, so there is no solution to take a value from")
        try:
            return _value_at(key, self.solutions[0].values)
        except KeyError as missing:
            raise UnknownName(f"the problem has no variable {missing.args[0]!r}") from None

    def __repr__(self) -> str:
        figures = {"objective": self.objective, "bound": self.bound}
        parts = [self.status, *(f"{name} {value:.8g}" for name, value in figures.items() if value is not None)]
        if self.bound is not None or self.status == "infeasible":
            parts.append("verified" if self.verified else "not verified")
        return f"<Result {self.problem}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return display.as_html("result", self)

    def moments(self) -> Named:
        """The moments that the reported relaxation determines."""
        return dict(self._solved().moments())

    def moment_matrices(self, order: int | None = None) -> list[MomentMatrix]:
        """One for each clique, of the relaxation's order or a lower one."""
        return list(self._solved().moment_matrices(order))

    def multipliers(self) -> list[SosTerm]:
        """Terms that add up to the objective minus the relaxation's bound (the reverse when maximising).

        They do so on the whole feasible set with `plain=True`; otherwise in the box that presolve left.
        """
        return list(self._solved().multipliers())

    def _solved(self) -> Any:
        if self._duality is None:
            raise UsageError("this result comes from no solved relaxation: solve again with order=N")
        return self._duality

    @classmethod
    def failure(cls, problem: str, file: str | None, error: Error) -> Result:
        return cls(problem, file, status="error", stop_reason="error", error=ErrorInfo.of(error))

    def to_dict(self) -> dict[str, Any]:
        """The result JSON, as plain Python values."""
        return {"schema": SCHEMA, "version": VERSION, **_plain(self)}


# Called whenever the work moves on, with what now runs and the best result so far. That result
# carries the stop reason "interrupted": it is what the run is worth if it ends there.
Progress = Callable[[str, Result], None]


def _value_at(key: Any, values: dict[str, float]) -> Any:
    if isinstance(key, str):
        return values[key]
    if hasattr(key, "_at"):
        return key._at(values)
    if getattr(key, "is_Matrix", False) or isinstance(key, list | tuple) or hasattr(key, "flat"):
        import numpy as np

        return np.array([_value_at(entry, values) for entry in (key.tolist() if hasattr(key, "tolist") else key)])
    if hasattr(key, "free_symbols"):
        known = {symbol: values[str(symbol)] for symbol in key.free_symbols if str(symbol) in values}
        value = key.xreplace(known)
        if left := getattr(value, "free_symbols", None):
            raise KeyError(min(map(str, left)))
        return float(value)
    raise UsageError(f"a result takes a variable, its name or an expression, not {type(key).__name__}")


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.metadata.get("json", True)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
