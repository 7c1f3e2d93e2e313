"""The kinds of evidence that a search accepts. All are stated for one model, which minimises."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Rational
from popsolve.result import Solution

if TYPE_CHECKING:
    from popsolve.algebra.germs import Germ

TIE = 1e-6  # points this close in relative objective are equally good


class Bound(NamedTuple):
    """`safe` is verified; `best` is no lower, but may be only numerical. Infinity means an empty set."""

    safe: float = -math.inf
    best: float = -math.inf

    @classmethod
    def proved(cls, value: float) -> Bound:
        return cls(value, value)

    def max(self, other: Bound) -> Bound:
        return Bound(max(self.safe, other.safe), max(self.best, other.best))

    def min(self, other: Bound) -> Bound:
        return Bound(min(self.safe, other.safe), min(self.best, other.best))


class Point(NamedTuple):
    """`verified` if an exactly feasible point is proved to lie next to `exact`; else it is within the tolerance.

    It `leans` on the tolerance if it could not be made feasible even to rounding. `solution` is None for a model that
    stands for no whole problem.
    """

    x: Floats
    exact: list[Rational]
    objective: float
    verified: bool
    leans: bool
    solution: Solution | None


class Enclosure(NamedTuple):
    """`outside` bounds the objective at the feasible points that `box` leaves out."""

    box: Box
    outside: Bound


class Curve(NamedTuple):
    """Feasible for t >= 0, and the objective has no limit along it. `start` is its point at t = 0."""

    variables: list[Germ]
    start: Point


class Cover(NamedTuple):
    """Small boxes that together hold every global minimiser."""

    boxes: list[Box]


class Census(NamedTuple):
    """All the global minimisers."""

    points: list[Point]
