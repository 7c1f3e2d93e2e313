"""Families of test problems, from SparsePOP's manual and from the paper on adaptive SOS relaxations."""

from __future__ import annotations

import inspect
import itertools
import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from popsolve.errors import LimitError, UsageError
from popsolve.modelling.builders import least_squares, psd, quadratic, variables
from popsolve.modelling.problem import Problem

MAX_TERMS = 5_000_000  # of a generated problem
_RADIO_FACTOR = 1.9  # over the root of the number of sensors: a range that gives each about ten neighbours
_LEAST_NEIGHBOURS = 4  # of a sensor, whatever the range


def _rosenbrock(n: int, sign: str = "free") -> Problem:
    _check_size(n, 2, 4 * n)
    x = variables("x", n)
    cost = 1 + sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in itertools.pairwise(x))
    return Problem(minimize=cost, subject_to={"free": [], "positive": [x[0] >= 0], "negative": [x[0] <= 0]}[sign])


def _broyden_tridiagonal(n: int) -> Problem:
    _check_size(n, 2, 10 * n)
    x = [0, *variables("x", n), 0]
    residuals = [(3 - 2 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + 1 for i in range(1, n + 1)]
    return Problem(minimize=least_squares(residuals), subject_to=[x[1] >= 0])


def _broyden_banded(n: int) -> Problem:
    _check_size(n, 1, 45 * n)
    x = variables("x", n)
    neighbour_terms = list((1 + x) * x)
    band = [sum(neighbour_terms[max(0, i - 5) : i] + neighbour_terms[i + 1 : i + 2]) for i in range(n)]
    return Problem(minimize=least_squares(x * (2 + 5 * x**2) + 1 - band))


def _chained_wood(n: int) -> Problem:
    cost = 1 + sum(
        100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
        + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2
        for a, b, c, d in _links(n)
    )  # fmt: skip
    return Problem(minimize=cost)


def _chained_singular(n: int, stretch: float = 1) -> Problem:
    cost = sum(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - stretch * d) ** 4
        for a, b, c, d in _links(n)
    )
    return Problem(minimize=cost)


def _links(n: int) -> list[Any]:
    """Runs of four variables, each sharing two with the next."""
    _check_size(n, 4, 8 * n)
    if n % 2:
        raise UsageError(f"a chained function needs an even size, not {n}")
    x = list(variables("x", n))
    return [x[i : i + 4] for i in range(0, n - 3, 2)]


def _box_qp(n: int, rng: random.Random) -> Problem:
    _check_size(n, 1, n * n)
    x = variables("x", n, lower=0, upper=1)
    return Problem(minimize=quadratic(_symmetric(n, rng), x, [rng.gauss(0, 1) / 2 for _ in range(n)]))


def _simplex_qp(n: int, rng: random.Random) -> Problem:
    _check_size(n, 1, n * n)
    return _over_simplex(_symmetric(n, rng))


def _copositive(n: int, rng: random.Random) -> Problem:
    _check_size(n, 2, n * n)
    while True:
        matrix = _symmetric(n, rng)
        np.fill_diagonal(matrix, math.sqrt(n) / 2)
        if np.linalg.eigvalsh(matrix)[0] < 0:  # a semidefinite matrix would be copositive for a trivial reason
            return _over_simplex(matrix)


def _over_simplex(matrix: Any) -> Problem:
    x = variables("x", len(matrix), lower=0)
    return Problem(minimize=quadratic(matrix, x), subject_to={"simplex": sum(x) == 1})


def _cubic_chain(n: int, rng: random.Random, density: float = 0.4) -> Problem:
    _check_size(n, 2, math.comb(n + 2, 3))
    x = list(variables("x", n, lower=0, upper=1))
    cubics = list(itertools.combinations_with_replacement(range(n), 3))
    chosen = sorted(rng.sample(cubics, max(1, round(density * len(cubics)))))
    cost = sum(rng.gauss(0, 1) * x[i] * x[j] * x[k] for i, j, k in chosen)
    return Problem(minimize=cost, subject_to=[a * b >= 0.5 for a, b in itertools.pairwise(x)])


def _bmi(n: int, rng: random.Random, m: int | None = None, k: int | None = None) -> Problem:
    m, k = m or n, k or n
    _check_size(n, 1, (n + 1) * (m + 1) * k * k)
    s, x, y = variables("s"), variables("x", n, lower=0, upper=1), variables("y", m, lower=0, upper=1)
    products = [a * b for a in (1, *x) for b in (1, *y)]
    return Problem(minimize=s, subject_to=psd(s * np.eye(k) - sum(_symmetric(k, rng) * p for p in products)))


def _sensor_network(n: int, rng: random.Random, noise: float = 0.02, radio: float | None = None) -> Problem:
    """Sensors in the unit square, anchors at its corners, and the distances of those that are within radio range."""
    radio = radio or min(1.5, _RADIO_FACTOR / math.sqrt(n + 4))
    _check_size(n, 1, round(30 * n * min(n, math.pi * radio**2 * n)))
    true = np.array([[rng.random(), rng.random()] for _ in range(n)] + [[0, 0], [0, 1], [1, 0], [1, 1]])
    x, y = variables("x", n, lower=0, upper=1), variables("y", n, lower=0, upper=1)
    places, pairs = [*zip(x, y, strict=True), *true[n:].astype(int).tolist()], set[tuple[int, int]]()
    for i in range(n):
        distances = np.hypot(*(true - true[i]).T)
        near = np.append(np.flatnonzero(distances <= radio), np.argsort(distances)[: 1 + _LEAST_NEIGHBOURS])
        pairs.update((min(i, j), max(i, j)) for j in near.tolist() if j != i)
    residuals = []
    for i, j in sorted(pairs):
        measured = math.dist(true[i], true[j]) * (1 + noise * rng.gauss(0, 1))
        residuals.append(sum((a - b) ** 2 for a, b in zip(places[i], places[j], strict=True)) - measured**2)
    return Problem(minimize=least_squares(residuals))


def _optimal_control(n: int) -> Problem:
    """Coleman and Liao's: n Euler steps of y' = y^2 - u from y = 1, at the cost of the mean of y^2 + u^2."""
    _check_size(n, 2, 6 * n)
    y, u = [1, *variables("y", n - 1)], list(variables("u", n - 1))
    steps = [n * (y[i + 1] - y[i]) == y[i] ** 2 - u[i] for i in range(n - 1)]
    return Problem(minimize=least_squares([*y[: n - 1], *u]) / n, subject_to=steps)


def _symmetric(n: int, rng: random.Random) -> Any:
    """With standard normal entries."""
    matrix = np.zeros((n, n))
    for i, j in itertools.combinations_with_replacement(range(n), 2):
        matrix[i, j] = matrix[j, i] = rng.gauss(0, 1)
    return matrix


def _check_size(n: int, least: int, terms: int) -> None:
    if n < least:
        raise UsageError(f"the size must be at least {least}, not {n}")
    if terms > MAX_TERMS:
        raise LimitError(f"about {terms:,} terms would exceed the generator's size limit of {MAX_TERMS:,}")


def _sign(value: Any) -> str:
    signs = {"free": "free", "0": "free"} | dict.fromkeys(["positive", "+", "1", "+1"], "positive")
    signs |= dict.fromkeys(["negative", "-", "-1"], "negative")
    if str(value).lower() not in signs:
        raise ValueError("free, positive or negative")
    return signs[str(value).lower()]


def _positive(kind: type, most: float, expected: str) -> Callable[[Any], Any]:
    def parse(value: Any) -> Any:
        try:
            number = kind(str(value))
        except ValueError:
            number = 0
        if not 0 < number <= most:
            raise ValueError(expected)
        return number

    return parse


def _share(value: Any) -> float:
    return 0.0 if str(value) in ("0", "0.0") else float(_positive(float, 1, "a number from 0 to 1")(value))


_count = _positive(int, math.inf, "a whole number of at least 1")

_FAMILIES: dict[str, tuple[Callable[..., Problem], str]] = {
    "rosenbrock": (_rosenbrock, "generalised Rosenbrock function; minimum 1 at (+-1, 1, ..., 1)"),
    "broyden-tridiagonal": (_broyden_tridiagonal, "least squares of degree 4, with x1 >= 0; minimum 0"),
    "broyden-banded": (_broyden_banded, "least squares of degree 6, with bandwidth 7; minimum 0"),
    "chained-wood": (_chained_wood, "chained Wood function, N even; minimum 1 at (1, ..., 1)"),
    "chained-singular": (_chained_singular, "chained Powell singular function, N even; minimum 0 at the origin"),
    "box-qp": (_box_qp, "random dense quadratic over [0, 1]^N"),
    "simplex-qp": (_simplex_qp, "random quadratic form over the simplex"),
    "copositive": (_copositive, "the same for a nearly copositive matrix, which is copositive if the minimum is >= 0"),
    "cubic-chain": (_cubic_chain, "random cubic form over [0, 1]^N, with x[i]*x[i+1] >= 0.5"),
    "bmi": (_bmi, "least largest eigenvalue of a random bilinear matrix"),
    "sensor-network": (_sensor_network, "the places of N sensors, by least squares on noisy distances; degree 4"),
    "optimal-control": (_optimal_control, "N steps of y' = y^2 - u, at the least mean of y^2 + u^2"),
}
FAMILIES = {name: about for name, (_, about) in _FAMILIES.items()}

# A parser takes command-line text or a Python value, and raises ValueError with what it expected.
PARAMETERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "sign": (_sign, "rosenbrock: the sign of x1: free (the default), positive or negative"),
    "stretch": (
        _positive(float, 1e6, "a number above 0 and at most 1e6"),
        "chained-singular: s in the terms 10*(x[i] - s*x[i+3])^4 (default 1; SparsePOP has 10)",
    ),
    "density": (
        _positive(float, 1, "a number above 0 and at most 1"),
        "cubic-chain: the share of the cubic monomials that appear (default 0.4)",
    ),
    "noise": (_share, "sensor-network: the relative standard deviation of a distance (default 0.02)"),
    "radio": (
        _positive(float, 1.5, "a number above 0 and at most 1.5"),
        "sensor-network: the range within which distances are known (default: about ten neighbours)",
    ),
    "m": (_count, "bmi: the number of y variables (default N)"),
    "k": (_count, "bmi: the size of the matrix (default N)"),
}


def generate(name: str, n: int, seed: int = 0, **parameters: Any) -> Problem:
    """The member of size n of a family. The same arguments give the same problem."""
    if name not in _FAMILIES:
        raise UsageError(f"there is no family {name!r}; choose from {', '.join(FAMILIES)}")
    build = _FAMILIES[name][0]
    taken = inspect.signature(build).parameters
    arguments = {"n": _parsed("the size", _count, n)}
    for key, value in parameters.items():
        if key not in taken or key not in PARAMETERS:
            own = ", ".join(other for other in PARAMETERS if other in taken)
            raise UsageError(f"{name} takes no parameter {key}" + (f", only {own}" if own else ""))
        arguments[key] = _parsed(key, PARAMETERS[key][0], value)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise UsageError(f"the seed must be a whole number of at least 0, not {seed!r}")
    if "rng" in taken:
        arguments["rng"] = random.Random(int(seed))
    problem = build(**arguments)
    problem.name = f"{name}-{n}"
    return problem


def _parsed(what: str, parse: Callable[[Any], Any], value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as expected:
        raise UsageError(f"{what} must be {expected}, not {value!r}") from None
