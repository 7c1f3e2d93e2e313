"""What is known about one model. It changes only by accepting evidence, and a result claims nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.bounds.evidence import TIE, Bound, Census, Cover, Curve, Enclosure, Point
from popsolve.presolve.model import Model

_REFUTING = 10 * TIE  # a point this far below a numerical bound shows that the bound is wrong


class Knowledge:
    def __init__(self, model: Model, gap: float, same: Callable[[Point, Point], bool]) -> None:
        """`same` tells whether two points are one minimiser."""
        self._gap, self._same = gap, same
        self._points: list[Point] = []
        self._leaning: Point | None = None
        self._lenient = False
        self._enclosure = self._everything = Enclosure((model.lower, model.upper), Bound.proved(math.inf))
        self._bound = self._finite = Bound()
        self._curve: Curve | None = None
        self._cover: Cover | None = None
        self._complete = model.n == 0
        if not any(model.objective):
            self.accept_bound(Bound.proved(exact.round_down(exact.rational(model.objective.get((), 0)))))

    @property
    def points(self) -> tuple[Point, ...]:
        """Distinct and equally good, the best first."""
        return tuple(self._points)

    @property
    def value(self) -> float:
        return self._points[0].objective if self._points else math.inf

    @property
    def size(self) -> float:
        """What gaps are relative to."""
        return max(1.0, abs(self.value)) if self._points else 1.0

    @property
    def bound(self) -> Bound:
        """A numerical one that a point refutes is dropped."""
        bound = self._finite if self.disproved and self._points else self._bound
        safe = -math.inf if self._beats(self.value, bound.safe) else bound.safe
        return Bound.proved(safe) if bound.best > self.value + _REFUTING * self.size else bound._replace(safe=safe)

    @property
    def disproved(self) -> bool:
        """No point is exactly feasible, though some may be within the tolerance."""
        return self._bound.safe == math.inf

    @property
    def leaning(self) -> Point | None:
        """A point that would be the best, but leans on the tolerance. It counts only after `concede`."""
        point = self._leaning
        return point if point and point.objective < self.value - self._gap * self.size else None

    @property
    def cover(self) -> Cover | None:
        return self._cover

    @property
    def box(self) -> Box:
        """Where the search goes on."""
        return self._enclosure.box

    @property
    def outside(self) -> Bound:
        return self._enclosure.outside

    @property
    def curve(self) -> Curve | None:
        return self._curve

    @property
    def complete(self) -> bool:
        return self._complete

    @property
    def empty(self) -> bool:
        return self.bound.best == math.inf and not self._points

    def accept_point(self, point: Point) -> bool:
        """Gives whether it is as good as any known."""
        if self._curve is not None or self._refuted(point):
            return False
        if point.leans and not self._lenient:
            self._leaning = min(point, self._leaning or point, key=_score)
            return False
        if self._complete and self._points and point.objective >= self.value - TIE * self.size:
            return point.objective <= self.value + TIE * self.size
        twins = [other for other in self._points if self._same(other, point)]
        rest = [other for other in self._points if not any(other is twin for twin in twins)]
        self._complete &= not self._points
        self._points = _best([*rest, min([*twins, point], key=_score)])
        return point.objective <= self.value + TIE * self.size

    def concede(self) -> None:
        """From now on, points count that only hold within the tolerance."""
        self._lenient, point, self._leaning = True, self._leaning, None
        if point is not None:
            self.accept_point(point)

    def accept_bound(self, bound: Bound) -> None:
        """One that holds in `box`. A point that beats it was not feasible after all, and the box rested on that."""
        self._bound = (
            self._bound.max(bound.min(self.outside)) if self.disproved else self.bound.max(bound.min(self.outside))
        )
        self._finite = self._finite if self._bound.best == math.inf else self._bound
        if self._leaning is not None and self._refuted(self._leaning):
            self._leaning = None
        if any(map(self._refuted, self._points)):
            self._points = [point for point in self._points if not self._refuted(point)]
            self._enclosure, self._cover, self._complete = self._everything, None, False

    def accept_enclosure(self, enclosure: Enclosure) -> None:
        """One that lies in `box`."""
        self._enclosure = Enclosure(enclosure.box, enclosure.outside.min(self.outside))

    def accept_curve(self, curve: Curve) -> None:
        """No point is best any more."""
        self._curve, self._points = curve, [curve.start]

    def accept_cover(self, cover: Cover) -> None:
        self._cover = cover

    def accept_census(self, census: Census) -> None:
        self._points, self._complete = _best(census.points), True

    def _refuted(self, point: Point) -> bool:
        return not point.verified and not self.disproved and self._beats(point.objective, self._bound.safe)

    def _beats(self, objective: float, bound: float) -> bool:
        return objective < bound - max(self._gap, 1e-15) * max(1.0, abs(objective))


def _score(point: Point) -> float:
    """Among equals, a verified point comes first."""
    return point.objective + (0 if point.verified else TIE / 2) * max(1.0, abs(point.objective))


def _best(points: list[Point]) -> list[Point]:
    best, *others = sorted(points, key=_score)
    return [best, *(p for p in others if p.objective <= best.objective + TIE * max(1.0, abs(best.objective)))]
