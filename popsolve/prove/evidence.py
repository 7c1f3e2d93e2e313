"""The kinds of evidence that a search accepts. All are stated for one model, which minimises."""

from __future__ import annotations

import math
from typing import NamedTuple

from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Rational
from popsolve.result import Solution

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
    """A feasible point. `solution` is None for a part of a problem."""

    x: Floats
    objective: float
    violation: float
    solution: Solution | None


class Enclosure(NamedTuple):
    """`outside` bounds the objective at the feasible points that `box` leaves out."""

    box: Box
    outside: Bound


class Curve(NamedTuple):
    """For each variable a polynomial in t, constant first: feasible for t >= 0, and the objective has no limit."""

    coefficients: list[list[Rational]]


class Census(NamedTuple):
    """The known points are all the global minimisers, as `method` shows."""

    method: str
