"""From guesses to points that the search may accept."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.local.solver import LocalSolver
from popsolve.presolve.model import Model
from popsolve.prove.evidence import TIE, Point
from popsolve.prove.feasibility import TOLERANCE
from popsolve.result import Solution
from popsolve.search.context import Context
from popsolve.search.knowledge import Knowledge
from popsolve.search.sizes import LARGE

_STRAYS = 40
_GRACE = 0.2  # seconds past the time limit, so that the last relaxation still gives its point
_CONTENDER = 1e-2  # a point further above the best one, relatively, is not judged
_SAME, _APART = 1e-6, 3e-2  # relative distances: between them, a ridge decides whether two points are one
_STEPS = (0.2, 0.03, 0.004)  # relative lengths at which a continuum of minimisers must show

# Checks a point on the problem as read: the solution, and its objective in the model's sense.
Judge = Callable[[Floats], tuple[Solution, float] | None]


class Points:
    def __init__(self, model: Model, context: Context, judge: Judge | None) -> None:
        self.model, self._context, self._judge = model, context, judge
        self.local = LocalSolver(model, context.options.refine)
        self.known = Knowledge(model, self.same)
        self.strays: list[Floats] = []  # where local searches ended, feasible or not
        self._noisy = False

    def refine(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Floats | None:
        """Search locally from here. Gives the point reached if it is as good as any known."""
        with self._context.timing("refine"):
            x = self.local.refine(start, lower, upper, self._context.deadline + _GRACE)
            if self.offer(x):
                return x
            # Where terms cancel heavily, the local search follows rounding noise away from a good start.
            inside = np.clip(
                start, self.model.lower if lower is None else lower, self.model.upper if upper is None else upper
            )
            inside = np.where(self.model.integer, x, inside)
            return inside if self._noisy and self.offer(inside) else None

    def improve(self, deadline: float) -> None:
        """Search the integer neighbourhoods of the best point."""
        self.offer(self.local.improve(self.known.points[0].x, self._context.rng, deadline))

    def offer(self, x: Floats) -> bool:
        """Whether the point is feasible and as good as any known."""
        objective, violation = self.local.assess(x)
        if len(self.strays) < _STRAYS:
            self.strays.append(x)
        if not (violation <= TOLERANCE and math.isfinite(objective)):
            return False
        if self.model.n <= LARGE:
            accurate = exact.to_float(exact.evaluate(self.model.objective, exact.rationals(x.tolist())))
            self._noisy |= abs(objective - accurate) > 0.01 * TIE * max(1.0, abs(accurate))
            objective = accurate
        if not objective <= self.known.value + _CONTENDER * self.known.size:
            return False
        point = Point(x, objective, violation, None)
        if self._judge is not None:
            verdict = self._judge(x)
            # Far out, a constraint's largest term would excuse any violation: such a point only seems feasible.
            if verdict is None or (verdict[0].absolute_violation > 1e-2 and verdict[0].violation > 1e-12):
                return False
            point = Point(x, verdict[1], max(violation, verdict[0].violation), verdict[0])
        return self.known.accept_point(point)

    def same(self, a: Point, b: Point) -> bool:
        """Whether two points are one minimiser: very close, or close with no ridge between them."""
        apart = distance(a.x, b.x)
        if apart > _APART or (a.x != b.x)[self.model.integer].any():
            return False
        if apart < _SAME:
            return True
        objective, violation = self.local.assess((a.x + b.x) / 2)
        ends = [self.local.assess(p.x) for p in (a, b)]
        worst, lean = max(end[0] for end in ends), max(end[1] for end in ends)
        level = objective <= worst + 1e-11 * max(1.0, abs(worst))
        return level and (violation <= 2 * lean + 1e-13 or (bool(self.model.objective) and apart < 1e-4))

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
