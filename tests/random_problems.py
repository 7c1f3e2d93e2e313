"""Seeded small problems whose answers are known without popsolve."""

import itertools
import math

import numpy as np
from checker import INFEASIBLE, value_at, violation

import popsolve


def polynomial(rng, x, degree, count):
    """Whole coefficients, so that values at whole and dyadic points are exact."""
    monomials = (rng.choice(len(x), rng.integers(1, degree + 1)) for _ in range(count))
    return sum(int(rng.choice([-5, -3, -2, -1, 1, 2, 4])) * math.prod(x[i] for i in m) for m in monomials)


def discrete(rng, domain):
    n, box = (3, {"lower": -2, "upper": 2}) if domain == "integer" else (int(rng.integers(3, 7)), {})
    x = popsolve.variables("x", n, domain=domain, **box)
    rows = [polynomial(rng, x, 2, 3) <= int(rng.integers(-1, 4)) for _ in range(rng.integers(0, 3))]
    rows += [polynomial(rng, x, 2, 3) == int(rng.integers(-1, 2))] * bool(rng.random() < 0.3)
    goal = {rng.choice(["minimize", "maximize"]): polynomial(rng, x, 3, 5)}
    return popsolve.Problem(**goal, subject_to=rows, variables=x)


def brute_force(problem):
    """The optimum of a discrete problem, and all its optimal points."""
    ranges = [(-1, 1) if v.domain == "spin" else range(int(v.lower), int(v.upper) + 1) for v in problem.variables]
    values = {x: value_at(problem.objective, x) for x in itertools.product(*ranges) if violation(problem, x) <= 0}
    if not values:
        return INFEASIBLE, []
    best = (min if problem.sense == "min" else max)(values.values())
    return float(best), [x for x, value in values.items() if value == best]


def continuous(rng, n=3, degree=3):
    """A minimisation over a box, with constraints that hold at 0."""
    x = popsolve.variables("x", n, lower=-rng.integers(0, 3, n), upper=rng.integers(1, 4, n))
    rows = [polynomial(rng, x, 2, 3) + int(rng.integers(1, 4)) >= 0 for _ in range(2)]
    return popsolve.Problem(minimize=polynomial(rng, x, degree, 6), subject_to=rows, variables=x)


def best_on_grid(problem, steps=8):
    """The least objective over the exactly feasible points of a grid: no valid bound exceeds it."""
    axes = [np.linspace(v.lower, v.upper, steps + 1).tolist() for v in problem.variables]
    points = [(0,) * len(axes), *itertools.product(*axes)]
    points.sort(key=lambda x: problem.objective.evaluate(x)[0])
    return next(float(value_at(problem.objective, x)) for x in points if violation(problem, x) <= 0)
