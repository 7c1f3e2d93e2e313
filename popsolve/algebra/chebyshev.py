"""The Chebyshev basis, in which a polynomial's coefficients are no larger than its values on [-1, 1].

A monomial here stands for a product of Chebyshev polynomials: (0, 0, 3) is T_2(x0) T_1(x3).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, reduce

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms


def from_powers(terms: Terms) -> Terms:
    return _convert(terms, _power)


def to_powers(terms: Terms) -> Terms:
    return _convert(terms, _polynomial)


def _convert(terms: Terms, table: Callable[[int], dict[int, Rational]]) -> Terms:
    def factors(monomial: tuple[int, ...]) -> list[Terms]:
        return [{(i,) * k: c for k, c in table(monomial.count(i)).items()} for i in set(monomial)]

    return exact.add(*(reduce(exact.multiply, factors(m), exact.affine(c)) for m, c in terms.items()))


@lru_cache(maxsize=256)
def _power(n: int) -> dict[int, Rational]:
    """x^n = 2^-n sum_k C(n, k) T_|n - 2k|."""
    return {n - 2 * k: exact.rational(math.comb(n, k) * (1 + (2 * k != n))) / 2**n for k in range(n // 2 + 1)}


@lru_cache(maxsize=256)
def _polynomial(n: int) -> dict[int, Rational]:
    """T_n = n/2 sum_k (-1)^k C(n - k, k) / (n - k) (2x)^(n - 2k)."""
    if n == 0:
        return {0: exact.ONE}
    share = exact.rational(n) / 2
    return {n - 2 * k: share * (-1) ** k * math.comb(n - k, k) * 2 ** (n - 2 * k) / (n - k) for k in range(n // 2 + 1)}
