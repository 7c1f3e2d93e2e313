"""SciPy's SLSQP on a scaled subproblem."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints
from popsolve.effort import Work
from popsolve.local.subproblem import Subproblem
from popsolve.quiet import silenced

T = TypeVar("T")

_BASE_ITERATIONS = 60  # the limit on iterations, whatever the size
_ITERATIONS_A_VARIABLE = 3  # added to that limit
_OBJECTIVE_TOLERANCE = 1e-12  # SLSQP's ftol, on the scaled objective
_RANK_OFFSET = 0.01  # the distance from the start at which the rank of the equalities is taken
_RANK_TOLERANCE = 1e-11  # the least diagonal entry of R, relative to the first

# The work of an iteration.
_CALLS_AN_ITERATION = 100  # whatever the size
_ENTRIES_AN_OPERATION = 8  # for each of the n^2 (n + m), which run in plain loops and not in matrix products


class _Stop(Exception):
    """The time is up, or the iterates diverge."""


class _Remembered(Generic[T]):
    """SLSQP asks for the objective and each kind of constraint in turn, at the same point."""

    def __init__(self, function: Callable[[Floats], T]) -> None:
        self._function = function
        self._key: bytes | None = None

    def __call__(self, z: Floats) -> T:
        if (key := z.tobytes()) != self._key:
            self._key, self._value = key, self._function(z)
        return self._value


def slsqp(problem: Subproblem, z: Floats, deadline: float) -> tuple[Floats, bool]:
    """The last iterate, and whether it passed the test of convergence."""
    from scipy.optimize import Bounds, minimize

    last = z

    def differentiate(z: Floats) -> tuple[Floats, Floats]:
        nonlocal last
        if np.isfinite(z).all():
            last = z.copy()
        if time.monotonic() > deadline or problem.diverged(z):
            raise _Stop
        operations = problem.n**2 * (problem.n + problem.m)
        effort.spend(Work(calls=_CALLS_AN_ITERATION, entries=_ENTRIES_AN_OPERATION * operations))
        return _dense_derivatives(problem, z)

    values, derivatives = _Remembered(problem.values), _Remembered(differentiate)
    kinds = {"eq": _independent_equalities(problem, z), "ineq": np.flatnonzero(problem.inequality)}
    constraints = [
        {"type": kind, "fun": lambda z, k=rows: values(z)[1][k], "jac": lambda z, k=rows: derivatives(z)[1][k]}
        for kind, rows in kinds.items()
        if len(rows)
    ]
    try:
        with silenced("scipy|popsolve"):
            result = minimize(
                lambda z: values(z)[0],
                z,
                jac=lambda z: derivatives(z)[0].copy(),
                method="SLSQP",
                bounds=Bounds(problem.lower, problem.upper),
                constraints=constraints,
                options={
                    "maxiter": _BASE_ITERATIONS + _ITERATIONS_A_VARIABLE * problem.n,
                    "ftol": _OBJECTIVE_TOLERANCE,
                },
            )
    except _Stop:
        return problem.clip(last), False
    if not np.isfinite(result.x).all():
        return problem.clip(last), False
    return problem.clip(result.x), bool(result.success)


def _dense_derivatives(problem: Subproblem, z: Floats) -> tuple[Floats, Floats]:
    gradient, entries = problem.derivatives(z)
    jacobian = np.zeros((problem.m, problem.n))
    jacobian[problem.rows, problem.columns] = entries
    return gradient, jacobian


def _independent_equalities(problem: Subproblem, z: Floats) -> Ints:
    """SLSQP fails on dependent equalities. The rank is taken a little off z, where it is the generic one."""
    from scipy.linalg.lapack import dgeqp3

    rows = np.flatnonzero(~problem.inequality)
    if len(rows) < 2:
        return rows
    jacobian = _dense_derivatives(problem, z + _RANK_OFFSET * np.cos(np.arange(problem.n)))[1][rows]
    factors, pivots = dgeqp3(np.nan_to_num(jacobian.T))[:2]
    diagonal = np.abs(factors.diagonal())
    return np.sort(rows[pivots[: np.count_nonzero(diagonal > _RANK_TOLERANCE * diagonal[0])] - 1])
