import math

import pytest
from gmpy2 import mpq
from shared_files import PROBLEMS

import popsolve
from popsolve.feasibility.evaluation import as_solution
from popsolve.options import Options
from popsolve.search.trial import try_point


@pytest.mark.parametrize(
    ("text", "point", "feasible"),
    [
        ("x^2 <= 1", [1 + 1e-7], True),
        ("x^2 <= 1", [1 + 1e-5], False),
        ("x^2 == 1e12", [1e6 + 0.1], True),
        ("x <= 1", [1 + 1e-15], False),
        ("integer x", [2 + 1e-12], False),
        ("spin x", [0], False),
        ("x^2 - x^4 >= 0", [1e200], False),
        ("(x - 1000)^2 <= 1", [1001.001], False),
        ("1e-9*x^2 <= 1e-9", [1.001], False),
        ("1e9*x^2 <= 1e9", [1 + 1e-7], True),
        ("x >= 10 - 1e15*(1 - b); binary b", [9.5, 1], False),
        ("x >= 10 - 1e15*(1 - b); binary b", [9.5, 0], True),
        ("1e7*a + b <= 1e7; integer a, b", [1, 1], False),
        ("x in {2010.5, 2012.1}", [2012.1], True),
        ("x in {2010.5, 2012.1}", [2012.1000001], False),
        ("x >= 1/3", [1 / 3], True),
        ("(3x - 1)*(x - 2) == 0", [0.33333333], True),
        ("(3x - 1)*(x - 2) == 0", [0.333], False),
        ("(3x - 1)^2 + (7y - 1)^2 == 0", [1 / 3, 1 / 7], True),
        ("[[1, x], [x, 1]] >> 0", [1], True),
        ("[[1, x], [x, 1]] >> 0", [1.001], False),
        ("norm(x, y) <= 5", [3, -4], True),
        ("norm(x, y) <= 5", [3, -4.001], False),
    ],
)
def test_feasibility(text, point, feasible):
    assert try_point(popsolve.parse(text, "pop"), list(map(float, point)), Options()).feasible == feasible


@pytest.mark.parametrize(
    ("file", "point", "best"),
    [
        ("ex2_1_1.gms", [1, 1, 0, 1, 0, -17], -17),
        ("ex2_1_2.gms", [0, 1, 0, 1, 1, 20, -213], -213),
        ("ex2_1_3.gms", [1] * 9 + [3, 3, 3, 1, -15], -15),
        ("ex2_1_4.gms", [0, 6, 0, 1, 1, 0, -11], -11),
        ("ex3_1_4.gms", [0.5, 0, 3, -4], -4),
        ("camel.pop", [0.089842, -0.712656], -1.0316285),
        ("three_minimisers.pop", [2, 3], -2),
        ("spin_quadratic.pop", [-1, -1, -1, 1], -20),
        ("non_archimedean.pop", [0.5, 1], -1.5),
    ],
)
def test_the_examples_at_their_published_minimisers(file, point, best):
    trial = try_point(popsolve.read(PROBLEMS / file), list(map(float, point)), Options())
    assert trial.feasible and trial.verified and trial.objective == pytest.approx(best)


@pytest.mark.parametrize(
    ("text", "point", "verified"),
    [
        ("min x; x^2 == 2", [math.sqrt(2)], True),
        ("min x; x^2 + y^2 <= 1; y >= 1", [0.0, 1.0], True),
        ("min x; x^2 + y^2 <= 1; y >= 1", [-5e-4, 1.0], False),
        ("min x; 3x == 1; x == 0.3333333333", [1 / 3], False),
    ],
)
def test_a_point_that_leans_on_the_tolerance_is_not_verified(text, point, verified):
    trial = try_point(popsolve.parse(text, "pop"), point, Options())
    assert trial.feasible and trial.verified == verified


def test_dust_from_newtons_method_is_printed_as_zero_only_where_that_is_better():
    dust = mpq(1, 10**37)
    swept = as_solution(popsolve.parse("min y; x == 0; y == x + 1", "pop"), [mpq(1), dust], 1.0, True, 1e-6)
    assert (swept.values, swept.violation) == ({"y": 1, "x": 0}, 0)
    kept = as_solution(popsolve.parse("min y; 3*x == 1e-37; y >= 1", "pop"), [mpq(1), dust / 3], 1.0, True, 1e-6)
    assert kept.values["x"] == pytest.approx(1e-37 / 3, rel=1e-9, abs=0)
