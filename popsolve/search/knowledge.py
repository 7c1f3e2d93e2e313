"""What is known about one model. It changes only by accepting evidence, and a result claims nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.presolve.model import Model
from popsolve.prove.evidence import TIE, Bound, Census, Curve, Enclosure, Point

_PENALTY = 1e3  # on a violation, so that a point which leans on the tolerance loses to an accurate one
_REFUTING = 10 * TIE  # a point this far below a numerical bound shows that the bound is wrong


class Knowledge:
    def __init__(self, model: Model, same: Callable[[Point, Point], bool]) -> None:
        """`same` tells whether two points are one minimiser."""
        self._same = same
        self._points: list[Point] = []
        self._enclosure = Enclosure((model.lower, model.upper), Bound.proved(math.inf))
        self._bound = Bound()
        self._curve: Curve | None = None
        self._complete = model.n == 0
        if not any(model.objective):
            self._bound = Bound.proved(exact.round_down(exact.rational(model.objective.get((), 0))))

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
        refuted = self._bound.best > self.value + _REFUTING * self.size
        return Bound.proved(self._bound.safe) if refuted else self._bound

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
        twins = [other for other in self._points if self._same(other, point)]
        rest = [other for other in self._points if not any(other is twin for twin in twins)]
        best, *others = sorted([*rest, min([*twins, point], key=_score)], key=_score)
        tie = TIE * max(1.0, abs(best.objective))
        self._points = [
            best,
            *(p for p in others if best.objective - tie <= p.objective <= _score(p) <= _score(best) + tie),
        ]
        return _score(point) <= _score(best) + tie

    def accept_bound(self, bound: Bound) -> None:
        """One that holds in `box`."""
        self._bound = self.bound.max(bound.min(self.outside))

    def accept_enclosure(self, enclosure: Enclosure) -> None:
        """One that lies in `box`."""
        self._enclosure = Enclosure(enclosure.box, enclosure.outside.min(self.outside))

    def accept_curve(self, curve: Curve) -> None:
        """No point is best any more, so the list starts afresh."""
        self._curve, self._points = curve, []

    def accept_census(self, census: Census | None) -> None:
        self._complete |= census is not None


def _score(point: Point) -> float:
    return point.objective + _PENALTY * point.violation * max(1.0, abs(point.objective))
