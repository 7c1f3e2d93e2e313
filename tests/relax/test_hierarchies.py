"""How the hierarchies relate to each other and to the true minimum."""

import itertools
import math

import numpy as np
import pytest
from checker import prove, solve
from random_problems import best_on_grid, continuous, polynomial

import popsolve
from popsolve.generate import generate

KINDS = ["dense", "sparse", "adaptive", "term"]
ACCURACY = 1e-5


def value(problem, optimum=None, **options):
    """Of the textbook relaxation; minus infinity if it is unbounded."""
    found = solve(problem, optimum, plain=True, **options).relaxation.value
    return -math.inf if found is None else found


def at_most(a, b):
    return a == -math.inf or a <= b + ACCURACY * max(1, abs(a))


def quadratic_in_a_ball(seed):
    rng, x = np.random.default_rng(seed), popsolve.variables("x", 3)
    rows = [x @ x <= 4, polynomial(rng, x, 1, 2) + x[0] * x[1] + 1 >= 0, x[2] ** 2 - x[0] >= 0.5]
    return popsolve.Problem(minimize=polynomial(rng, x, 2, 6) - x[1] * x[2], subject_to=rows)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_stay_below_exactly_feasible_points(kind, plain, seed):
    problem = continuous(np.random.default_rng(100 + seed))
    best = best_on_grid(problem)
    for order in (2, 3):
        result = solve(problem, best, within=0, order=order, relaxation=kind, plain=plain)
        assert result.verified or result.bound is None


@pytest.mark.parametrize("seed", range(4))
def test_cheaper_hierarchies_are_no_tighter_than_dense(seed):
    problem = quadratic_in_a_ball(seed)
    minimum, before = solve(problem).objective, -math.inf
    for order in (1, 2, 3):
        dense = value(problem, order=order, relaxation="dense")
        assert at_most(before, dense) and at_most(dense, minimum)
        assert all(at_most(value(problem, order=order, relaxation=kind), dense) for kind in KINDS[1:])
        before = dense


@pytest.mark.parametrize("seed", range(3))
def test_even_adaptive_orders_add_nothing_to_a_quadratic_problem(seed):
    """Proposition 2.3 of Muramatsu, Waki and Tuncel."""
    values = [value(quadratic_in_a_ball(seed), order=order, relaxation="adaptive") for order in (1, 2, 3, 4)]
    assert values[1::2] == pytest.approx(values[::2], rel=ACCURACY, abs=ACCURACY)


def test_the_adaptive_relaxation_is_the_smaller():
    problem = generate("cubic-chain", 8)
    sparse, adaptive = (solve(problem, order=2, relaxation=kind, no_solve=True).relaxation for kind in KINDS[1:3])
    assert adaptive.moments < sparse.moments and adaptive.columns < sparse.columns


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("seed", range(3))
def test_a_diagonal_matrix_inequality_is_its_scalar_constraints(kind, seed):
    rng, x = np.random.default_rng(seed), popsolve.variables("x", 2, lower=-2, upper=2)
    goal, (g, h) = polynomial(rng, x, 3, 5), (polynomial(rng, x, 2, 3) + 1 for _ in range(2))
    scalar = popsolve.Problem(minimize=goal, subject_to={"g": g >= 0, "h": h >= 0}, variables=x)
    matrix = popsolve.Problem(minimize=goal, subject_to=[popsolve.psd([[g, 0], [0, h]])], variables=x)
    assert prove(matrix, solve(scalar).objective, within=1e-6, relaxation=kind).verified


@pytest.mark.parametrize("seed", range(4))
def test_bilinear_matrix_inequalities_agree_with_a_grid(seed):
    problem = generate("bmi", 1, seed, m=1, k=3)
    ((level,),) = problem.objective.terms

    def largest_eigenvalue(point):
        point = [*point[:level], 0.0, *point[level:]]
        return -np.linalg.eigvalsh([[entry.evaluate(point)[0] for entry in row] for row in problem.matrices[0].rows])[0]

    best = min(map(largest_eigenvalue, itertools.product(np.linspace(0, 1, 41), repeat=2)))
    result = solve(problem, best)
    assert result.status == "optimal" and result.objective == pytest.approx(best, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_term_sparsity_converges_to_the_sparse_relaxation(seed):
    rng, x = np.random.default_rng(seed), popsolve.variables("x", 4)
    problem = popsolve.Problem(minimize=polynomial(rng, x, 4, 6), subject_to=[x[:3] @ x[:3] <= 2, x[1:] @ x[1:] <= 3])
    values = [value(problem, order=2, relaxation="term", sparse_order=k) for k in (1, 2, 3, 10)]
    assert all(itertools.starmap(at_most, itertools.pairwise(values)))
    assert values[-1] == pytest.approx(value(problem, order=2, relaxation="sparse"), rel=ACCURACY, abs=ACCURACY)


def test_term_sparsity_has_smaller_blocks_and_still_finds_the_point():
    problem = generate("broyden-banded", 6)
    term = solve(problem, 0, order=3, relaxation="term")
    assert term.relaxation.largest_block < solve(problem, order=3, no_solve=True).relaxation.largest_block
    assert term.objective == pytest.approx(0, abs=1e-6) and term.relaxation.value == pytest.approx(0, abs=1e-4)


def test_sign_symmetry_splits_blocks_and_loses_nothing():
    result = prove("min x^4 + y^4 - x^2*y^2 - x^2 - y^2", -1, order=2)
    assert result.relaxation.largest_block == 3 and result.relaxation.value == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    ("constraints", "moments"),
    [
        ("x^2 + y^2 + z^2 <= 1", math.comb(7, 4) - 1),
        ("binary x, y, z", 7),
        ("spin x, y, z", 7),
        ("x*x == x; y^2 == 1; 2z^2 == 2z", 7),
    ],
)
def test_the_number_of_moments(constraints, moments):
    result = solve(f"min x*y*z + x - 2y + z; {constraints}", order=2, relaxation="dense", plain=True, no_solve=True)
    assert result.relaxation.moments == moments
