"""Sparse polynomials with floating-point coefficients, over numbered variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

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

    def value(self, point: Sequence[float]) -> float:
        """The value at the point, computed exactly where the terms cancel so far that rounding would show."""
        value, magnitude = self.evaluate(point)
        if not math.isfinite(value) or magnitude * math.sqrt(len(self.terms)) <= 1e5 * max(1.0, abs(value)):
            return value
        from fractions import Fraction

        return float(sum(math.prod([Fraction(point[i]) for i in m], start=Fraction(c)) for m, c in self.terms.items()))

    def words(self, names: Sequence[str] | Mapping[int, str], power: Callable[[str, int], str]) -> Iterator[str]:
        """The terms as text, each after the first with its sign: `-2*x*y`, `+ 1`. `power` spells x to the k."""
        if not self.terms:
            yield "0"
        plus, minus = "", "-"
        for monomial, c in self.terms.items():
            runs = [(names[index], len(list(run))) for index, run in groupby(monomial)]
            factors = [name if k == 1 else power(name, k) for name, k in runs]
            if abs(c) != 1 or not factors:
                factors.insert(0, shortest(abs(c)))
            yield (minus if c < 0 else plus) + "*".join(factors)
            plus, minus = "+ ", "- "


def shortest(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")
