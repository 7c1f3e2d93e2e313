import math

import pytest
from shared_files import PROBLEMS

import popsolve
from popsolve.prove.feasibility import as_solution


@pytest.mark.parametrize(
    ("text", "point", "feasible"),
    [
        ("x^2 <= 1", [1 + 1e-7], True),
        ("x^2 <= 1", [1 + 1e-5], False),
        ("x^2 == 1e12", [1e6 + 0.1], True),
        ("x <= 1", [1 + 1e-15], False),
        ("integer x", [2 + 1e-12], False),
        ("spin x", [0], False),
        ("x^2 >= 0", [math.nan], False),
        ("x^4 - x^2 >= 0", [1e200], False),
        ("[[1, x], [x, 1]] >> 0", [1], True),
        ("[[1, x], [x, 1]] >> 0", [1.001], False),
        ("norm(x, y) <= 5", [3, -4], True),
        ("norm(x, y) <= 5", [3, -4.001], False),
    ],
)
def test_feasibility(text, point, feasible):
    assert (as_solution(popsolve.parse(text, "pop"), point) is not None) == feasible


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
    assert as_solution(popsolve.read(PROBLEMS / file), point).objective == pytest.approx(best)
