from itertools import product

import numpy as np
import pytest
from pytest import approx
from small_models import INF, model

from popsolve.local.solver import LocalSolver

pytestmark = pytest.mark.filterwarnings("error")


def test_rounds_and_then_solves_for_the_continuous_variables():
    solver = LocalSolver(model(2, "(x0 - 2.4)**2 + (x1 - x0)**2", integer=[True, False]))
    assert solver.refine(np.array([500.3, 0])) == approx([2, 2])


def test_finds_an_assignment_where_rounding_fails():
    rows = [f"x{3 * i} + x{3 * i + 1} + x{3 * i + 2} - 1" for i in range(3)]
    columns = [f"x{i} + x{i + 3} + x{i + 6} - 1" for i in range(3)]
    solver = LocalSolver(model(9, "x0*x4 + x1*x5 - x2*x3", eq=rows + columns, lower=0, upper=1, integer=True))
    assert solver.assess(solver.refine(np.full(9, 1 / 3)))[1] == 0


def test_switches_on_the_cheaper_unit():
    units = model(
        4,
        "10*x0 + 3*x1 + x2 + 2*x3",
        ge=["5*x0 - x2", "5*x1 - x3"],
        eq=["x2 + x3 - 2"],
        lower=0,
        upper=[1, 1, 5, 5],
        integer=[1, 1, 0, 0],
    )
    solver = LocalSolver(units)
    assert solver.improve(np.array([1.0, 0, 2, 0]), np.random.default_rng(0), INF) == approx([0, 1, 0, 2])


@pytest.mark.parametrize("seed", range(3))
def test_small_quadratic_knapsacks_match_brute_force(seed):
    rng, n = np.random.default_rng(seed), 8
    q, weights = rng.integers(-9, 10, (n, n)), rng.integers(1, 9, n)
    objective = " + ".join(f"{q[i, j]}*x{i}*x{j}" for i in range(n) for j in range(n))
    capacity = "18" + "".join(f" - {w}*x{i}" for i, w in enumerate(weights))
    solver = LocalSolver(model(n, objective, ge=[capacity], lower=0, upper=1, integer=True))
    least = min(x @ q @ x for x in map(np.array, product((0, 1), repeat=n)) if weights @ x <= 18)
    assert solver.assess(solver.improve(solver.refine(np.ones(n)), rng, INF)) == (least, 0)
