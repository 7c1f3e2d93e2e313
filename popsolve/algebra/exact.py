"""Polynomials with rational coefficients. Presolve works on these, so it makes no rounding error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import gmpy2
from gmpy2 import mpq

# Sorted variable indices, repeated for powers: x0^2 x3 is (0, 0, 3), and 1 is ().
Monomial = tuple[int, ...]
Rational = Any  # gmpy2.mpq
# No coefficient is zero, and no function here changes its arguments.
Terms = dict[Monomial, Rational]

_LONG_SUM = 400  # terms
ZERO = mpq(0)
ONE = mpq(1)
_MANY_TERMS = 150  # from which FLINT substitutes faster
_FEW_VARIABLES = 24  # up to which it does


def rational(number: Any) -> Rational:
    return mpq(number.item() if hasattr(number, "item") else number)


def rationals(numbers: Iterable[float]) -> list[Rational]:
    return [mpq(*x.as_integer_ratio()) if type(x) is float else mpq(x) for x in numbers]  # three times as fast


def affine(constant: Any, slope: Any = 0, variable: int = 0) -> Terms:
    """constant + slope * x[variable]."""
    terms: Terms = {(): rational(constant)} if constant else {}
    if slope:
        terms[(variable,)] = rational(slope)
    return terms


def degree(terms: Mapping[Monomial, Any]) -> int:
    return max(map(len, terms)) if terms else 0


def support(terms: Mapping[Monomial, Any]) -> set[int]:
    """The variables that appear."""
    return set().union(*terms)


def scaled(terms: Terms, factor: Any) -> Terms:
    factor = rational(factor)
    if factor == 1:
        return terms
    return {monomial: c * factor for monomial, c in terms.items()} if factor else {}


def add(*summands: Terms) -> Terms:
    return _collect(item for terms in summands for item in terms.items())


def multiply(left: Terms, right: Terms) -> Terms:
    return _collect((tuple(sorted(a + b)), c * d) for a, c in left.items() for b, d in right.items())


def solve_for(terms: Terms, i: int) -> Terms:
    """The value of x[i] at which the polynomial vanishes; x[i] must stand in its linear term alone."""
    rest = dict(terms)
    return scaled(rest, -1 / rest.pop((i,)))


def evaluate(terms: Terms, point: Sequence[Rational]) -> Rational:
    if len(terms) > _LONG_SUM:
        return total(math.prod((point[i] for i in monomial), start=c) for monomial, c in terms.items())
    value = ZERO
    for monomial, c in terms.items():
        for i in monomial:
            c = c * point[i]
        value = value + c
    return value


def total(values: Iterable[Rational]) -> Rational:
    """In parts: one after another, fractions with different denominators would take quadratic time."""
    parts = list(values)
    while len(parts) > _LONG_SUM // 10:
        parts = [sum(parts[k : k + 4]) for k in range(0, len(parts), 4)]
    return sum(parts, ZERO)


def derivative(terms: Terms, i: int) -> Terms:
    return {m[: m.index(i)] + m[m.index(i) + 1 :]: c * m.count(i) for m, c in terms.items() if i in m}


def gradient(terms: Terms, point: Sequence[Rational]) -> dict[int, Rational]:
    """By variable."""
    slopes: dict[int, Rational] = {}
    for monomial, c in terms.items():
        for k, i in enumerate(monomial):
            if not k or monomial[k - 1] != i:
                slope = c * monomial.count(i)
                for j in monomial[:k] + monomial[k + 1 :]:
                    slope *= point[j]
                slopes[i] = slopes[i] + slope if i in slopes else slope
    return slopes


def restricted(terms: Terms, values: Mapping[int, Rational]) -> Terms:
    """With these variables fixed."""

    def fixed(monomial: Monomial, c: Rational) -> tuple[Monomial, Rational]:
        for i in monomial:
            if i in values:
                c *= values[i]
        return tuple([i for i in monomial if i not in values]), c

    return _collect(fixed(*term) for term in terms.items()) if values else terms


def simple(value: Any, denominator: int) -> Rational:
    """A near fraction with at most this denominator: nearer than any with a smaller one."""
    value = rational(value)
    if value.denominator <= denominator:
        return value
    (p, q), (r, s), top, bottom = (0, 1), (1, 0), int(value.numerator), int(value.denominator)
    while q + (whole := top // bottom) * s <= denominator:  # the convergents of its continued fraction
        (p, q), (r, s), top, bottom = (r, s), (p + whole * r, q + whole * s), bottom, top - whole * bottom
    return mpq(r, s)


def is_square(value: Rational) -> bool:
    return bool(value >= 0 and gmpy2.is_square(value.numerator * value.denominator))


def square_root(value: Rational) -> Rational:
    """Exact for a square, and else rounded down in the 60th digit."""
    return mpq(gmpy2.isqrt(value.numerator * value.denominator << 400), value.denominator << 200)


def shortened(value: Rational) -> Rational:
    """To 50 digits, if it is longer."""
    return value if value.denominator.bit_length() <= 170 else mpq(gmpy2.mpfr(value, 170))


def renumbered(terms: Terms, numbers: Sequence[int] | Mapping[int, int]) -> Terms:
    """The numbers must keep the order of the variables."""
    return {tuple([numbers[i] for i in monomial]): c for monomial, c in terms.items()}


def to_float(value: Rational) -> float:
    """The nearest float; infinite beyond their range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_floats(values: Iterable[Rational]) -> Any:
    import numpy as np

    values = list(values)
    try:
        return np.array(list(map(float, values)), dtype=float)
    except OverflowError:
        return np.array(list(map(to_float, values)), dtype=float)


def round_down(value: Rational) -> float:
    near = to_float(value)
    return math.nextafter(near, -math.inf) if near > value else near


def round_up(value: Rational) -> float:
    return -round_down(-value)


def substitution_size(polynomials: Iterable[Terms], images: Mapping[int, Terms]) -> int:
    """At most how many terms the substitution forms."""
    moved = (m for terms in polynomials for m in terms if not images.keys().isdisjoint(m))
    return sum(
        math.prod(math.comb(len(images[i]) + m.count(i) - 1, m.count(i)) for i in set(m) if images.get(i))
        for m in moved
    )


class Substitution:
    """Replaces each variable by its image; one with no image stays. Remembers the products that it forms."""

    def __init__(self, images: Mapping[int, Terms]) -> None:
        self.images = images
        self._products: dict[Monomial, Terms] = {(): {(): ONE}}

    def __call__(self, terms: Terms) -> Terms:
        if len(terms) == 1 and len(only := next(iter(terms))) == 1 and terms[only] == 1:
            return self.images.get(only[0], terms)
        untouched = self.images.keys().isdisjoint
        moved = [a for a in terms if not untouched(a)]
        if not moved:
            return terms
        if len(moved) >= _MANY_TERMS and (composed := self._composed(terms)) is not None:
            return composed
        total = dict(terms) if len(moved) < len(terms) else {}
        for a in moved if total else ():
            del total[a]
        return _collect(((b, terms[a] * d) for a in moved for b, d in self._product(a).items()), total)

    def _composed(self, terms: Terms) -> Terms | None:
        """By FLINT, which is many times faster on a dense polynomial; None for any other."""
        old = sorted(support(terms))
        images = [self.images.get(i, {(i,): ONE}) for i in old]
        new = sorted(set().union(*map(support, images)))
        if not new or max(len(old), len(new)) > _FEW_VARIABLES or degree(terms) < 3 or max(map(len, images)) < 2:
            return None
        return _from_flint(_to_flint(terms, old).compose(*(_to_flint(image, new) for image in images)), new)

    def _product(self, monomial: Monomial) -> Terms:
        known = len(monomial)
        while monomial[:known] not in self._products:
            known -= 1
        product = self._products[monomial[:known]]
        for k in range(known, len(monomial)):
            image = self.images.get(monomial[k])
            factor: Terms = {(monomial[k],): ONE} if image is None else image
            product = self._products[monomial[: k + 1]] = multiply(product, factor) if k else factor
        return product


def factored(terms: Terms) -> list[Terms]:
    """The irreducible factors of a polynomial that is no constant, each as often as it divides it."""
    variables = sorted(support(terms))
    unit, parts = _to_flint(terms, variables).factor()
    first, *others = (_from_flint(part, variables) for part, times in parts for _ in range(times))
    return [scaled(first, mpq(int(unit.p), int(unit.q))), *others]


def _to_flint(terms: Terms, variables: list[int]) -> Any:
    import flint

    ring = flint.fmpq_mpoly_ctx.get(("x", len(variables)), "lex")
    return ring.from_dict(
        {tuple(map(m.count, variables)): flint.fmpq(int(c.numerator), int(c.denominator)) for m, c in terms.items()}
    )


def _from_flint(polynomial: Any, variables: list[int]) -> Terms:
    return {
        tuple(chain.from_iterable(map(repeat, variables, map(int, powers)))): mpq(int(c.p), int(c.q))
        for powers, c in zip(polynomial.monoms(), polynomial.coeffs(), strict=True)
    }


def _collect(items: Iterable[tuple[Monomial, Rational]], total: Terms | None = None) -> Terms:
    total = {} if total is None else total
    for monomial, c in items:
        total[monomial] = total[monomial] + c if monomial in total else c
    return total if all(total.values()) else {monomial: c for monomial, c in total.items() if c}
