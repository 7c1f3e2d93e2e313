"""Exact polynomial arithmetic that counts its work, so that a short certificate cannot keep the checker busy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import groupby

from gmpy2 import mpq, sign

from popsolve.formats.statement import Polynomial
from popsolve.verify.fields import MAX_DEGREE, Invalid, Rational, require

MAX_BITS = 1 << 16  # of any number that is formed
MAX_PRODUCT = 2_000_000  # pairs of terms in one multiplication
_BITS_AN_OPERATION = 256  # a number counts as one more operation for so many bits
_FACTORS_AN_OPERATION = 8  # and a product of two terms for so many factors

Monomial = tuple[int, ...]
Range = tuple[Rational | None, Rational | None]  # None is an open side
_Extended = tuple[int, Rational]  # (0, q) is q, and (-1, 0) and (1, 0) are the infinities: tuples compare rightly
ONE: Polynomial = {(): mpq(1)}


class Arithmetic:
    def __init__(self, allowance: int) -> None:
        self.left = allowance

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise Invalid("the proof exceeds the work limit for a certificate of its length")

    def counted(self, value: Rational) -> Rational:
        bits = value.numerator.bit_length() + value.denominator.bit_length()
        if bits > MAX_BITS:
            raise Invalid(f"a number exceeds the limit of {MAX_BITS:,} bits")
        self.spend(1 + bits // _BITS_AN_OPERATION)
        return value

    def collect(self, total: Polynomial, terms: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
        """Adds the terms into `total`."""
        for m, c in terms:
            total[m] = self.counted(total.get(m, 0) + c)
            if not total[m]:
                del total[m]
        return total

    def add(self, total: Polynomial, terms: Polynomial, weight: Rational = 1) -> Polynomial:
        return self.collect(total, ((m, weight * c) for m, c in terms.items()))

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        pairs, degree = len(left) * len(right), max(map(len, left), default=0) + max(map(len, right), default=0)
        if pairs > MAX_PRODUCT or degree > MAX_DEGREE:
            raise Invalid(f"a product exceeds the limit of {MAX_PRODUCT:,} terms, or of degree {MAX_DEGREE:,}")
        self.spend(1 + pairs * (degree // _FACTORS_AN_OPERATION))
        return self.collect({}, ((tuple(sorted(a + b)), c * d) for a, c in left.items() for b, d in right.items()))

    def product(self, factors: Iterable[Polynomial]) -> Polynomial:
        total = ONE
        for factor in factors:
            total = factor if total is ONE else self.multiply(total, factor)
        return total

    def substitution(self, images: Mapping[int, Polynomial]) -> Callable[[Polynomial], Polynomial]:
        """The function that puts its image for each of these variables, all at once."""
        known: dict[Monomial, Polynomial] = {(): ONE}

        def image(m: Monomial) -> Polynomial:
            if images.keys().isdisjoint(m):
                return {m: mpq(1)}
            for k in range(len(m)) if m not in known else ():
                if m[: k + 1] not in known:
                    known[m[: k + 1]] = self.multiply(known[m[:k]], images.get(m[k], {(m[k],): mpq(1)}))
            return known[m]

        return lambda p: self.collect({}, ((b, c * d) for a, c in p.items() for b, d in image(a).items()))

    def least(self, terms: Polynomial, box: Callable[[int], Range]) -> Rational | None:
        """The sum of each term's least value on the box; None if one has none."""

        @cache
        def power(i: int, k: int) -> tuple[_Extended, _Extended]:
            low, high = box(i)
            ends = (-1, 0) if low is None else (0, low), (1, 0) if high is None else (0, high)
            values = list(ends)
            for _ in range(k - 1):
                values = [self._times(a, b) for a, b in zip(values, ends, strict=True)]
            if ends[0] < (0, 0) < ends[1]:
                values.append((0, 0))  # an even power is least there
            return min(values), max(values)

        total = mpq(0)
        for m, c in terms.items():
            span = [(0, c)]
            for i, run in groupby(m):
                ends = power(i, len(list(run)))
                corners = [self._times(a, b) for a in span for b in ends]
                span = [min(corners), max(corners)]
            if span[0][0]:
                return None
            total = self.counted(total + span[0][1])
        return total

    def _times(self, a: _Extended, b: _Extended) -> _Extended:
        """Infinity times 0 is 0: the infinity stands for large numbers."""
        if a[0] or b[0]:
            return sign(a[0] or a[1]) * sign(b[0] or b[1]), 0
        return 0, self.counted(a[1] * b[1])

    def is_semidefinite(self, matrix: list[list[Rational]]) -> bool:
        """By elimination: no pivot is negative, and one that is 0 has only zeros beside it."""
        while matrix:
            (pivot, *row), *rest = matrix
            if pivot < 0 or (not pivot and any(row)):
                return False
            ratios = [entry / (pivot or 1) for entry in row]
            matrix = [[self.counted(c - line[0] * r) for c, r in zip(line[1:], ratios, strict=True)] for line in rest]
        return True


def solved_for(equation: Polynomial, i: int) -> Polynomial:
    require([m for m in equation if i in m] == [(i,)], f"variable {i} is not just a linear term of the equation")
    return {m: -c / equation[(i,)] for m, c in equation.items() if m != (i,)}
