"""Multiplying out what a user wrote, within stated limits.

The arithmetic is rational and each coefficient is rounded once, at the end. So `0.1*x + 0.2*x - 0.3*x` is zero,
and no stray term of size 1e-17 can make a problem unbounded.
"""

from __future__ import annotations

import math
from typing import Any

from gmpy2 import mpfr, mpq

from popsolve.algebra.polynomial import Monomial, Polynomial
from popsolve.errors import LimitError

MAX_DEGREE = 1000
MAX_DIGITS = 1000
MAX_PRODUCTS = 2_000_000  # of two terms, in one multiplication or power
_EXACT_BITS = 4096  # longer fractions are rounded, or a chain of products would take quadratic time
_ROUNDED_BITS = 256

Number = Any  # int or gmpy2.mpq
Sum = dict[Monomial, Number]  # coefficients that have cancelled stay in it as zeros


def number(text: str) -> Number:
    """The exact value of an unsigned decimal literal."""
    if len(text) < 19 and text.isdigit():
        return int(text)
    if len(text) > MAX_DIGITS:
        raise LimitError(f"a number of {len(text):,} characters exceeds the number limit of {MAX_DIGITS:,} digits")
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = int(whole + fraction)
    if not digits:
        return 0
    if not 0 < float(text) < math.inf:
        raise _out_of_range(text[:40])
    shift = int(exponent or 0) - len(fraction)
    return digits * 10**shift if shift >= 0 else mpq(digits, 10**-shift)


def from_float(value: float) -> Number:
    """The decimal that the float prints as, so that 0.1 means the same in Python as in a file."""
    if not math.isfinite(value):
        raise _out_of_range("a value")
    size = number(repr(abs(value)).removesuffix(".0"))
    return -size if value < 0 else size


def to_float(value: Number) -> float:
    try:
        near = float(value)
    except OverflowError:
        near = math.inf
    if math.isinf(near) or (value and not near):
        raise _out_of_range("a coefficient")
    return near


def rounded(terms: Sum) -> Polynomial:
    return Polynomial({monomial: to_float(c) for monomial, c in terms.items() if c})


def constant(terms: Sum) -> Number | None:
    """The value of a sum in which no variable is left."""
    return None if any(c and monomial for monomial, c in terms.items()) else terms.get((), 0)


def add_into(total: Sum, terms: Sum, scale: Number = 1) -> Sum:
    get = total.get
    for monomial, c in terms.items():
        total[monomial] = get(monomial, 0) + scale * c
    return total


class Expander:
    """Forms products, and refuses those that are too large before it starts on them.

    `allowance` is the number of products of two terms that all its work together may take.
    """

    def __init__(self, allowance: float = math.inf) -> None:
        self._allowance = allowance
        self._spent = 0.0
        self._divisors = 1

    def charge(self, products: int, degree: int) -> None:
        if degree > MAX_DEGREE:
            raise LimitError(f"a term of degree {degree:,} exceeds the degree limit of {MAX_DEGREE:,}")
        cost = products * max(1, degree / 8)  # a monomial takes time and memory in proportion to its degree
        if cost > MAX_PRODUCTS:
            raise _too_large(MAX_PRODUCTS)
        self.spend(cost)

    def spend(self, cost: float) -> None:
        """For work that makes nothing larger, such as copying a sum."""
        self._spent += cost
        if self._spent > self._allowance:
            raise _too_large(int(self._allowance))

    def multiply(self, left: Sum, right: Sum) -> Sum:
        if len(left) > len(right):
            left, right = right, left
        (short, short_degree), (long, long_degree) = _factors(left), _factors(right)
        if len(short) == 1 and not short_degree:
            self.spend(len(long))
            scale = short[0][1]
            return {monomial: scale * c for monomial, c in long}
        self.charge(len(short) * len(long), short_degree + long_degree)
        product: Sum = {}
        get = product.get
        for a, c in short:
            for b, d in long:
                monomial = tuple(sorted(a + b))
                product[monomial] = get(monomial, 0) + c * d
        return product

    def square(self, base: Sum) -> Sum:
        terms, degree = _factors(base)
        self.charge(len(terms) * (len(terms) + 1) // 2, 2 * degree)
        product: Sum = {}
        get = product.get
        for k, (a, c) in enumerate(terms):
            twice = 2 * c
            for b, d in terms[:k]:
                monomial = tuple(sorted(a + b))
                product[monomial] = get(monomial, 0) + twice * d
            monomial = tuple(sorted(a + a))
            product[monomial] = get(monomial, 0) + c * c
        return product

    def power(self, base: Sum, exponent: int) -> Sum:
        if exponent == 2:
            return self.square(base)
        if exponent > MAX_DEGREE:
            shown = f"{exponent:,}" if exponent < 10**18 else "that size"
            raise LimitError(f"an exponent of {shown} exceeds the exponent limit of {MAX_DEGREE:,}")
        terms, degree = _factors(base)
        self.charge(0, degree * exponent)
        variables = len(set().union(*base))
        choices = math.comb(len(terms) + exponent, exponent) * len(terms) // max(1, len(terms) + exponent)
        if min(choices, math.comb(variables + degree * exponent, degree * exponent)) > MAX_PRODUCTS:
            raise _too_large(MAX_PRODUCTS)
        product: Sum = {(): 1}
        steps = Expander(MAX_PRODUCTS)
        for _ in range(exponent):
            product = steps.multiply(product, base)
        self.spend(steps._spent)
        return product

    def reciprocal(self, divisor: Number) -> Number:
        """Exact, until the divisors so far have so large a common multiple that sums would slow down."""
        inverse = 1 / mpq(divisor)
        common = math.lcm(self._divisors, int(inverse.denominator))
        if common.bit_length() > _EXACT_BITS:
            return mpq(mpfr(inverse, _ROUNDED_BITS))
        self._divisors = common
        return inverse


def _factors(terms: Sum) -> tuple[list[tuple[Monomial, Number]], int]:
    """The nonzero terms, with coefficients of bounded length, and their degree."""
    kept, degree = [], 0
    for monomial, c in terms.items():
        if not c:
            continue
        above, below = c.numerator.bit_length(), c.denominator.bit_length()
        if above + below > _EXACT_BITS:
            if abs(above - below) > _EXACT_BITS // 2:
                raise _out_of_range("a coefficient")
            c = mpq(mpfr(c, _ROUNDED_BITS))
        if len(monomial) > degree:
            degree = len(monomial)
        kept.append((monomial, c))
    return kept, degree


def _out_of_range(what: str) -> LimitError:
    return LimitError(f"{what} is beyond the number limit: magnitudes must lie between 5e-324 and 1.8e308")


def _too_large(limit: int) -> LimitError:
    return LimitError(
        f"multiplying this out exceeds the expanded size limit of {limit:,} terms; "
        "name the inner sum with a new variable and an equation"
    )
