"""The best feasible points found so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.local.solver import LocalSolver
from popsolve.presolve.model import Model
from popsolve.prove.feasibility import TOLERANCE
from popsolve.result import Solution
from popsolve.search.context import Context

TIE = 1e-6  # points this close in relative objective are equally good
_SMALL = 300  # variables, up to which the objective is evaluated exactly
_PENALTY = 1e3  # on a violation, so that a point which leans on the tolerance loses to an accurate one

# Checks a point on the problem as read: the solution, and its objective in the model's sense.
Judge = Callable[[Floats], tuple[Solution, float] | None]


class Point(NamedTuple):
    x: Floats
    objective: float
    violation: float
    solution: Solution | None

    @property
    def score(self) -> float:
        return self.objective + _PENALTY * self.violation * max(1.0, abs(self.objective))


class Incumbent:
    """`points` are distinct and equally good, the best first."""

    def __init__(self, model: Model, context: Context, judge: Judge | None) -> None:
        self.model, self._context, self._judge = model, context, judge
        self.local = LocalSolver(model, context.options.refine)
        self._noisy = False
        self.points: list[Point] = []
        self.strays: list[Floats] = []  # where local searches ended, feasible or not

    @property
    def value(self) -> float:
        return self.points[0].objective if self.points else math.inf

    @property
    def size(self) -> float:
        """What gaps are relative to."""
        return max(1.0, abs(self.value)) if self.points else 1.0

    def refine(self, start: Floats, lower: Floats | None = None, upper: Floats | None = None) -> Floats | None:
        """Search locally from here. Gives the point reached if it is as good as any known."""
        with self._context.timing("refine"):
            x = self.local.refine(start, lower, upper, self._context.deadline + 0.2)
            if self.offer(x):
                return x
            # Where terms cancel heavily, the local search follows rounding noise away from a good start.
            inside = np.clip(
                start, self.model.lower if lower is None else lower, self.model.upper if upper is None else upper
            )
            inside = np.where(self.model.integer, x, inside)
            return inside if self._noisy and self.offer(inside) else None

    def offer(self, x: Floats) -> bool:
        """Whether the point is feasible and as good as any known."""
        objective, violation = self.local.assess(x)
        if len(self.strays) < 40:
            self.strays.append(x)
        if not (violation <= TOLERANCE and math.isfinite(objective)):
            return False
        if self.model.n <= _SMALL:
            rounded, objective = (
                objective,
                exact.to_float(exact.evaluate(self.model.objective, exact.rationals(x.tolist()))),
            )
            self._noisy |= abs(rounded - objective) > 0.01 * TIE * max(1.0, abs(objective))
        if not objective <= self.value + 1e-2 * self.size:
            return False
        point = Point(x, objective, violation, None)
        if self._judge is not None:
            verdict = self._judge(x)
            # Far out, a constraint's largest term would excuse any violation: such a point only seems feasible.
            if verdict is None or (verdict[0].absolute_violation > 1e-2 and verdict[0].violation > 1e-12):
                return False
            point = Point(x, verdict[1], max(violation, verdict[0].violation), verdict[0])
        twins = [other for other in self.points if self.same(other, point)]
        rest = [other for other in self.points if not any(other is twin for twin in twins)]
        ranked = sorted([*rest, min([*twins, point], key=lambda p: p.score)], key=lambda p: p.score)
        best = ranked[0]
        tie = TIE * max(1.0, abs(best.objective))
        self.points = [
            p for p in ranked if p is best or (p.score <= best.score + tie and p.objective >= best.objective - tie)
        ]
        return point.score <= best.score + tie

    def same(self, a: Point, b: Point) -> bool:
        """Whether two points are one minimiser: very close, or close with no ridge between them."""
        apart = distance(a.x, b.x)
        if apart > 3e-2 or (a.x != b.x)[self.model.integer].any():
            return False
        if apart < 1e-6:
            return True
        objective, violation = self.local.assess((a.x + b.x) / 2)
        ends = [self.local.assess(p.x) for p in (a, b)]
        worst, lean = max(end[0] for end in ends), max(end[1] for end in ends)
        level = objective <= worst + 1e-11 * max(1.0, abs(worst))
        return level and (violation <= 2 * lean + 1e-13 or (bool(self.model.objective) and apart < 1e-4))

    def on_a_continuum(self) -> bool:
        """Whether searches that start near a best point keep ending at new ones, equally good and as far away."""
        model, rng = self.model, self._context.rng
        if model.integer.all() or self._context.options.refine == "none":
            return False

        def moves(point: Point, step: float) -> bool:
            scale = np.minimum(np.maximum(1.0, np.abs(point.x)), model.upper - model.lower) * ~model.integer
            lower, upper = (np.where(model.integer, point.x, side) for side in (model.lower, model.upper))
            level = self.local.assess(point.x)[0] + 1e-10 * self.size
            for _ in range(4):
                x = self.local.refine(
                    point.x + step * scale * rng.normal(size=model.n), lower, upper, self._context.deadline
                )
                objective, violation = self.local.assess(x)
                moved = np.abs(x - point.x) / np.where(scale > 0, scale, 1)
                if violation <= 1e-9 and objective <= level and 0.1 * step < moved.max() < 4 * step:
                    return True
            return False

        with self._context.timing("refine"):
            return any(all(moves(point, step) for step in (0.2, 0.03, 0.004)) for point in self.points[:3])


def distance(a: Floats, b: Floats) -> float:
    return float((np.abs(a - b) / np.maximum(1.0, np.abs(a))).max(initial=0))
