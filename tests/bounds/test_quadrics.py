"""The quadratic forms against the polynomials' exact values."""

import itertools

import numpy as np
import pytest

from popsolve.algebra import exact
from popsolve.bounds.quadratic.expansions import Expansions
from popsolve.bounds.quadratic.quadrics import Quadrics


@pytest.mark.parametrize("seed", range(24))
def test_the_forms_hold_at_corners_and_inside(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 4

    def polynomial(degree):
        every = (m for d in range(1, degree + 1) for m in itertools.combinations_with_replacement(range(n), d))
        return {m: exact.rational(int(rng.integers(1, 20)) - 10.5) for m in every if len(m) == 1 or rng.random() < 0.6}

    for _ in range(10):
        centre, radius = rng.integers(-8, 9, n) / 4, rng.choice([2.0, 0.5, 2.0**-12], n)
        t = (rng.integers(-12, 13, n) / 8).clip(-1, 1)
        point = exact.rationals(centre + radius * t)
        tight = [polynomial(degree) for degree in (2 + seed % 5, 1, 3, 1, 4)]
        tight = [exact.add(p, exact.affine(-exact.evaluate(p, point))) for p in tight]
        expansions = Expansions(tight, (centre - radius, centre + radius))
        costs, rows = Quadrics(expansions, np.array([False, False, True, True]))(
            expansions.about(centre[:, None], radius[:, None])
        )
        z = np.append(1.0, t)
        assert z @ costs[0] @ z <= 0 <= (rows[0] @ z @ z).min()


def test_a_dense_cubic_costs_far_less_than_the_sum_of_its_terms():
    rng, n = np.random.default_rng(0), 12
    cubic = {m: exact.rational(int(rng.choice([-1, 1]))) for m in itertools.combinations(range(n), 3)}
    expansions = Expansions([cubic], (-np.ones(n), np.ones(n)))
    form = Quadrics(expansions, np.zeros(0, bool))(expansions.about(np.zeros((n, 1)), np.ones((n, 1))))[0][0]
    assert form[0, 0] + n * np.linalg.eigvalsh(form[1:, 1:])[0] > -0.6 * len(cubic)
