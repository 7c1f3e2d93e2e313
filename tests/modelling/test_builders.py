import itertools
import math

import numpy as np
import pytest
import scipy.sparse
from shared_files import PROBLEMS
from stated import domains, everything, matrices, objective, rows, value

import popsolve
from popsolve import Problem, from_supports, least_squares, linear, max_cut, norm, psd, quadratic, variables

x, y = variables("x y")


def test_variables():
    a, b = variables("a, b", lower=[0, None], upper=1e20, start=2)
    (k,) = variables("k", domain="integer", upper=5)
    grid, s = variables("g", (1, 2), domain="binary"), variables("s", domain="spin")
    problem = Problem(variables=[a, b, k, grid, s])
    assert domains(problem) == {
        "a": (0, math.inf, "real"),
        "b": (-math.inf, math.inf, "real"),
        "k": (-math.inf, 5, "integer"),
        "g1_1": (0, 1, "integer"),
        "g1_2": (0, 1, "integer"),
        "s": (-1, 1, "spin"),
    }
    assert problem.variables[0].start == 2


@pytest.mark.parametrize("matrix", [np.array, np.ndarray.tolist, scipy.sparse.csr_array])
def test_linear_and_quadratic_give_the_handbook_problem(matrix):
    A, b = np.array([[0, 0, 1], [0, -1, 0], [-2, 1, -1]]), np.array([1.5, -0.5, -5])
    v = variables("x", 3, lower=0, upper=[2, None, 3])
    quadric = quadratic(matrix(A.T @ A), v, -b @ A, b @ b - 3.5)
    halfspaces = linear(matrix(np.array([[1, 1, 1], [0, 3, 1]])), v, [-4, -6])
    problem = Problem(minimize=linear([-2, 1, -1], v), subject_to=[quadric >= 0, halfspaces <= 0])
    known = popsolve.read(PROBLEMS / "ex3_1_4.gms")
    assert objective(problem) == {"x1": -2, "x2": 1, "x3": -1}
    assert rows(problem) == rows(known)[1:] and problem.variables == known.variables[:3]


@pytest.mark.parametrize("matrix", [list, scipy.sparse.csr_array])
def test_supports_and_coefficients(matrix):
    polynomial = from_supports(matrix([[0, 0], [2, 1], [0, 1], [2, 1]]), np.array([[19], [6], [-0.5], [1]]), [x, y])
    assert objective(Problem(minimize=polynomial)) == {"": 19, "x*x*y": 7, "y": -0.5}


def test_least_squares():
    assert objective(Problem(minimize=least_squares([x - 1, x * y, 2]))) == {"x*x": 1, "x": -2, "": 5, "x*x*y*y": 1}


def test_max_cut():
    W = np.array([[7, 1, 2], [1, 0, -0.5], [2, -0.5, 0]])
    problem = max_cut(W)
    for spins in itertools.product((-1, 1), repeat=3):
        assert value(problem, spins) == sum(W[i, j] for i in range(3) for j in range(i) if spins[i] != spins[j])
    assert everything(max_cut(1 - np.eye(5))) == everything(popsolve.read(PROBLEMS / "k5.mc"))


def test_matrices_and_cones():
    problem = Problem(subject_to=[psd(np.eye(2) + x * np.array([[0, 1], [1, 0]])), y >= norm(x), norm([x]) <= 2])
    one, X, Y, two = {"": 1}, {"x": 1}, {"y": 1}, {"": 2}
    assert matrices(problem) == [[[one, X], [X, one]], [[Y, X], [X, Y]], [[two, X], [X, two]]]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: variables(""), "takes names"),
        (lambda: variables(3), "takes names"),
        (lambda: variables("a a"), "twice"),
        (lambda: variables("a", 0), "shape"),
        (lambda: variables("a", domain="bool"), "one of real"),
        (lambda: variables("a b", lower=[1, 2, 3]), "one number for each"),
        (lambda: variables("a", upper=math.nan), "NaN"),
        (lambda: linear([1, 2, 3], [x, y]), "3 columns"),
        (lambda: linear([[1, 2], [3]], [x, y]), "differ in length"),
        (lambda: linear([[1, 2]], [x, y], [1, 2]), "b has 2"),
        (lambda: quadratic([[1, 2]], [x, y]), "square"),
        (lambda: from_supports([[1, 1]], [1, 2], [x, y]), "2 coefficients"),
        (lambda: max_cut([[0, 1], [0, 0]]), "symmetric"),
        (lambda: psd([x, y]), "square"),
        (lambda: Problem(subject_to=psd([[1, x], [y, 1]])), "not symmetric"),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(popsolve.Error, match=words):
        mistake()
