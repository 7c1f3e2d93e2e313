"""Problems with answers in closed form, of the kinds on which solvers go wrong."""

import math
from fractions import Fraction

import numpy as np
import pytest
from checker import INFEASIBLE, UNBOUNDED, assert_points, load, prove, solve, value_at
from random_problems import best_on_grid, brute_force, continuous, discrete

from popsolve.generate import generate

GOLDSTEIN_PRICE = """min (1 + (x + y + 1)^2*(19 - 14x + 3x^2 - 14y + 6x*y + 3y^2))
    * (30 + (2x - 3y)^2*(18 - 32x + 12x^2 + 48y - 36x*y + 27y^2))"""

SETTLED = {
    "constant objective": ("min 7; x^2 + y^2 == 1; x*y >= 0.25", 7),
    "odd degree on an open set": ("min x^3 - x^2 + 2x*y - y^2 + y^3; x + y >= 1; x, y >= 0", 0),
    "Goldstein-Price": (GOLDSTEIN_PRICE, 3),
    "half line": ("min x; x^2 >= 1; x >= 0", 1),
    "huge constants": ("min -x; x^2 <= 1e18; x in [0, 1e12]", -1e9),
    "Motzkin": ("min x^4*y^2 + x^2*y^4 - 3x^2*y^2 + 1", 0),
    "one monomial": ("min (x*y)^2", 0),
    "two points": ("max 1 + x; x^2 == 1", 2),
    "open linear programme": ("max x + 2y; x + y <= 5", UNBOUNDED),
    "saddle": ("min x^2 - y^2", UNBOUNDED),
    "falls only far out": ("min x^2 - 1e-15*x^3", UNBOUNDED),
    "falls along a parabola": ("min x; y >= x^2", UNBOUNDED),
    "falls inside a matrix inequality": ("min x; [[y, x], [x, 1]] >> 0", UNBOUNDED),
    "falls through the integers": ("min k - j^2; integer k, j; k >= j", UNBOUNDED),
    "crossed bounds": ("min x; x >= 2; x <= 1", INFEASIBLE),
    "disjoint discs": ("min x; x^2 + y^2 <= 1; (x - 1.5)^2 + (y - 1.5)^2 <= 1", INFEASIBLE),
    "inconsistent equalities": ("min x^2; x + y == 1; 2x + 2y == 3", INFEASIBLE),
    "parity": ("min k; integer k, j; 2k + 4j == 1", INFEASIBLE),
    "no real root": ("x^2 + y^2 + 1 == 0; x*y == 2", INFEASIBLE),
    "indefinite constant matrix": ("min x; x in [1, 1]; [[x, 2], [2, x]] >> 0", INFEASIBLE),
    "all variables fixed": ("min x*y; x in [2, 2]; y in [-3, -3]; x + y <= 0", -6),
    "dependent equalities": ("min x^2 + y^2; x + y == 1; 2x + 2y == 2; (x + y)^2 == 1", 0.5),
    "equalities that differ by rounding": ("min x^2 + y^2; 0.1x + 0.2y == 0.3; x + 2y == 3", 1.8),
    "fixed values that cancel to rounding": ("min z^2; x in [0.1, 0.1]; y in [0.2, 0.2]; x + y == 0.3", 0),
    "complementarity": ("min (x - 1)^2 + (y - 2)^2; x*y == 0; x, y >= 0", 1),
    "huge box": ("min (x - 3)^2 + (x*y - 6)^2; x, y in [-1e15, 1e15]", 0),
    "variables of unlike sizes": ("max x*y; x/1e6 + 1e6*y <= 2; x, y >= 0", 1),
    "infimum not attained": ("min x; x*y >= 1; y >= 0", 0),
    "free integer": ("min (k - 1000.25)^2; integer k", 0.0625),
    "independent parts": ("min x*y*z + a*b*c; x, y, z in [-1, 2]; a, b, c in [-3, 1]", -31),
    "second-order cone": ("min x + y; norm(x - 1, y) <= 2", 1 - math.sqrt(8)),
    "largest eigenvalue": ("min t; [[t - x, 1], [1, t + x]] >> 0", 1),
}


@pytest.mark.parametrize("kind", SETTLED)
def test_settles(kind):
    assert prove(*SETTLED[kind]).stop_reason in {"gap_closed", "proved"}


@pytest.mark.parametrize("kind", [kind for kind, (_, answer) in SETTLED.items() if answer == INFEASIBLE])
def test_infeasibility_is_verified(kind):
    assert solve(*SETTLED[kind]).verified


@pytest.mark.parametrize(
    ("rows", "goal", "optimum"),
    [
        ("a.. z =E= sqr(x - 1) + 2; b.. x =L= 5;", "minimizing", 2),
        ("a.. 3*sqr(x - 1) - 3*z =E= -6; b.. x =L= 5;", "minimizing", 2),
        ("a.. z =G= sqr(x - 1) + 2; b.. x =L= 5;", "minimizing", 2),
        ("a.. z =L= 2 - sqr(x - 1); b.. x =L= 5;", "maximizing", 2),
        ("a.. z =L= sqr(x); b.. x =L= 5;", "minimizing", UNBOUNDED),
        ("a.. z =G= x; b.. z =G= 2 - x;", "minimizing", 1),
        ("a.. z =E= t + 1; b.. t =G= sqr(x) - 2*x;", "minimizing", 0),
        ("a.. z =E= t + 1; b.. t =L= sqr(x);", "minimizing", UNBOUNDED),
        ("a.. z =E= x**3; b.. x =L= 5; z.lo = -8;", "minimizing", -8),
        ("a.. z =E= sqr(x); b.. x =L= 5; z.up = -1;", "minimizing", INFEASIBLE),
        ("a.. z =E= sqr(x); b.. x =L= 5; z.fx = 4;", "maximizing", 4),
        ("a.. z =E= x*t; b.. sqr(z) + sqr(x) + sqr(t) =L= 3;", "maximizing", 1),
        ("a.. z**3 =E= x; b.. sqr(x) =L= 64;", "minimizing", -2),
        ("Integer Variable z; a.. z =E= sqr(x) + 0.5; b.. x =L= 5;", "minimizing", 1),
    ],
)
def test_each_form_of_objective_variable(rows, goal, optimum):
    text = f"Variables x, t, z; Equations a, b; {rows} Model m /all/; Solve m using MINLP {goal} z;"
    assert all("z" in solution.values for solution in prove(text, optimum).solutions)


@pytest.mark.parametrize(
    ("text", "far"),
    [("min (x - 1e6)^2*(x - 1)^2 - x/1000", 10**6), ("min x^2*(x/2^20 - 1)^2 - x/1024", 2**20)],
)
def test_a_far_minimum_under_heavy_cancellation(text, far):
    value = float(value_at(load(text).objective, [Fraction(far)]))
    assert value < -900
    assert solve(text, value).status == "optimal"


@pytest.mark.parametrize("degree", [20, 40])
def test_high_degrees_need_the_chebyshev_basis(degree):
    """T_n + x has its minimum just left of the first trough of T_n."""
    series = np.polynomial.Chebyshev([0, 1] + [0] * (degree - 2) + [1])
    powers = series.convert(kind=np.polynomial.Polynomial).coef
    text = "min " + " + ".join(f"{c:.0f}*x^{k}" for k, c in enumerate(powers)) + "; x in [-1, 1]"
    assert prove(text, series(series.deriv().roots().real).min(), order=degree // 2).verified


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("domain", ["binary", "spin", "integer"])
def test_discrete_problems_agree_with_brute_force(domain, seed):
    problem = discrete(np.random.default_rng(seed), domain)
    optimum, points = brute_force(problem)
    assert prove(problem, optimum).verified
    result = prove(problem, optimum, all_solutions=True)
    assert result.all_solutions == bool(points)
    assert_points(result, points, tolerance=0)


@pytest.mark.parametrize("seed", range(10))
def test_branching_is_no_worse_than_a_grid(seed):
    problem = continuous(np.random.default_rng(seed))
    result = solve(problem, best_on_grid(problem), max_order=2)
    assert result.status == "optimal" and result.verified


def test_branching_closes_what_the_order_cannot():
    """The relaxation of order 1 of the 5-cycle gives 4.52."""
    result = prove("max (5 - a*b - b*c - c*d - d*e - e*a)/2; a, b, c, d, e in [-1, 1]", 4, max_order=1)
    assert result.verified and result.relaxation.order == 1


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("x^2 + y^2 == 5; x*y == 2", [(1, 2), (2, 1), (-1, -2), (-2, -1)]),
        ("x^2 + y^2 == 5; x*y == 2; x >= 0", [(1, 2), (2, 1)]),
        ("x*(x/1024 - 1)*(x^2 + 1) == 0", [(0,), (1024,)]),
        ("min 1e12*x^2*(x - 0.001)^2", [(0,), (0.001,)]),
        ("min x^2*(x - 1)^2; x in [-900, 900]", [(0,), (1,)]),
        ("min (x^2 - 1)^2 + (y^2 - 4)^2", [(1, 2), (1, -2), (-1, 2), (-1, -2)]),
        ("min k^2 - k; integer k", [(0,), (1,)]),
    ],
)
def test_all_solutions(text, points):
    result = prove(text, 0, all_solutions=True)
    assert result.all_solutions
    assert_points(result, points)


@pytest.mark.parametrize("text", ["min (x^2 + y^2 - 1)^2", "x*y == 0; x^2 == x", "min x^2; y in [0, 1]"])
def test_infinitely_many_minimisers(text):
    result = prove(text, 0, all_solutions=True)
    assert len(result.solutions) == 1 and not result.all_solutions
    assert any("infinitely many" in note for note in result.notes)


def test_atoms_are_joined_along_the_cliques():
    result = prove(generate("rosenbrock", 40), 1, order=2)
    assert_points(result, [[1] * 40, [-1] + [1] * 39])


@pytest.mark.parametrize(
    ("name", "minimum"), [("rosenbrock", 1), ("chained-wood", 1), ("broyden-tridiagonal", 0), ("chained-singular", 0)]
)
def test_long_chains(name, minimum):
    result = solve(generate(name, 400), minimum, order=2)
    assert result.objective == pytest.approx(minimum, abs=1e-6)
    assert result.relaxation.value == pytest.approx(minimum, abs=1e-5)
    assert result.solver.name == "batched"
