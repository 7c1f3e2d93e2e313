"""Every function of the table against MPFR, on seeded intervals of all sizes."""

import random
from fractions import Fraction

import numpy as np
import precise
import pytest
from gmpy2 import mpq

from popsolve.algebra import balls, enclosures, univariate
from popsolve.algebra.functions import FUNCTIONS, LOG_OF_BASE, exponential, power, softplus, whole_power
from popsolve.relax.estimators import _estimators

ALL = [f for f in FUNCTIONS.values() if f is not LOG_OF_BASE] + [power(mpq(p)) for p in ("-1", "1/3", "5/2", "-7/10")]
ALL += [exponential(mpq(2)), exponential(mpq(1, 10)), softplus(mpq(1)), softplus(mpq(1, 30))]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def samples(function, count=60):
    """An interval, and points of it with the function's values."""
    rng = random.Random(function.name)
    for _ in range(count):
        low = rng.choice([0.0, 1.0, rng.gauss(0, 2), rng.gauss(0, 2), rng.gauss(0, 200), 1e-9 * rng.random()])
        high = low + rng.choice([0, 1e-12, 1e-5, 0.3, 1, 7, 100]) * rng.random()
        low, high = (low, high) if rng.random() < 0.8 else (-high, -low)
        low = min(max(low, function.lowest), high)
        points = [low, high, *(min(high, rng.uniform(low, high)) for _ in range(6))]
        yield (
            np.array([low]),
            np.array([high]),
            [(t, y) for t in points if (y := precise.call(function, t)) is not None and abs(y) < 1e200],
        )


@pytest.mark.parametrize("function", ALL, ids=str)
def test_images_and_preimages_lose_no_point(function):
    for low, high, points in samples(function):
        least, most = univariate.image(function, low, high)
        for t, y in points:
            assert least[0] <= y <= most[0]
            start, end = univariate.of(function).preimage(low[0], high[0], float(y), float(y))
            assert start <= t <= end
            assert abs(Fraction(*map(int, balls.value(function, t).as_integer_ratio())) - y) <= 1e-45 * (1 + abs(y))


@pytest.mark.parametrize("seed", range(10))
def test_the_range_of_a_polynomial_is_its_hull(seed):
    rng = random.Random(seed)
    coefficients = (*(mpq(rng.randint(-9, 9), 7) for _ in range(3 + seed % 5)), mpq(rng.choice([-1, 1])))
    low, high = sorted(rng.uniform(-2, 2) for _ in range(2))
    points = np.linspace(low, high, 2001).tolist()
    values = [sum(c * mpq(t) ** k for k, c in enumerate(coefficients)) for t in points]
    least, most = univariate.of(coefficients).image(low, high)
    assert min(values) - 1e-4 <= least <= min(values) and max(values) <= most <= max(values) + 1e-4
    for t, y in list(zip(points, values, strict=True))[::100]:
        start, end = univariate.of(coefficients).preimage(low, high, float(y), float(y))
        assert start <= t <= end


@pytest.mark.parametrize("function", [*ALL, whole_power(3), whole_power(6)], ids=str)
def test_bands_hold_the_function(function):
    checked = 0
    for low, high, points in samples(function):
        slope, least, most = (float(part[0]) for part in enclosures.band(function, low, high))
        for t, y in points if np.isfinite(slope + least + most) else []:
            checked += 1
            assert least <= y - Fraction(slope) * (Fraction(t) - Fraction(low[0] / 2 + high[0] / 2)) <= most
    assert checked > 100


@pytest.mark.parametrize("function", ALL, ids=str)
def test_estimators_stay_on_their_side(function):
    checked = 0
    for k, (low, high, points) in enumerate(samples(function, 30)):
        ends = (function.lowest if k % 5 == 0 else low[0], np.inf if k % 3 == 0 else high[0])
        for sign, centre, radius, coefficients in _estimators(function, *ends, 1 + k % 4, None) if points else ():
            for t, y in points:
                s, checked = (Fraction(t) - Fraction(centre)) / Fraction(radius), checked + 1
                assert sign * (y - sum(Fraction(c) * s**j for j, c in enumerate(coefficients))) >= 0
    assert checked > 20


@pytest.mark.parametrize("function", ALL, ids=str)
def test_derivatives_agree_with_differences(function):
    for t in (0.3, 1.1, 2.4):
        step = Fraction(1, 10**20)
        a, b, c = (precise.call(function, Fraction(t) + k * step) for k in (-1, 0, 1))
        found = [float(rule(np, np.array(t))) for rule in (function.value, function.slope, function.bend)]
        assert found == pytest.approx([float(b), float((c - a) / (2 * step)), float((a - 2 * b + c) / step**2)])
