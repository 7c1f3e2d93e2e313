import math

import numpy as np
import pytest
from stated import domains, everything, objective, rows, value

import popsolve
from popsolve.formats import to_text
from popsolve.generate import FAMILIES, generate


def rosenbrock(x):
    return 1 + np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[1:]) ** 2)


def broyden_tridiagonal(x):
    return np.sum(((3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1) ** 2)


def broyden_banded(x):
    near = [[j for j in range(len(x)) if j != i and i - 5 <= j <= i + 1] for i in range(len(x))]
    return sum((t * (2 + 5 * t**2) + 1 - np.sum(x[J] * (1 + x[J]))) ** 2 for t, J in zip(x, near, strict=True))


def chained_wood(x):
    a, b, c, d = x[:-2:2], x[1:-2:2], x[2::2], x[3::2]
    wood = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return 1 + np.sum(wood + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1))


def chained_singular(x):
    a, b, c, d = x[:-2:2], x[1:-2:2], x[2::2], x[3::2]
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


@pytest.mark.parametrize("formula", [rosenbrock, broyden_tridiagonal, broyden_banded, chained_wood, chained_singular])
def test_the_published_formula(formula):
    problem = generate(formula.__name__.replace("_", "-"), 12)
    for x in np.random.default_rng(0).normal(size=(5, 12)):
        assert value(problem, x) == pytest.approx(formula(x), rel=1e-12)


def test_signs_and_stretch():
    signs = [domains(generate("rosenbrock", 3, sign=sign))["x1"][:2] for sign in ("free", "positive", -1)]
    assert signs == [(-math.inf, math.inf), (0, math.inf), (-math.inf, 0)]
    assert domains(generate("broyden-tridiagonal", 3))["x1"][0] == 0
    assert objective(generate("chained-singular", 4, stretch="10"))["x4*x4*x4*x4"] == 1e5


@pytest.mark.parametrize("name", FAMILIES)
def test_the_written_file_is_the_problem(name):
    problem = generate(name, 4, seed=3)
    assert everything(popsolve.parse(to_text(generate(name, 4, seed=3), "pop"), "pop")) == everything(problem)


@pytest.mark.parametrize("name", ["box-qp", "simplex-qp", "copositive", "cubic-chain", "bmi"])
def test_the_seed_matters(name):
    assert everything(generate(name, 3, seed=1)) != everything(generate(name, 3, seed=2))


def test_copositive_candidates_are_not_semidefinite():
    for seed in range(10):
        problem, matrix = generate("copositive", 3, seed), np.zeros((3, 3))
        for (i, j), c in problem.objective.terms.items():
            matrix[i, j] = c / 2
        assert np.allclose(2 * matrix.diagonal(), math.sqrt(3) / 2) and np.linalg.eigvalsh(matrix + matrix.T)[0] < 0
        assert rows(problem) == [({"x1": 1, "x2": 1, "x3": 1, "": -1}, "==")]


def test_cubic_chain():
    problem = generate("cubic-chain", 4, density=0.5)
    assert [len(monomial) for monomial in problem.objective.terms] == [3] * 10
    assert rows(problem) == [({f"x{i}*x{i + 1}": 1, "": -0.5}, ">=") for i in (1, 2, 3)]
    assert set(domains(problem).values()) == {(0, 1, "real")}


def test_bmi():
    problem = generate("bmi", 2, m="3", k=4)
    (matrix,) = problem.matrices
    assert list(domains(problem)) == ["s", "x1", "x2", "y1", "y2", "y3"] and objective(problem) == {"s": 1}
    assert [[entry.terms.get((0,), 0) for entry in row] for row in matrix.rows] == np.eye(4).tolist()
    assert len(matrix.rows[0][1].terms) == 3 * 4


@pytest.mark.parametrize(
    ("name", "n", "parameters", "words"),
    [
        ("rosenbrok", 4, {}, "choose from rosenbrock"),
        ("rosenbrock", 1, {}, "at least 2"),
        ("rosenbrock", 2.5, {}, "whole number"),
        ("rosenbrock", 10**12, {}, "size limit"),
        ("rosenbrock", 4, {"density": 0.5}, "no parameter density"),
        ("chained-wood", 5, {}, "even"),
        ("cubic-chain", 4, {"density": 2}, "at most 1"),
        ("box-qp", 4, {"seed": -1}, "seed"),
    ],
)
def test_mistakes(name, n, parameters, words):
    with pytest.raises(popsolve.Error, match=words):
        generate(name, n, **parameters)
