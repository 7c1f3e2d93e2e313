"""Rational polynomials, in powers and in the Chebyshev basis."""

import math
import sys

import numpy as np
import pytest
from gmpy2 import mpq
from small_models import random_terms

from popsolve.algebra import chebyshev, exact


@pytest.mark.parametrize("value", [mpq(1, 3), mpq(-1, 10), mpq(7), mpq(1, 10**400), mpq(2**60 + 1)])
def test_directed_rounding_encloses_tightly(value):
    low, high = exact.round_down(value), exact.round_up(value)
    assert mpq(low) <= value <= mpq(high)
    assert high == (low if mpq(low) == value else math.nextafter(low, math.inf))


def test_rounding_beyond_the_range_of_floats():
    assert (exact.round_down(mpq(10**400)), exact.round_up(mpq(10**400))) == (sys.float_info.max, math.inf)


@pytest.mark.parametrize("seed", range(5))
def test_substitution_is_composition(seed):
    rng = np.random.default_rng(seed)
    p, a, b = (random_terms(rng, 3, 3, 5) for _ in range(3))
    x = [mpq(2, 3), mpq(-5, 7), mpq(3)]
    inner = [exact.evaluate(a, x), x[1], exact.evaluate(b, x)]
    assert exact.evaluate(exact.Substitution({0: a, 2: b})(p), x) == exact.evaluate(p, inner)


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 20])
def test_chebyshev_polynomials_are_those_of_numpy(degree):
    powers = np.polynomial.chebyshev.cheb2poly([0] * degree + [1])
    assert chebyshev.to_powers({(0,) * degree: exact.ONE}) == {(0,) * k: c for k, c in enumerate(powers) if c}


@pytest.mark.parametrize("seed", range(5))
def test_the_change_of_basis_is_exactly_reversible(seed):
    p = random_terms(np.random.default_rng(seed), 2, 15, 8)
    assert chebyshev.to_powers(chebyshev.from_powers(p)) == p
