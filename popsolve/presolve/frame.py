"""Exact changes of origin and unit, after which floats can do a model justice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.model import Model, Ranges, rounded_outward

_SHIFTED_TERMS = 40_000  # the most that moving the origin may produce
_SMALL_ROW_FACTOR = 10  # a row is rescaled if all its coefficients are below 1 by more than this factor
_LARGE_ROW_FACTOR = 1000  # or if all are above 1 by more than this one


class Frame(NamedTuple):
    """x = centres + units * t. A unit of 0 fixes the variable."""

    centres: Sequence[Rational]
    units: Sequence[Rational]

    @property
    def images(self) -> dict[int, Terms]:
        return {i: exact.affine(c, u, i) for i, (c, u) in enumerate(zip(*self, strict=True)) if c or u != 1}

    def outward(self, t: Sequence[Rational]) -> list[Rational]:
        return [c + u * exact.rational(value) for c, u, value in zip(*self, t, strict=True)]

    def inward(self, x: Sequence[Rational]) -> list[Rational]:
        return [(value - c) / u for c, u, value in zip(*self, x, strict=True)]

    def ranges(self, ranges: Ranges) -> Ranges:
        def side(b: Rational, c: Rational, u: Rational) -> Rational:
            return exact.rational(0) if not u else b if isinstance(b, float) else (b - c) / u

        return [(side(low, c, u), side(high, c, u)) for (low, high), c, u in zip(ranges, *self, strict=True)]


def can_shift(model: Model) -> bool:
    sizes = (
        2 ** len(m) if len(m) < 4 else math.prod(m.count(i) + 1 for i in set(m)) for p in model.polynomials() for m in p
    )
    return sum(sizes) <= _SHIFTED_TERMS


def reframed(model: Model, ranges: Ranges, frame: Frame) -> Model:
    """The same problem in t, with rows of ordinary size."""
    lower, upper = rounded_outward(frame.ranges(ranges))
    debug = model.debug.moved(dict(enumerate(zip(*frame, strict=True)))) if model.debug and all(frame.units) else None
    moved = replace(model.map(exact.Substitution(frame.images)), lower=lower, upper=upper, debug=debug)
    return ordinary_rows(moved)


def ordinary_rows(model: Model) -> Model:
    """Each row times a power of 10, so that 1 is within the range of its coefficients on continuous variables."""
    integer = model.integer.tolist()
    mixed = any(integer)

    def factor(*entries: Terms) -> Rational:
        sizes = [abs(c) for p in entries for m, c in p.items() if m and not (mixed and all(integer[i] for i in m))]
        sizes = sizes or [abs(c) for p in entries for c in p.values()]
        low, high = min(sizes, default=1), max(sizes, default=1)
        if _SMALL_ROW_FACTOR * high < 1 or low > _LARGE_ROW_FACTOR:
            return 1 / power_of_ten(magnitude(high if high < 1 else low))
        return exact.ONE

    factors = [factor(*(entry for row in matrix for entry in row)) for matrix in model.matrices]
    return replace(
        model,
        inequalities=[exact.scaled(g, factor(g)) for g in model.inequalities],
        equalities=[exact.scaled(h, factor(h)) for h in model.equalities],
        matrices=[
            [[exact.scaled(p, f) for p in row] for row in m] for m, f in zip(model.matrices, factors, strict=True)
        ],
    )


def magnitude(value: Rational) -> float:
    """The decimal logarithm of its size."""
    return math.log10(abs(int(value.numerator))) - math.log10(int(value.denominator))


def power_of_ten(exponent: float) -> Rational:
    """Decimals then stay decimals."""
    return exact.rational(10) ** round(exponent)
