"""From any point to a local minimiser."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.local.continuous import ContinuousSolver
from popsolve.local.rounding import IntegerSearch
from popsolve.presolve.model import Model

METHODS = ("auto", "slsqp", "newton", "none")


class LocalSolver:
    """`auto` takes SLSQP for small constrained problems and Newton's methods otherwise; `none` clips and rounds."""

    def __init__(self, model: Model, method: str = "auto") -> None:
        if method not in METHODS:
            raise ValueError(f"unknown local method {method!r}")
        self.model, self.method = model, method
        self._continuous = ContinuousSolver(model, method)
        self._integers = IntegerSearch(self._continuous)

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective and the worst scaled violation of a constraint; both are infinite on overflow."""
        with np.errstate(all="ignore"):
            return self._continuous.assess(np.asarray(x, dtype=float))[1:]

    def refine(
        self, start: Floats, lower: Floats | None = None, upper: Floats | None = None, deadline: float = math.inf
    ) -> Floats:
        """A finite point of the box with whole integers: a local minimiser, or on failure the least infeasible seen.

        It is no worse than a feasible start, except that an accurate point beats one that leans on the tolerance.
        """
        lower, upper = self._box(lower, upper)
        start = np.clip(np.nan_to_num(np.asarray(start, dtype=float), posinf=1e20, neginf=-1e20), lower, upper)
        if self.method == "none":
            return self._integers.rounded(start)
        with np.errstate(all="ignore"):
            if (self.model.integer & (lower < upper)).any():
                x = self._integers.search(start, lower, upper, deadline).x
            else:
                x = self._continuous.solve(start, lower, upper, deadline).x
        return np.clip(x, lower, upper) + 0.0

    def improve(self, x: Floats, rng: np.random.Generator, deadline: float = math.inf) -> Floats:
        """A point at least as good as the feasible point x, from a search of its integer neighbourhoods."""
        if self.method == "none" or not self.model.integer.any():
            return x
        with np.errstate(all="ignore"):
            return self._integers.improve(x, *self._box(None, None), rng, deadline).x + 0.0

    def _box(self, lower: Floats | None, upper: Floats | None) -> tuple[Floats, Floats]:
        model = self.model
        lower, upper = model.lower if lower is None else lower, model.upper if upper is None else upper
        return np.where(model.integer, np.ceil(lower), lower), np.where(model.integer, np.floor(upper), upper)
