"""Models beyond the sizes of dense algebra, with optima from closed forms or from another solver."""

import math

import numpy as np
import pytest
from checker import prove, solve
from scipy.optimize import LinearConstraint, linprog, milp
from structured_problems import switched_units

import popsolve
from popsolve.algebra import exact, ldl
from popsolve.bounds.evidence import whole
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.feasibility.existence import Witness, exists
from popsolve.generate import generate
from popsolve.options import Options
from popsolve.presolve.reduce import presolve
from popsolve.search.sizes import LARGE
from popsolve.search.trees import helper
from popsolve.search.trees.messages import Turn
from popsolve.workers.crew import Crew


def actions(result):
    return " ".join(step.action for step in result.steps)


def packing(n, rng):
    matrix = np.round(rng.uniform(0.1, 1, (n // 2, n)), 3) * (rng.random((n // 2, n)) < 5 / n)
    return matrix[matrix.any(axis=1)], np.round(rng.uniform(0.1, 1, n), 3)


def rows_of(matrix, x):
    return [sum(row[j] * x[j] for j in np.flatnonzero(row)) for row in matrix]


def test_a_linear_programme():
    matrix, gains = packing(400, np.random.default_rng(0))
    x = popsolve.variables("x", 400, lower=0, upper=10)
    problem = popsolve.Problem(maximize=gains @ x, subject_to=[row <= 2 for row in rows_of(matrix, x)])
    result = prove(problem, -linprog(-gains, matrix, np.full(len(matrix), 2), bounds=(0, 10)).fun)
    assert result.verified and result.solutions[0].verified and "relaxation" not in actions(result)


def test_a_knapsack_problem():
    matrix, gains = packing(220, np.random.default_rng(1))
    matrix = matrix[::3]
    x = popsolve.variables("x", 220, lower=0, upper=3, domain="integer")
    problem = popsolve.Problem(maximize=gains @ x, subject_to=[row <= 2.0005 for row in rows_of(matrix, x)])
    best = milp(-gains, integrality=1, bounds=(0, 3), constraints=LinearConstraint(matrix, ub=2.0005))
    assert prove(problem, -best.fun, 1e-4, gap=1e-2).verified


@pytest.mark.parametrize("operations", [ldl.MOST_OPERATIONS, 0])
def test_a_convex_quadratic_with_and_without_factors(monkeypatch, operations):
    """On a ring, with x[i] + x[i+1] <= 1: by symmetry all are 1/2."""
    monkeypatch.setattr("popsolve.local.subproblem._LARGEST_HESSIAN", operations)
    n = 400
    text = f"""minimize sum((x[i] - 1)^2 + (x[i] - x[i+1])^2 for i in 1..{n - 1}) + (x[{n}] - 1)^2 + (x[{n}] - x[1])^2
    x[i] + x[i+1] <= 1 for i in 1..{n - 1}\nx[{n}] + x[1] <= 1"""
    result = prove(popsolve.parse(text.replace("\n    ", "\n"), "pop"), n / 4, gap=1e-5)
    assert result.verified and result.solutions[0].verified and "multipliers" in actions(result)


def test_a_chain_of_cones():
    """The shortest path from (0, 0) to (3, 4) in 120 steps."""
    n = 120
    text = f"""minimize sum(t[i] for i in 1..{n})
u[i]^2 + v[i]^2 <= t[i]^2 for i in 1..{n}
t[i] >= 0 for i in 1..{n}
sum(u[i] for i in 1..{n}) == 3; sum(v[i] for i in 1..{n}) == 4"""
    assert prove(popsolve.parse(text, "pop"), 5, gap=1e-5).verified


def test_a_matrix_with_a_line_of_zeros():
    result = prove("minimize d + b; a + c == 0; [[a, b, e], [b, d, 1], [e, 1, f]] >> 0; c >= 0; f <= 4", 0.25)
    assert result.verified and result["b"] == 0


def test_a_row_over_integers_holds_exactly():
    assert prove("minimize i + j; 2*i + 4*j >= 8.0000000000001; i, j in [0, 9]; integer i, j", 3).verified


def test_the_control_problem_has_a_verified_point():
    """The reference is by descent on the controls alone, with the states put in."""
    from scipy.optimize import minimize

    n = 140

    def cost(u):
        y, total = 1.0, 0.0
        for control in u.tolist():
            y, total = y + (y * y - control) / n, total + y * y + control**2
        return total / n

    result = prove(
        generate("optimal-control", n), minimize(cost, np.ones(n - 1), method="L-BFGS-B").fun, 1e-5, gap=1e-4
    )
    assert result.verified and result.solutions[0].verified


def test_sensors_without_noise_are_found():
    assert prove(generate("sensor-network", 6, noise=0), 0).verified


def chain(n):
    """x[i]^2 + x[i+1] = 3, and x[n] = x[1]: all are (sqrt(13) - 1) / 2."""
    text = f"minimize x[1]\nx[i]^2 + x[i+1] == 3 for i in 1..{n - 1}\nx[{n}]^2 + x[1] == 3"
    return presolve(popsolve.parse(text, "pop"))


def test_a_sparse_proof_covers_the_distance_to_the_root():
    form, root = chain(300), (math.sqrt(13) - 1) / 2
    centre = exact.rationals([root + 1e-9] * 300)
    error = exists(form.model, form.ranges, Witness(centre, range(300), form.model.equalities))
    assert 1e-9 < error < 1e-4


def test_a_sparse_proof_rejects_a_system_without_a_root():
    form = presolve(popsolve.parse("minimize x[1]\nx[i] == x[i+1] for i in 1..299\nx[300]^2 == -1e-20", "pop"))
    assert (
        exists(form.model, form.ranges, Witness(exact.rationals([1e-9] * 300), range(300), form.model.equalities))
        is None
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_step_cuts_off_the_best_point_of_switched_units(seed):
    problem = popsolve.parse(switched_units(seed, 12)[0], "pop")
    first = solve(problem, gap=1e-2, time_limit=3)
    if first.solutions[0].verified:
        solve(problem, gap=1e-2, time_limit=3, debug_solution=first.solutions[0].values)


def test_the_size_of_a_factor_is_known_beforehand():
    """A path has no fill; a random graph has much."""
    n, rng = 4000, np.random.default_rng(0)
    path = ldl.Ldl(n, np.r_[:n, : n - 1], np.r_[:n, 1:n])
    assert path.operations == n - 1
    ends = np.sort(rng.integers(n, size=(2, 8 * n)), axis=0)
    filled = ldl.Ldl(n, np.r_[:n, ends[0]], np.r_[:n, ends[1]])
    assert filled.operations > ldl.MOST_OPERATIONS and filled.factor(np.ones(9 * n)) is None


def test_a_helper_takes_its_turn_on_a_large_model():
    model = presolve(popsolve.parse(switched_units(0, 70)[0], "pop"), view="lifted").model
    with np.errstate(all="ignore"):
        bounder = LinearBounder(whole(model), model)
    turn = Turn(0, 0, bounder, Options(refine="none"), None, math.inf, bounder.root(), 0, 1e-3, 60.0)
    assert model.n > LARGE and helper.attempt(turn, None).nodes == 1


def test_a_helper_that_has_failed_gets_no_further_job():
    crew = Crew(1, "popsolve.search.trees.helper")
    crew.start()
    for _ in range(2):
        crew.send(0, "no turn")
        assert crew.receive(0, math.inf) is None
    crew.close()


def test_a_contradiction_in_a_helper_is_raised(monkeypatch, tmp_path):
    job = "from popsolve.errors import Contradiction\ndef attempt(job, progress):\n    raise Contradiction(job)\n"
    (tmp_path / "contradicting.py").write_text(job)
    monkeypatch.syspath_prepend(tmp_path)
    crew = Crew(1, "contradicting")
    crew.start()
    crew.send(0, "two proofs")
    with pytest.raises(popsolve.Error, match="two proofs"):
        crew.receive(0, math.inf)
    crew.close()
