"""Optimal values that owe nothing to an SDP."""

from __future__ import annotations

import csv
import itertools

import numpy as np

from benchmarks.settings import ROOT
from popsolve.modelling.problem import Problem


def listed(name: str) -> float | None:
    """The published value of a file in problems/."""
    with open(ROOT / "problems" / "expected.csv", newline="") as stream:
        return next((float(row["objective"]) for row in csv.DictReader(stream) if row["name"] == name), None)


def box_quadratic(problem: Problem) -> float:
    """The least of x'Qx + c'x + k over [0, 1]^n, from the stationary point of every face where it is convex."""
    n = len(problem.variables)
    q, c = np.zeros((n, n)), np.zeros(n)
    for monomial, coefficient in problem.objective.terms.items():
        if monomial:
            (q if len(monomial) == 2 else c)[monomial] = coefficient
    q, best = (q + q.T) / 2, np.inf
    for free in map(np.array, itertools.product((False, True), repeat=n)):
        inner = q[np.ix_(free, free)]
        if free.any() and np.linalg.eigvalsh(inner)[0] <= 0:
            continue
        fixed = n - int(free.sum())
        x = np.zeros((2**fixed, n))
        x[:, ~free] = np.arange(2**fixed)[:, None] >> np.arange(fixed) & 1
        x[:, free] = np.linalg.solve(inner, -(x @ q[:, free] + c[free] / 2).T).T
        x = x[((x >= 0) & (x <= 1)).all(axis=1)]
        best = np.min(np.sum((x @ q + c) * x, axis=1), initial=best)
    return float(best) + problem.objective.terms.get((), 0.0)


def largest_cut(problem: Problem) -> float:
    points = itertools.product((-1.0, 1.0), repeat=len(problem.variables))
    return max(problem.objective.value(point) for point in points)
