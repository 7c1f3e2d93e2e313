"""What is known about one model. It changes only by accepting evidence, and a result claims nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from popsolve.algebra.arrays import Box
from popsolve.bounds import evidence, trivial
from popsolve.bounds.evidence import DualBound, Enclosure
from popsolve.errors import Contradiction
from popsolve.feasibility.evidence import TIE, Cover, Curve, Point, SolutionList
from popsolve.presolve.model import Model
from popsolve.watchdog import uninterrupted

Evidence = DualBound | Enclosure | Cover | SolutionList | Curve

_REFUTING = 10 * TIE  # relative: a point this far below a numerical bound shows that the bound is wrong
_ROUNDING = 1e-15  # relative: how far rounding can put a verified point below a verified bound
_OUTSIDE = 1e-8  # relative: how far it can put one outside a box


class Knowledge:
    def __init__(
        self, model: Model, gap: float, same: Callable[[Point, Point], bool], is_excused: Callable[[Point], bool]
    ) -> None:
        """`same` tells whether two points are one minimiser.

        `is_excused` tells whether a point may be reported though the problem is infeasible as written.
        """
        self.model, self._gap, self._same, self._is_excused = model, gap, same, is_excused
        self.restarts = 0  # how often all incumbents were refuted, so that the search had to leave their cutoff
        self.on_incumbent: Callable[[], None] = lambda: None
        self._points: list[Point] = []
        self._fallback: Point | None = None
        self._takes_approximate = False
        self._enclosure = evidence.whole(model)
        self._verified = self._numerical = self._finite = trivial.of_constant(model)
        self._curve: Curve | None = None
        self._cover: Cover | None = None
        self._complete = model.n == 0

    @property
    def points(self) -> tuple[Point, ...]:
        """Distinct and equally good. The first is the incumbent."""
        return tuple(self._points)

    @property
    def primal_bound(self) -> float:
        """The incumbent's objective."""
        return self._points[0].objective if self._points else math.inf

    @property
    def size(self) -> float:
        """What gaps are relative to."""
        return max(1.0, abs(self.primal_bound)) if self._points else 1.0

    @property
    def best_bound(self) -> DualBound:
        """The evidence of `dual_bound` and of `numerical_bound` in one."""
        return evidence.strongest(self._verified, self.numerical_bound)

    @property
    def dual_bound(self) -> float:
        """The verified one. Beside an excused point, it is the last before the proof of infeasibility."""
        if not (self.infeasible and self._points):
            return self._verified.verified
        return -math.inf if self._beats(self.primal_bound, self._finite.verified) else self._finite.verified

    @property
    def numerical_bound(self) -> float:
        """No lower than `dual_bound`. One that a point refutes does not count."""
        value = self._numerical.numerical
        return self.dual_bound if value > self.primal_bound + _REFUTING * self.size else max(value, self.dual_bound)

    @property
    def infeasible(self) -> bool:
        """No point is exactly feasible, though some may be excused."""
        return self._verified.verified == math.inf

    @property
    def seems_infeasible(self) -> bool:
        """By a numerical proof, at least."""
        return self.numerical_bound == math.inf and not self._points

    @property
    def fallback(self) -> Point | None:
        """An approximate point that would be the incumbent. It counts only after `take_approximate_points`."""
        point = self._fallback
        return point if point and point.objective < self.primal_bound - self._gap * self.size else None

    @property
    def enclosure(self) -> Enclosure:
        """Where the search goes on."""
        return self._enclosure

    @property
    def box(self) -> Box:
        return self._enclosure.box

    @property
    def cover(self) -> Cover | None:
        return self._cover

    @property
    def curve(self) -> Curve | None:
        return self._curve

    @property
    def complete(self) -> bool:
        """The points are all the minimisers."""
        return self._complete

    def accept(self, found: Evidence) -> None:
        if found.model is not self.model:
            raise Contradiction(f"evidence on another model was offered: {type(found).__name__}")
        if isinstance(found, DualBound):
            uninterrupted(self._accept_bound, trivial.rounded_up(found))
        elif isinstance(found, Enclosure):
            uninterrupted(self._accept_enclosure, found)
        elif isinstance(found, Cover):
            self._cover = found
        elif isinstance(found, SolutionList):
            self._points, self._complete = _best(found.points), True
        else:  # no point is best any more
            self._curve, self._points = found, [found.start]
        self._check(self._points)

    def accept_point(self, point: Point) -> bool:
        """Gives whether it is as good as any known."""
        if point.model is not self.model:
            raise Contradiction(f"a point of another model was offered, by {point.source}")
        self._check([point])
        if self._curve is not None or self._is_refuted(point):
            return False
        if point.approximate and not self._takes_approximate:
            self._fallback = min(point, self._fallback or point, key=_score)
            return False
        if self._complete and self._points and point.objective >= self.primal_bound - TIE * self.size:
            return point.objective <= self.primal_bound + TIE * self.size
        twins = [other for other in self._points if self._same(other, point)]
        rest = [other for other in self._points if other not in twins]
        self._complete &= not self._points
        better = point.objective < self.primal_bound - TIE * self.size
        self._points = _best([*rest, min([*twins, point], key=_score)])
        if better:
            self.on_incumbent()
        return point.objective <= self.primal_bound + TIE * self.size

    def take_approximate_points(self) -> None:
        """From now on they count, the fallback first."""
        self._takes_approximate, point, self._fallback = True, self._fallback, None
        if point is not None:
            self.accept_point(point)

    def _accept_bound(self, bound: DualBound) -> None:
        if bound.numerical > self.numerical_bound:
            self._numerical = bound
        if bound.verified <= self._verified.verified:
            return
        self._verified = bound
        self._finite = self._finite if self.infeasible else bound
        self._check(self._points)
        if self._fallback is not None and self._is_refuted(self._fallback):
            self._fallback = None
        if len(kept := [point for point in self._points if not self._is_refuted(point)]) < len(self._points):
            self._points, self._cover, self._complete = kept, None, False
            if self.primal_bound > self._enclosure.cutoff:
                self._enclosure = evidence.whole(self.model)
            self.restarts += not kept

    def _accept_enclosure(self, enclosure: Enclosure) -> None:
        """One whose cutoff is below the incumbent may leave out the optimum, and the search could not end in it."""
        self._check(self._points, enclosure)
        if enclosure.cutoff >= self.primal_bound:
            found = evidence.intersection(self._enclosure, enclosure)
            if isinstance(found, Enclosure):
                self._enclosure = found
            else:
                self._accept_bound(found)

    def _is_refuted(self, point: Point) -> bool:
        """A point that beats a verified bound is not feasible after all."""
        if point.verified or not self._beats(point.objective, self._verified.verified):
            return False
        return not (self.infeasible and self._is_excused(point))

    def _beats(self, objective: float, bound: float) -> bool:
        return objective < bound - max(self._gap, _ROUNDING) * max(1.0, abs(objective))

    def _check(self, points: list[Point], enclosure: Enclosure | None = None) -> None:
        """Raises Contradiction if two proofs disagree."""
        bound, enclosure = self._verified, enclosure or self._enclosure
        if self._curve is not None and bound.verified > -math.inf:
            raise Contradiction(f"a curve shows that there is no bound, but {bound.source} gives {bound.verified!r}")
        own = slice(self.model.n - self.model.nodes)  # beside a pole, the value of a node is not known that well
        for point in (point for point in points if point.verified):
            told = f"a verified point from {point.source} has the objective {point.objective!r}, as a minimum"
            if point.objective + _ROUNDING * abs(point.objective) + 1e-300 < bound.verified:
                raise Contradiction(f"{told}, but the verified bound from {bound.source} is {bound.verified!r}")
            x, (lower, upper) = point.x[own], enclosure.box
            margin = _OUTSIDE * np.maximum(1.0, np.abs(x))
            if point.objective < enclosure.cutoff and ((x < lower[own] - margin) | (x > upper[own] + margin)).any():
                raise Contradiction(
                    f"{told}, but lies outside the box from {enclosure.source} for {enclosure.cutoff!r}"
                )


def _score(point: Point) -> float:
    """Among equals, a verified point comes first."""
    return point.objective + (0 if point.verified else TIE / 2) * max(1.0, abs(point.objective))


def _best(points: list[Point]) -> list[Point]:
    best, *others = sorted(points, key=_score)
    return [best, *(p for p in others if p.objective <= best.objective + TIE * max(1.0, abs(best.objective)))]
