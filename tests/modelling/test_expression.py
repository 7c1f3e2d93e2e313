import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from stated import domains, everything, objective, rows

import popsolve
from popsolve import Problem, variables

x, y = variables("x y")


def expanded(expression):
    return objective(Problem(minimize=expression, variables=[x]))


def test_python_and_text_state_the_same_problem():
    problem = Problem(maximize=x**2 * y - y / 3, subject_to=[x**2 + 0.1 * y**2 <= 1, x + y == 1, x >= 0])
    typed = popsolve.parse("max x^2*y - y/3; x^2 + 0.1*y^2 <= 1; x + y == 1; x >= 0", "pop")
    assert everything(problem) == everything(typed)
    assert rows(problem) == [({"x*x": 1, "y*y": 0.1, "": -1}, "<="), ({"x": 1, "y": 1, "": -1}, "==")]


def test_operators():
    assert expanded((1 - x) ** 2 - (+y) * -2 + Fraction(1, 2)) == {"": 1.5, "x": -2, "x*x": 1, "y": 2}
    assert expanded(0.1 * x + 0.2 * x - 0.3 * x + x**0 + y**2.0) == {"": 1, "y*y": 1}
    assert repr(2 * x**2 * y - 1) == "2*x**2*y - 1"


def test_numpy_scalars_on_either_side():
    assert expanded(np.float64(2) * x + y * np.int32(3) - np.float32(0.5) + x ** np.int64(2)) == {
        "x": 2,
        "y": 3,
        "": -0.5,
        "x*x": 1,
    }
    assert rows(Problem(subject_to=[np.float64(1) <= x * y])) == [({"x*y": 1, "": -1}, ">=")]


def test_arrays():
    v = variables("v", 2)
    A, b = np.array([[1, 2], [0, 3.0]]), np.array([4, 5])
    problem = Problem(minimize=v @ A @ v + (v**2).sum(), subject_to=[A @ v <= b, v == b * x, np.ones(2) >= v])
    assert objective(problem) == {"v1*v1": 2, "v1*v2": 2, "v2*v2": 4}
    assert rows(problem) == [
        ({"v1": 1, "v2": 2, "": -4}, "<="),
        ({"v2": 3, "": -5}, "<="),
        ({"x": -4, "v1": 1}, "=="),
        ({"x": -5, "v2": 1}, "=="),
    ]
    assert domains(problem)["v2"] == (-math.inf, 1, "real")
    assert len(Problem(subject_to=[v * v <= x, np.sum(v) == np.dot(b, v), x * x >= b]).constraints) == 5


def test_a_long_sum_needs_no_recursion_and_changes_no_operand():
    v = variables("v", 20_000)
    part = sum(v[:2])
    assert len(Problem(minimize=sum(v, part)).objective.terms) == 20_000
    assert expanded(part) == {"v1": 1, "v2": 1}


def test_a_part_used_many_times_is_added_up_once():
    total = x + y
    for _ in range(80):
        total = total + total
    assert expanded(total) == {"x": 2.0**80, "y": 2.0**80}


def test_variables_that_cancel_or_are_listed_belong_to_the_problem():
    z = variables("z")
    assert list(domains(Problem(minimize=0 * y + x - x, variables=[z]))) == ["x", "y", "z"]


def test_named_constraints():
    problem = Problem(subject_to={"cap": x <= 1, "pair": [x == y, x >= y]})
    assert [row.name for row in problem.constraints] == ["cap", "pair_1", "pair_2"]


def test_expressions_and_problems_can_be_pickled():
    problem = Problem(minimize=pickle.loads(pickle.dumps(x * y + 1)) + x)
    assert objective(pickle.loads(pickle.dumps(problem))) == {"x*y": 1, "": 1, "x": 1}


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: 0 <= x <= 1, "two constraints"),
        (lambda: x < 1, "use <="),
        (lambda: x != 1, "use <="),
        (lambda: x ^ 2, r"x\*\*2"),
        (lambda: x / 0, "division by zero"),
        (lambda: np.floor(x), "numpy.floor"),
        (lambda: (-2) ** x, "base above 0"),
        (lambda: math.exp(x), "use popsolve.exp"),
        (lambda: x**10**9, "exponent limit"),
        (lambda: x * math.nan, "finite"),
        (lambda: x * 1j, "real number"),
        (lambda: x + "1", "not str"),
        (lambda: Problem(minimize=x, maximize=x), "not both"),
        (lambda: Problem(minimize=x <= 1), "expected an expression"),
        (lambda: Problem(minimize=variables("v", 2)), "expected an expression"),
        (lambda: Problem(minimize=x, subject_to=[x + 1]), "no constraint"),
        (lambda: Problem(minimize=x, subject_to=[(x, y) == 0]), "no constraint"),
        (lambda: Problem(minimize=1), "no variable"),
        (lambda: Problem(minimize=x + variables("x")), "two different variables"),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(popsolve.Error, match=words):
        mistake()


@pytest.mark.parametrize(
    ("text", "degree"),
    [
        ("(x^2 - y)^2 + 3*(y^2 + 1)^2", 4),
        ("(x^2 + y)^2 - (x^2 - y)^2", 3),
        ("((x + 1)^2 - (x - 1)^2)^2 + (x*y + 1)^2", 4),  # the first square is of lower degree than it looks
        ("((x + 1)^2 - (x - 1)^2)^2 + (y + 1)^2", 2),
        ("(x + y)*(x - y) - x^2 + (y + 1)^2", 1),
        ("exp((x + y)^3) + (x - 1)^2", 3),
    ],
)
def test_the_degree_is_that_of_the_terms_that_do_not_cancel(text, degree):
    assert popsolve.parse(f"min {text}", "pop").size.degree == degree
