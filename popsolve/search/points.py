"""From guesses to points that the search may accept."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational
from popsolve.bounds.evidence import TIE, Point
from popsolve.feasibility.evaluation import as_solution
from popsolve.feasibility.isolation import is_isolated
from popsolve.feasibility.refinement import Settled, Settler
from popsolve.local.continuous import TOLERANCE
from popsolve.local.solver import LocalSolver
from popsolve.presolve.frame import reframed
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.units import centred
from popsolve.search.context import Context
from popsolve.search.knowledge import Knowledge
from popsolve.search.sizes import FAR, LARGE, MEDIUM

_CREDIT, _CREDIT_WITHOUT_POINT = (0.03, 0.25), (0.25, 0.6)  # seconds, and a share of all other work
_FRESH, _LEAST_CREDIT = 0.5, 0.25  # seconds for which that share holds in full; and the part of it that always does
_SECONDS_A_TERM = 3e-5  # of proving a point
_STRAYS = 40
_GRACE = 0.2  # seconds past the time limit, so that the last relaxation still gives its point
_CONTENDER = 1e-2  # relative: a point this far above an unverified one may still replace it
_ROUNDING = 1e-13  # a point that misses a row by more leans on the tolerance
_SAME, _APART = 1e-10, 3e-2  # relative distances: between them, it takes a test to say whether two points are one
_STEPS = (0.2, 0.03, 0.004)  # relative lengths at which a continuum of minimisers must show


class Points:
    """With a `form`, each point is also judged on the problem as it was written."""

    def __init__(self, model: Model, context: Context, form: Presolved | None) -> None:
        self.model, self._context, self._form = model, context, form
        self.ranges = form.ranges if form else model.ranges()
        self.local = LocalSolver(model, context.options.refine)
        self._settler = Settler(model, self.ranges, form.listed if form else {})
        self.known = Knowledge(model, context.options.gap, self.same)
        self.strays: list[Floats] = []  # where local searches ended, feasible or not
        self.escapes: list[Point] | None = [] if form else None  # good points far out, held back while this is a list
        self.descent_seconds = 0.0  # of the last one from a fresh start
        self._improved = 0.0  # the effort when the best value last fell
        self._failures: set[bytes] = set()

    def refine(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Floats | None:
        """Search locally from here. Gives the point reached if it is as good as any known."""
        with self._context.descending():
            x = self.local.refine(start, lower, upper, self._context.deadline + _GRACE)
            return x if self.offer(x) else None

    def improve(self, deadline: float, work: float = 0.0) -> None:
        """Search the integer neighbourhoods of the best point."""
        with self._context.descending():
            self.offer(self.local.improve(self.known.points[0].x, self._context.rng, deadline, max(work, self.credit)))

    @property
    def credit(self) -> float:
        """The effort that optional local searches may still have."""
        first, share = _CREDIT if self.known.points else _CREDIT_WITHOUT_POINT
        if self.known.points and not self.model.integer.any():  # the longer a point stands, the likelier it is the best
            share *= max(_LEAST_CREDIT, min(1.0, (_FRESH + self._improved) / max(effort.spent(), _FRESH)))
        return first + share * (effort.spent() - self._context.descents) - self._context.descents

    def offer(self, x: Floats) -> bool:
        """Whether the point is, or is next to, a feasible one that is as good as any known."""
        objective, violation = self.local.assess(x)
        if len(self.strays) < _STRAYS:
            self.strays.append(x)
        if not np.isfinite(x).all():
            return False
        if not (violation <= max(TOLERANCE, self._context.options.feasibility_tolerance) and math.isfinite(objective)):
            return False
        known, start = self.known, exact.rationals(x.tolist())
        if self.model.n <= LARGE:
            objective = exact.to_float(exact.evaluate(self.model.objective, start))
        sound = all(point.verified for point in known.points)
        if not objective <= known.value + (TIE if sound else _CONTENDER) * known.size:
            return False
        if self.escapes and self.is_far(x):
            return False
        if sound and objective >= known.value - _ROUNDING * known.size and not self._is_new(x):
            return True
        if (key := x.astype(np.float32).tobytes()) in self._failures:
            return False
        point = self.judge(start)
        if point is None:
            self._failures.add(key)
        elif self.escapes is not None and self.is_far(point.x):
            self.escapes += [point] * (not point.leans and point.objective < known.value)
            return False
        if point is not None and point.objective < known.value - TIE * known.size:
            self._improved = effort.spent()
        return point is not None and known.accept_point(point)

    def is_far(self, x: Floats) -> bool:
        lower, upper = self.known.box
        return bool(((x > FAR) & np.isinf(upper)).any() or ((x < -FAR) & np.isinf(lower)).any())

    def _is_new(self, x: Floats) -> bool:
        """Whether a point that ties with the best one is worth a proof of its own."""
        wanted = (
            self.model.n <= MEDIUM // (1 + 3 * bool(self.model.links))
            or self._context.options.all_solutions
            or not (self.model.equalities or self.model.links)
        )
        return wanted and all(distance(point.x, x) > _SAME for point in self.known.points)

    def judge(self, start: Sequence[Rational]) -> Point | None:
        """The feasible point next to this one, if there is any."""
        effort.spend(_SECONDS_A_TERM * (self.model.size + 20 * len(self.model.links)))
        return self.stated(self._settler.settle(start, self._context.deadline + 2 * _GRACE))

    def stated(self, settled: Settled) -> Point | None:
        form, options = self._form, self._context.options
        objective = exact.to_float(
            exact.evaluate(self.model.objective, settled.point) + exact.rational(min(settled.doubt or 0, 1e300))
        )
        close = settled.doubt is not None and settled.doubt <= max(options.gap / 10, 1e-16) * max(1.0, abs(objective))
        verified, solution = close and not (form and form.contradiction), None
        if form is not None:
            values = form.restore(settled.point)
            solution = as_solution(form.problem, values, form.sign * objective, verified, options.feasibility_tolerance)
        if not math.isfinite(objective) or settled.distance == math.inf or (form and solution is None):
            return None
        leans = not close and max(settled.distance, solution.violation if solution else 0.0) > _ROUNDING
        point = Point(exact.to_floats(settled.point), settled.point, objective, verified, leans, solution)
        return point if not leans or self._holds_up_close(point) else None

    def _holds_up_close(self, point: Point) -> bool:
        """Far from the origin, a row's own size would excuse any miss. So it must also hold with the origin nearby."""
        frame = centred(self.model, (self.model.lower, self.model.upper), point.x, guessed=True)
        model = self.model if frame is None else reframed(self.model, self.ranges, frame)
        place = point.x if frame is None else exact.to_floats(frame.inward(point.exact))
        return LocalSolver(model).assess(place)[1] <= self._context.options.feasibility_tolerance

    def same(self, a: Point, b: Point) -> bool:
        """Whether two points are one minimiser. Where neither can be isolated, a ridge between them decides."""
        apart = distance(a.x, b.x)
        if apart > _APART or (a.x != b.x)[self.model.integer].any():
            return False
        if apart < _SAME:
            return True
        if self.model.n <= MEDIUM:
            sizes = apart * np.maximum(1.0, np.abs(a.x))
            if any(is_isolated(self.model, self.ranges, p.exact, 2 * sizes) for p in (a, b)):
                return True
            if all(is_isolated(self.model, self.ranges, p.exact, sizes / 100) for p in (a, b)):
                return False
        objective, violation = self.local.assess(0.382 * a.x + 0.618 * b.x)  # not the middle, where a third may lie
        ends = [self.local.assess(p.x) for p in (a, b)]
        worst, lean = max(end[0] for end in ends), max(end[1] for end in ends)
        level = objective <= worst + 1e-11 * max(1.0, abs(worst))
        return apart < 1e-6 or (
            level and (violation <= 2 * lean + 1e-13 or (bool(self.model.objective) and apart < 1e-4))
        )

    def on_a_continuum(self) -> bool:
        """Whether searches that start near a best point keep ending at new ones, equally good and as far away."""
        if self.model.integer.all() or self._context.options.refine == "none":
            return False
        with self._context.timing("refine"):
            return any(all(self._slides(point, step) for step in _STEPS) for point in self.known.points[:3])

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
