"""Problems with functions, against closed forms and grids. POPSOLVE_ROUNDS=50 runs the random ones at length."""

import math
import os
import random

import numpy as np
import pytest
from checker import INFEASIBLE, UNBOUNDED, assert_points, prove, solve
from random_formulas import formula, on_grid

import popsolve

ROUNDS = int(os.environ.get("POPSOLVE_ROUNDS", "2"))

CLOSED_FORMS = {
    "entropy": ("min x*log(x) + y*log(y) + z*log(z); x + y + z == 1; x, y, z >= 0", -math.log(3)),
    "t log t": ("min x*log(x); x in [0, 5]", -1 / math.e),
    "root at its edge": ("min sqrt(x) + sqrt(1 - x)", 1),
    "domain of a cancelled call": ("min x + 0*sqrt(x - 2)", 2),
    "ratio": ("min (x^2 + 1)/x; x >= 0", 2),
    "pole inside": ("min x^2 + 1/x^2; x in [-3, 3]", 2),
    "negative power": ("min x^-2 + 2x; x in [0.1, 9]", 3),
    "variable power": ("min x^x; x in [0, 2]", math.exp(-1 / math.e)),
    "constant base": ("min 2^x + 2^(-x)", 2),
    "can": ("min 2*pi*r^2 + 2*pi*r*h; pi*r^2*h >= 1e-3; r, h in [0.001, 1]", 3 * (2 * math.pi * 1e-6) ** (1 / 3)),
    "Fermat point": ("min norm(x, y) + norm(x - 1, y) + norm(x, y - 1)", math.sqrt(2 + math.sqrt(3))),
    "outside a disc": ("min (x - 0.5)^2 + y^2; norm(x, y) >= 1", 0.25),
    "largest of three": ("min max(x, -x + 2y, 3 - y)", 1.5),
    "smallest of two": ("max min(x, 1 - x^2)", (math.sqrt(5) - 1) / 2),
    "median": ("min abs(x - 1) + abs(x - 4) + abs(x - 9)", 8),
    "sine and cosine": ("max 3*sin(x) + 4*cos(x)", 5),
    "tangent": ("min tan(x) + 4/tan(x); x in [0.1, 1.5]", 4),
    "arctangent": ("min x/2 - arctan(x); x >= 0", 0.5 - math.pi / 4),
    "tanh": ("max tanh(x) - 0.75x; x >= 0", 0.5 - 0.75 * math.atanh(0.5)),
    "normal distribution": ("min x; errorf(x) >= 0.975", 1.959963984540054),
    "other logarithms": ("max log2(x) + log10(y); x + y <= 2; x == y", 0),
    "Arrhenius": ("min T; 1e13*exp(-1.2e5/(8.314*T)) >= 1; T in [200, 900]", 1.2e5 / 8.314 / math.log(1e13)),
    "far origin": ("min exp(x - 2000) + exp(2002 - x)", 2 * math.e),
    "overflow": ("min exp(x^2) - x^2; x in [-1000, 1000]", 1),
    "infimum not attained": ("min exp(-x); x >= 0", 0),
    "ratio of integers": ("min abs(p/q - 3.14159); p, q in {1..120}", 22 / 7 - 3.14159),
    "nowhere defined": ("min log(x) + sqrt(-1 - x)", INFEASIBLE),
    "only a pole": ("min 1/x; x in [0, 0]", INFEASIBLE),
    "beyond a range": ("min x; sin(x) + cos(x) >= 1.5", INFEASIBLE),
}


@pytest.mark.parametrize("kind", CLOSED_FORMS)
def test_closed_forms(kind):
    result = prove(*CLOSED_FORMS[kind], gap=1e-5, time_limit=20)
    assert result.verified and all(solution.verified for solution in result.solutions)


@pytest.mark.parametrize("text", ["min log(x); x <= 1", "min tan(x); x in [1, 2]", "max exp(x)"])
def test_no_bound_where_there_is_none(text):
    assert solve(text, UNBOUNDED, time_limit=1).solutions


@pytest.mark.parametrize(
    ("text", "optimum", "points"),
    [
        ("min sin(x); x in [0, 12]", -1, [(1.5 * math.pi,), (3.5 * math.pi,)]),
        ("2^x == x^2; x in [0, 9]", 0, [(2,), (4,)]),
        ("min x^2 + 1/x^2 + exp(y) - y", 3, [(1, 0), (-1, 0)]),
    ],
)
def test_all_solutions(text, optimum, points):
    result = prove(text, optimum, all_solutions=True, time_limit=20)
    assert result.all_solutions
    assert_points(result, points)


def test_one_order_works_on_the_lifted_problem(tmp_path):
    result = prove("min x + 4/x; x in [1, 5]", 4, order=2, export=tmp_path / "a.dat-s")
    assert list(result.solutions[0].values) == ["x"] and (tmp_path / "a.dat-s").stat().st_size
    assert any("lifted" in note and "1/" in note for note in result.notes)


def test_numpy_functions_state_the_same_problem_as_text():
    x, y = popsolve.variables("x y")
    goal = (
        np.exp(x) / (1 + abs(y))
        + np.maximum(x, y)
        + np.sqrt(np.array([x, 4 * y])).sum()
        + 2**y
        + np.hypot(x, y) * np.log10(x)
    )
    typed = "min exp(x)/(1 + abs(y)) + max(x, y) + sqrt(x) + sqrt(4y) + 2^y + norm(x, y)*log10(x)"
    value = math.exp(3) / 5 + 4 + math.sqrt(3) + 4 + 16 + 5 * math.log10(3)
    for problem in (popsolve.Problem(minimize=goal), popsolve.parse(typed, "pop")):
        assert problem.objective.value([3, 4]) == pytest.approx(value)
        assert problem.functions == ["abs", "division", "exp", "log10", "sqrt"]


@pytest.mark.parametrize("seed", range(10 * ROUNDS))
def test_random_formulas_against_a_grid(seed):
    rng = random.Random(seed)
    names = "xy"[: rng.randint(1, 2)]
    ranges = {name: (low := rng.choice([-3, -1, 0, 0.5]), low + rng.choice([1, 2.5, 6])) for name in names}
    goal, rows = formula(rng, names, 3), [formula(rng, names, 2) for _ in range(rng.randint(0, 1))]
    text = "; ".join(
        [f"min {goal}", *(f"{row} <= 0.5" for row in rows), *(f"{v} in [{a}, {b}]" for v, (a, b) in ranges.items())]
    )
    print(text)
    least = on_grid(goal, rows, ranges)
    try:
        result = solve(text, gap=1e-4, time_limit=1.5)
    except popsolve.Error as error:  # a part has cancelled to a constant at which its function has no value
        assert error.kind == "syntax" and least == math.inf
        return
    if least < math.inf:
        assert result.status != "infeasible"
        assert result.bound is None or result.bound <= least + 1e-7 * max(1, abs(least))


def test_beside_a_pole_the_objective_is_that_of_the_printed_point():
    result = solve("min tan(log10(x*x)); x in [0, 2.5]", gap=1e-4, time_limit=1.5)
    assert result.status == "feasible" and result.bound is None


@pytest.mark.parametrize("stiffness", [1e7, 2.1e11])
def test_a_huge_value_inside_a_function_hides_no_point(stiffness):
    text = f"""integer a, b, c
    minimize 3*a*b + 2*c^2 + 20*sin(a*c + b)
    s == 40/(b*c); r == sqrt(a^2 + c^2); sqrt(s^2 + 2*s*a/r + a) <= 12
    sqrt({stiffness**2}*a^2*b^6)*(1 - a/40) >= {21 * stiffness}
    a, b, c in [1, 30]"""
    a, b, c = np.mgrid[1:31, 1:31, 1:31]
    s = 40 / (b * c)
    feasible = (s**2 + 2 * s * a / np.hypot(a, c) + a <= 144) & (a * b**3 * (1 - a / 40) >= 21)
    least = (3 * a * b + 2 * c**2 + 20 * np.sin(a * c + b))[feasible].min()
    result = popsolve.solve(popsolve.parse(text, "pop"), time_limit=20, refine="none")  # the tree must find it
    assert (result.status, result.verified, result.solutions[0].verified) == ("optimal", True, True)
    assert result.objective == pytest.approx(least)
