"""The primal side of a search: from guesses to points that it may accept."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational
from popsolve.context import Context
from popsolve.feasibility.evidence import TIE, Point
from popsolve.feasibility.isolation import is_isolated
from popsolve.feasibility.judge import ROUNDING, Judge
from popsolve.local.continuous import TOLERANCE
from popsolve.local.solver import LocalSolver
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.search import excuse
from popsolve.search.knowledge import Knowledge
from popsolve.search.sizes import FAR, LARGE, MEDIUM, SMALL

# The budget of the optional primal heuristics: seconds of work in any case, and a share of all other work.
_FREE_SECONDS = 0.03
_SHARE = 0.25
_FREE_SECONDS_WITHOUT_INCUMBENT = 0.25
_SHARE_WITHOUT_INCUMBENT = 0.6
_FRESH = 0.5  # seconds after a new incumbent for which the share holds in full
_LEAST_OF_SHARE = 0.25  # the part of it that always holds

_ALLOWED_SECONDS = 0.7  # of work, that one local search may always take,
_ALLOWED_SHARE = 0.12  # or this share of all work so far

_MOST_ENDPOINTS = 40  # of local searches, that are kept
_GRACE = 0.2  # seconds past the time limit, so that the last relaxation still gives its point
_CONTENDER = 1e-2  # relative: a point this far above an incumbent that is not verified may still replace it
_SAME = 1e-10  # relative: points this near each other are one
_APART = 3e-2  # relative: points this far apart are two; in between, it takes a test
_CONTINUUM_STEPS = (0.2, 0.03, 0.004)  # relative lengths at which a continuum of minimisers must show


class Points:
    """With a `form`, each point is also judged on the problem as it was written."""

    def __init__(self, model: Model, context: Context, form: Presolved | None) -> None:
        self.model, self._context, self._form = model, context, form
        self.judge = Judge(model, form, context.options)
        self.ranges = self.judge.ranges
        self.local = LocalSolver(model, context.options.refine)
        self.known = Knowledge(model, context.options.gap, self.same, self.may_be_reported)
        self.endpoints: list[Floats] = []  # where local searches ended, feasible or not
        self.divergent: list[Point] | None = [] if form else None  # good points far out, held back while this is a list
        self.descent_seconds = 0.0  # of the last one from a fresh start
        self._improved = 0.0  # the work when the incumbent last improved
        self._failures: set[bytes] = set()
        self._excused: dict[Point, bool] = {}

    def refine(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Floats | None:
        """Search locally from here. Gives the point reached if it is as good as any known."""
        with self._context.descending():
            with self.allowance():
                x = self.local.refine(start, lower, upper, self._context.deadline + _GRACE)
            return x if self.offer(x) else None

    def allowance(self) -> AbstractContextManager[None]:
        """For one local search. A search among integers can go on for very long, and one in vain often does."""
        if not self.model.integer.any() and not (self.known.points and self.descent_seconds):
            return effort.allowance(math.inf)
        share = _ALLOWED_SHARE * effort.spent()
        return effort.allowance(max(_ALLOWED_SECONDS, share, 0.0 if self.model.integer.any() else self.descent_seconds))

    def improve(self, deadline: float, seconds: float = 0.0) -> None:
        """Search the integer neighbourhoods of the incumbent."""
        with self._context.descending():
            x = self.local.improve(self.known.points[0].x, self._context.rng, deadline, max(seconds, self.budget))
            self.offer(x)

    @property
    def budget(self) -> float:
        """The seconds of work that optional primal heuristics may still have."""
        free, share, spent = _FREE_SECONDS, _SHARE, self._context.descents
        if not self.known.points:
            free, share = _FREE_SECONDS_WITHOUT_INCUMBENT, _SHARE_WITHOUT_INCUMBENT
        elif not self.model.integer.any():  # the longer a point stands, the likelier it is the best
            share *= max(_LEAST_OF_SHARE, min(1.0, (_FRESH + self._improved) / max(effort.spent(), _FRESH)))
        return free + share * (effort.spent() - spent) - spent

    def offer(self, x: Floats, source: str = "a local search") -> bool:
        """Whether the point is, or is next to, a feasible one that is as good as any known."""
        objective, violation = self.local.assess(x)
        if len(self.endpoints) < _MOST_ENDPOINTS:
            self.endpoints.append(x)
        tolerance = max(TOLERANCE, self._context.options.feasibility_tolerance)
        if not (np.isfinite(x).all() and violation <= tolerance and math.isfinite(objective)):
            return False
        known, start = self.known, exact.rationals(x.tolist())
        if self.model.n <= LARGE:
            objective = exact.to_float(exact.evaluate(self.model.objective, start))
        sound = self.judge.defers or all(point.verified for point in known.points)
        if not objective <= known.primal_bound + (TIE if sound else _CONTENDER) * known.size:
            return False
        if self.divergent and self.is_far(x):
            return False
        if sound and objective >= known.primal_bound - ROUNDING * known.size and not self._is_new(x):
            return True
        if (key := x.astype(np.float32).tobytes()) in self._failures:
            return False
        if (point := self.prove(start, source)) is None:
            self._failures.add(key)
            return False
        if self.divergent is not None and self.is_far(point.x):
            if not point.approximate and point.objective < known.primal_bound:
                self.divergent.append(point)
            return False
        if point.objective < known.primal_bound - TIE * known.size:
            self._improved = effort.spent()
        return known.accept_point(point)

    def prove(self, start: Sequence[Rational], source: str) -> Point | None:
        """The feasible point next to this one, if there is any."""
        point = self.judge.point(start, self._context.deadline + 2 * _GRACE, source, not self.judge.defers)
        contradiction = self._form is not None and self._form.contradiction
        return None if point is not None and contradiction and not self.may_be_reported(point) else point

    def is_excused(self, point: Point) -> bool:
        """Whether moving the problem's decimals by the tolerance would admit it."""
        if point not in self._excused and self._form is not None and point.solution is not None:
            with self._context.timing("refine"):
                self._excused[point] = excuse.is_excused(self._form.problem, point.solution, self._context)
        return self._excused.get(point, False)

    def may_be_reported(self, point: Point) -> bool:
        """Of a problem that is proved infeasible. That proof does not hold for it if its constants were rounded."""
        rounded = self._form is not None and self._form.problem.graph.rounded
        return (rounded or not self._context.options.verified) and self.is_excused(point)

    def is_far(self, x: Floats) -> bool:
        lower, upper = self.known.box
        return bool(((x > FAR) & np.isinf(upper)).any() or ((x < -FAR) & np.isinf(lower)).any())

    def _is_new(self, x: Floats) -> bool:
        """Whether a point that ties with the incumbent is worth a proof of its own."""
        model = self.model
        small = model.n <= (MEDIUM // 4 if model.links else MEDIUM)
        wanted = small or self._context.options.all_solutions or not (model.equalities or model.links)
        return wanted and all(distance(point.x, x) > _SAME for point in self.known.points)

    def same(self, a: Point, b: Point) -> bool:
        """Whether two points are one minimiser. Where neither can be isolated, a ridge between them decides."""
        apart = distance(a.x, b.x)
        if apart > _APART or (a.x != b.x)[self.model.integer].any():
            return False
        if apart < _SAME:
            return True
        if self.model.n <= (MEDIUM if self._context.options.all_solutions else SMALL):
            sizes = apart * np.maximum(1.0, np.abs(a.x))
            if any(is_isolated(self.model, self.ranges, p.exact, 2 * sizes) for p in (a, b)):
                return True
            if all(is_isolated(self.model, self.ranges, p.exact, sizes / 100) for p in (a, b)):
                return False
        objective, violation = self.local.assess(0.382 * a.x + 0.618 * b.x)  # not the middle, where a third may lie
        ends = [self.local.assess(p.x) for p in (a, b)]
        worst, missed = max(end[0] for end in ends), max(end[1] for end in ends)
        level = objective <= worst + 1e-11 * max(1.0, abs(worst))
        return apart < 1e-6 or (
            level and (violation <= 2 * missed + 1e-13 or (bool(self.model.objective) and apart < 1e-4))
        )

    def on_a_continuum(self) -> bool:
        """Whether searches that start near a best point keep ending at new ones, equally good and as far away."""
        if self.model.integer.all() or self._context.options.refine == "none":
            return False
        with self._context.timing("refine"):
            return any(all(self._slides(point, step) for step in _CONTINUUM_STEPS) for point in self.known.points[:3])

    def _slides(self, point: Point, step: float) -> bool:
        model, context = self.model, self._context
        scale = np.minimum(np.maximum(1.0, np.abs(point.x)), model.upper - model.lower) * ~model.integer
        lower, upper = (np.where(model.integer, point.x, side) for side in (model.lower, model.upper))
        level = self.local.assess(point.x)[0] + 1e-10 * self.known.size
        for _ in range(4):
            start = point.x + step * scale * context.rng.normal(size=model.n)
            x = self.local.refine(start, lower, upper, context.deadline)
            objective, violation = self.local.assess(x)
            moved = np.abs(x - point.x) / np.where(scale > 0, scale, 1)
            if violation <= 1e-9 and objective <= level and 0.1 * step < moved.max() < 4 * step:
                return True
        return False


def distance(a: Floats, b: Floats) -> float:
    return float((np.abs(a - b) / np.maximum(1.0, np.abs(a))).max(initial=0))
