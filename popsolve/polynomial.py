"""Sparse polynomials with floating-point coefficients, over numbered variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

# Sorted variable indices, repeated for powers: x0^2 x3 is (0, 0, 3), and 1 is ().
Monomial = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Polynomial:
    """`terms` holds no zero coefficient, and is never changed once the polynomial exists."""

    terms: dict[Monomial, float] = field(default_factory=dict)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> set[int]:
        return set().union(*self.terms)

    def evaluate(self, point: Sequence[float]) -> tuple[float, float]:
        """The value at the point, and the largest magnitude of a term there. NaN on overflow."""
        values = [math.prod([point[i] for i in monomial], start=c) for monomial, c in self.terms.items()]
        try:
            return math.fsum(values), max(map(abs, values), default=0.0)
        except (OverflowError, ValueError):
            return math.nan, math.inf
