"""Functions together with presolve, with integers and with each option. POPSOLVE_ROUNDS=50 runs these at length."""

import itertools
import math
import os
import random

import numpy as np
import pytest
from checker import INFEASIBLE, assert_points, prove, solve
from random_formulas import SCOPE, formula

import popsolve

ROUNDS = int(os.environ.get("POPSOLVE_ROUNDS", "2"))
OPTIONS = [
    {},
    {},
    {"all_solutions": True},
    {"verified": True},
    {"order": 2},
    {"order": 2, "plain": True},
    {"max_order": 2, "solver": "cvxopt"},
    {"relaxation": "dense"},
    {"relaxation": "sparse", "merge_cliques": "all"},
    {"relaxation": "adaptive"},
    {"relaxation": "term"},
    {"no_scaling": True},
    {"no_reduction": True, "order": 2},
    {"refine": "none"},
    {"perturbation": 1e-4, "order": 2},
    {"equality_tolerance": 1e-6},
    {"solver": "admm"},
    {"scale": 7.0},
]
# How a variable is stated, and some of its values.
DOMAINS = [
    ("{0} in [-2, 3]", np.arange(-2, 3, 1 / 8) + 1 / 64),
    ("{0} in [0.5, 4]", np.arange(0.5, 4, 1 / 8) + 1 / 64),
    ("{0} in {{-3..4}}", range(-3, 5)),
    ("binary {0}", (0, 1)),
    ("spin {0}", (-1, 1)),
    ("{0} in {{-1.5, 0.25, 2}}", (-1.5, 0.25, 2)),
    ("{0} in [1.25, 1.25]", (1.25,)),
    ("({0} - 0.75)*({0} + 1.5) == 0", (0.75, -1.5)),
    ("{0}^2 <= 4", np.arange(-2, 2, 1 / 8) + 1 / 64),
    ("2*{0} >= 3; 4*{0} <= 6", (1.5,)),
]


def value(text, point):
    """NaN where any step is undefined, or large."""
    try:
        with np.errstate(all="raise", under="ignore"):
            found = float(eval(text, SCOPE | {name: np.float64(x) for name, x in point.items()}))
    except FloatingPointError:
        return math.nan
    return found if abs(found) < 1e6 else math.nan


def mixed_problem(rng):
    """Its text, and the best of some feasible points with its value. A subexpression stands in several places."""
    domains = {name: rng.choice(DOMAINS) for name in "xyz"[: rng.randint(2, 3)]}
    shared, unused = formula(rng, list(domains), 1), formula(rng, list(domains), 2)
    goal = rng.choice(["{0} + {1}", "{0}*{1}", "{0}**2 - {1}", "{1} + 0*{0}"]).format(
        shared, formula(rng, [*domains], 2)
    )
    row = rng.choice(["{0} - {1}", "{0}*({0} - 1)", "{1}"]).format(shared, formula(rng, list(domains), 2))
    lines = [f"variables {', '.join(domains)}", f"let unused = {unused}", f"{row} <= 0.5"]
    lines += [text.format(name) for name, (text, _) in domains.items()]
    lines += rng.choice([[f"min {goal}"], [f"max -({goal})"]])
    samples = [list(values)[:: 1 + len(values) // 12] for _, values in domains.values()]
    points = [dict(zip(domains, map(float, x), strict=True)) for x in itertools.product(*samples)]
    values = [(value(goal, point), point) for point in points if value(row, point) <= 0.5 - 1e-9]
    return "; ".join(lines), min((pair for pair in values if pair[0] < math.inf), key=lambda p: p[0], default=None)


@pytest.mark.parametrize("seed", range(len(OPTIONS) * ROUNDS))
def test_no_step_cuts_off_a_known_point(seed):
    rng, known, problem = random.Random(seed), None, None
    while known is None or problem is None:
        text, known = mixed_problem(rng)
        try:
            problem = popsolve.parse(text, "pop")
        except popsolve.Error:  # a part has cancelled to a constant at which its function has no value
            problem = None
    options, (least, point) = OPTIONS[seed % len(OPTIONS)], known
    print(text, options, point)
    try:
        result = solve(problem, gap=1e-4, time_limit=1, debug_solution=point, **options)
    except popsolve.Error as error:  # floats can miss a pole, and the degree can be above the order
        assert error.kind == "usage", error
        return
    sign = 1 if problem.sense == "min" else -1
    assert result.status != "infeasible"
    assert result.bound is None or sign * result.bound <= least + 1e-7 * max(1, abs(least))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("max k; k <= 1000^(1/3); integer k", 10),
        ("max k; k <= log10(1000) + log2(8) + sqrt(2)^2; integer k", 8),
        ("max k; k <= log(243)/log(3); integer k", 5),
        ("min k; k >= 2*sin(pi/6)*exp(log(7)); integer k", 7),
        ("max k; k <= 0.001^(-2/3); integer k", 100),
        ("max k; k <= (1 + 1e-30)^(1/2) - 1e-31; integer k", 1),
        ("max k - 262537412640768000; k <= exp(pi*sqrt(163)); integer k", 743),
        ("max x; x <= (1 + 1e-17)^1e17", math.e),
        ("max x; x <= 1e20*(sqrt(1 + 1e-20) - 1)", 0.5),
        ("max x; x <= sin(1e22)", -0.8522008497671888),
        ("min k - 1e17; integer k; k >= 100000000000000003; k <= 2e17", 3),
        ("max x; sin(x)*(sin(x) - 1) == 0; x in [0, 3]", math.pi / 2),
        ("max x; exp(-x)*(exp(-x) - 1) == 0; x in [-5, 800]", 0),
        ("max x; arctan(x)^2 == arctan(x); x in [-9, 9]", math.tan(1)),
        ("min x + 0*log(x - 1) + (sqrt(x - 2) - sqrt(x - 2))", 2),
        ("let d = 1/x; let r = sqrt(x - 5); min x^2; x in [-1, 1]", 0),
        ("min x^(2x) + x^2 + 3*sqrt(x); x in [0, 1]", 1),
        ("max log(1 + 3*exp(2x)); x in [0, 500]", 1000 + math.log(3)),
        ("min 2^k - 5k; integer k; k in [-9, 9]", -7),
        ("k^k == 27; integer k; k in [1, 9]", 0),
        ("sqrt(k) == 2.5; integer k", INFEASIBLE),
    ],
)
def test_constants_integers_and_domains(text, answer):
    assert prove(text, answer, 1e-7, gap=1e-5, time_limit=20).verified


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("cos(x) == 0; x in [-5, 5]", [-1.5 * math.pi, -0.5 * math.pi, 0.5 * math.pi, 1.5 * math.pi]),
        ("sin(x) == 1/2; x in [0, 7]", [math.pi / 6, 5 * math.pi / 6, 13 * math.pi / 6]),
        ("exp(x) == 2", [math.log(2)]),
        ("log(x) == 0", [1]),
        ("tanh(x) == 0; x in [-9, 9]", [0]),
        ("sin(x) == y; y == 0; x in [1, 7]", [math.pi, 2 * math.pi]),
        ("(x^3 - x)/x == 0; x in [-5, 5]", [-1, 1]),
    ],
)
def test_all_roots_where_presolve_fixes_a_call(text, roots):
    result = prove(text, 0, all_solutions=True, time_limit=20)
    assert result.all_solutions
    assert_points(result, [(x,) for x in roots], "x", 1e-8)


def test_python_has_the_domains_of_a_file():
    x = popsolve.variables("x", lower=-2, upper=3)
    popsolve.log(x)  # unused
    assert prove(popsolve.Problem(minimize=x), -2).verified
    assert prove(popsolve.Problem(minimize=x + 0 * popsolve.sqrt(x - 1)), 1).verified
    assert prove(popsolve.Problem(minimize=x + popsolve.sqrt(x) - popsolve.sqrt(x)), 0).verified


@pytest.mark.parametrize(
    ("body", "low", "high", "least"),
    [
        ("signPower(x, 1.5) - 3*x", -1, 9, -4),
        ("signPower(x, 0.5)", -4, 9, -2),
        ("-entropy(x)", 0, 3, -1 / math.e),
        ("centropy(x, 2)", 0.1, 3, -2 / math.e),
        ("poly(x, 5, -4, 1)", -9, 9, 1),
        ("edist(x - 1, 3, x + 1)", -9, 9, math.sqrt(11)),
    ],
)
def test_further_functions_of_gams(body, low, high, least):
    text = f"Variables x, z; Equations e; e.. z =E= {body}; x.lo = {low}; x.up = {high}; Model m /all/;"
    assert prove(f"{text} Solve m using NLP minimizing z;", least, gap=1e-5).verified
