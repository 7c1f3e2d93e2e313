"""Moments and multipliers, in the user's variables."""

import math

import numpy as np
import pytest
from checker import prove, solve

import popsolve

ROOT = math.sqrt(2)
# The problem, its order, and feasible points.
CASES = {
    "free": ("min (x - 3)^4 + (x*y - 2)^2 + y^2", 2, [(0, 0), (3, 1), (-1, 2.5)]),
    "shifted box": ("min x*y - x^3; x in [2, 5]; y in [-7, 1]; x + y >= 1", 2, [(2, 0), (5, -4), (3, 0.5)]),
    "maximum on a circle": ("max x*y + x; x^2 + y^2 == 2", 2, [(1, 1), (-1, 1), (0, ROOT)]),
    "linear equality": ("min x^2*y; x + y == 3; x, y in [-1, 4]", 2, [(1, 2), (4, -1), (0.5, 2.5)]),
    "spins": ("max x*y - 2y + x; spin x, y", 1, [(1, 1), (1, -1), (-1, 1), (-1, -1)]),
    "matrix": ("min x*y; [[2, x], [x, 3 - y^2]] >> 0", 2, [(0, 0), (1, -1), (-2, 0.5)]),
    "Chebyshev": ("min x^14 - x^3*y + y^2; x, y in [-1, 1]", 7, [(0, 0), (0.5, -1), (-0.9, 0.3)]),
}


def at(polynomial, point):
    return sum(c * math.prod(point[name] for name in monomial) for monomial, c in polynomial.items())


def term_at(term, point):
    basis = np.array([at(b, point) for b in term.basis])
    weight = np.array([[at(entry, point) for entry in row] for row in term.weight])
    if term.coefficients.ndim == 1:
        return term.coefficients @ basis * weight[0, 0]
    assert np.linalg.eigvalsh(term.coefficients)[0] >= -1e-9
    return basis @ (term.coefficients * weight[np.ix_(term.rows, term.rows)]) @ basis


@pytest.mark.parametrize("case", CASES)
def test_multipliers_add_up_to_the_objective_minus_the_bound(case):
    text, order, points = CASES[case]
    problem = popsolve.parse("variables x, y\n" + text, "pop")
    result = solve(problem, order=order, plain=True)
    for point in points:
        total = sum(term_at(term, dict(zip("xy", point, strict=True))) for term in result.multipliers())
        excess = (problem.objective.evaluate(point)[0] - result.relaxation.value) * (1 if text[:3] == "min" else -1)
        assert total == pytest.approx(excess, rel=1e-5, abs=1e-5)


def test_a_multiplier_is_the_price_of_its_constraint():
    result = prove("min x + y; disc: x^2 + y^2 <= 2", -2, order=1, plain=True)
    (term,) = (term for term in result.multipliers() if term.constraint == "disc")
    assert term.coefficients.item() == pytest.approx(0.5, abs=1e-4)


def test_the_moments_of_a_single_minimiser_are_its_powers():
    result = prove("min -x*y; x + 2y <= 12; x, y in [1, 9]", -18, order=2)
    moments, point = result.moments(), {"x": 6, "y": 3}
    assert {(), ("x",), ("x", "y"), ("y", "y")} <= moments.keys()
    low = {monomial: value for monomial, value in moments.items() if len(monomial) <= 2}
    assert low == pytest.approx({monomial: at({monomial: 1}, point) for monomial in low}, rel=1e-3)
    ((basis, matrix),) = result.moment_matrices(1)
    assert basis == [(), ("x",), ("y",)]
    assert matrix == pytest.approx(np.outer([1, 6, 3], [1, 6, 3]), rel=1e-3)


def test_each_clique_has_a_moment_matrix():
    result = solve("min (x*y - 1)^2 + (y*z - 1)^2 + (y - 1)^2 + x^4 + z^4", order=2)
    assert sorted(m.basis[1:] for m in result.moment_matrices(1)) == [[("x",), ("y",)], [("y",), ("z",)]]
    with pytest.raises(popsolve.Error, match="orders 0 to 2"):
        result.moment_matrices(3)


def test_an_unsolved_relaxation_has_no_moments():
    with pytest.raises(popsolve.Error, match="no solved relaxation"):
        solve("min x^2", order=1, no_solve=True).moments()
