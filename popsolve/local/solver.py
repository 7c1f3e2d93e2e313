"""From any point to a local minimiser."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, accumulate
from popsolve.local.continuous import FARTHEST, ContinuousSolver
from popsolve.local.rounding import IntegerSearch
from popsolve.presolve.frame import Frame, can_shift, reframed
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import drop_contradictions

METHODS = ("auto", "slsqp", "newton", "none")
_NOISE_TOLERANCE = 1e-9  # relative rounding error of the objective or an active row, beyond which the origin is moved
_ACTIVE_NOISE_FACTOR = 10  # a row counts as active within so many rounding errors
_MOST_RECENTRINGS = 2  # times that the origin is moved to the point, and the search repeated
_NUDGE = 0.9  # of the room, or of 1: how far a variable moves off a singular start
_NUDGE_SPREAD = 1e-3  # relative, so that no two move alike; those at a pole are scattered widely
_POLE = 1e14  # a larger value or slope shows one
_LARGEST_START = 1e20  # stands for an infinite coordinate of a start


class LocalSolver:
    """`auto` takes SLSQP for small constrained problems and Newton's methods otherwise; `none` clips and rounds."""

    def __init__(self, model: Model, method: str = "auto", recentrings: int = _MOST_RECENTRINGS) -> None:
        if method not in METHODS:
            raise ValueError(f"unknown local method {method!r}")
        self.model, self.method, self._recentrings = model, method, recentrings
        self._continuous = ContinuousSolver(model, method)
        self._integers = IntegerSearch(self._continuous)

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective and the worst scaled violation of a constraint; both are infinite on overflow."""
        with np.errstate(all="ignore"):
            return self._continuous.assess(np.asarray(x, dtype=float))[1:]

    def settled(self, x: Floats) -> Floats:
        """With whole integers, and the nodes at their values."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._continuous.smooth.complete(self._integers.rounded(x)))

    def regular_start(self, start: Floats, lower: Floats, upper: Floats) -> Floats:
        """Without the poles, and the broken rows that have no slope, on which a start such as 0 often lies."""
        smooth = self._continuous.smooth
        functions, first = smooth.functions, smooth.functions.first
        x = np.append(start, np.zeros(smooth.added))
        with np.errstate(all="ignore"):
            values, slopes = functions.values(x), accumulate(first.rows, np.abs(functions.jacobian(x)), functions.count)
        rows = np.arange(functions.count)
        broken = np.where(rows <= smooth.inequalities, values < 0, values != 0) & (rows > 0)
        poles = ~(np.abs(values) + slopes < _POLE)
        flat, at_pole = (
            np.isin(np.arange(len(start)), first.columns[rows[first.rows]]) for rows in (broken & (slopes == 0), poles)
        )
        room = np.where(upper - start >= start - lower, upper - start, lower - start)
        scatter = np.sin(np.arange(1, len(start) + 1) ** 2.0)
        shares = np.where(
            at_pole, np.where((lower < start) & (start < upper), scatter, np.abs(scatter)), 1 + _NUDGE_SPREAD * scatter
        )
        return np.clip(start + (flat | at_pole) * _NUDGE * shares * np.clip(room, -1.0, 1.0), lower, upper)

    def refine(
        self, start: Floats, lower: Floats | None = None, upper: Floats | None = None, deadline: float = math.inf
    ) -> Floats:
        """A finite point of the box with whole integers: a local minimiser, or on failure the least infeasible seen.

        It is no worse than a feasible start, except that an accurate point beats one that exploits the tolerance.
        """
        lower, upper = self._box(lower, upper)
        start = np.nan_to_num(np.asarray(start, dtype=float), posinf=_LARGEST_START, neginf=-_LARGEST_START)
        start = np.clip(start, lower, upper)
        if self.method == "none":
            return self.settled(start)
        with np.errstate(all="ignore"):
            if (self.model.integer & (lower < upper)).any():
                x = self._integers.search(start, lower, upper, deadline).x
            elif self.model.integer.any():
                x = self._integers.complete(start, lower, upper, deadline).x
            else:
                x = self._continuous.solve(start, lower, upper, deadline).x
            x = np.nan_to_num(self._continuous.smooth.complete(np.clip(x, lower, upper)))
            if self._recentrings and time.monotonic() < deadline and self._is_noisy(x) and self._can_shift:
                x = self._refine_about(x, lower, upper, deadline)
        return x + 0.0

    def _is_noisy(self, x: Floats) -> bool:
        """Whether terms cancel so far here that floats cannot follow the objective or an active row."""
        smooth, integer = self._continuous.smooth, self.model.integer
        if smooth.added or integer.all() or not np.abs(x).max() < FARTHEST:
            return False
        functions, first = smooth.functions, smooth.functions.first
        values, noise = functions.values(x), functions.noise(x)
        if noise.max() < _NOISE_TOLERANCE:
            return False
        slopes = accumulate(first.rows, np.abs(functions.jacobian(x)) * ~integer[first.columns], functions.count)
        slack = np.where(np.arange(functions.count) <= smooth.inequalities, values, 0.0)
        rows = (noise > _NOISE_TOLERANCE * slopes) & (slopes > 0) & (slack < _ACTIVE_NOISE_FACTOR * noise)
        return bool(noise[0] > _NOISE_TOLERANCE * max(1.0, abs(values[0])) or rows[1:].any())

    @cached_property
    def _can_shift(self) -> bool:
        return can_shift(self.model)

    def _refine_about(self, x: Floats, lower: Floats, upper: Floats, deadline: float) -> Floats:
        """Again, on the model multiplied out exactly about x, with the integers put in."""
        frame = Frame(exact.rationals(x.tolist()), (~self.model.integer).astype(int).tolist())
        local = reframed(self.model, replace(self.model, lower=lower, upper=upper).ranges(), frame)
        local = replace(local, objective={m: c for m, c in local.objective.items() if m})
        solver = LocalSolver(drop_contradictions(local)[0], self.method, self._recentrings - 1)
        step = solver.refine(0 * x, deadline=deadline)
        return self._continuous.smooth.complete(np.clip(x + step, lower, upper))

    def relaxed(self, start: Floats, deadline: float) -> Floats | None:
        """A local minimiser with integrality ignored; None if no feasible point is reached."""
        lower, upper = self._box(None, None)
        with np.errstate(all="ignore"):
            found = self._continuous.solve(np.clip(start, lower, upper), lower, upper, deadline)
        return found.x if found.feasible else None

    def improve(
        self, x: Floats, rng: np.random.Generator, deadline: float = math.inf, work: float = math.inf
    ) -> Floats:
        """A point at least as good as the feasible point x, from a search of its integer neighbourhoods."""
        if self.method == "none" or not self.model.integer.any():
            return x
        with np.errstate(all="ignore"):
            return self._integers.improve(x, *self._box(None, None), rng, deadline, work).x + 0.0

    def _box(self, lower: Floats | None, upper: Floats | None) -> tuple[Floats, Floats]:
        model = self.model
        lower, upper = model.lower if lower is None else lower, model.upper if upper is None else upper
        return np.where(model.integer, np.ceil(lower), lower), np.where(model.integer, np.floor(upper), upper)
