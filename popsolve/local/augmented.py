"""The augmented Lagrangian method with L-BFGS-B, for subproblems whose Newton systems are too costly to factor."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, largest
from popsolve.effort import Work
from popsolve.local.subproblem import Subproblem

_MOST_ROUNDS = 30  # each with new multipliers
_MOST_ITERATIONS = 400  # of a round
_FIRST_PENALTY = 10.0
_PENALTY_INCREASE = 4.0  # the factor after a round that left more than
_ENOUGH_DECREASE = 0.3  # this share of the violation
_LARGEST_PENALTY = 1e8
_MARGIN = 2e-8  # by which inequalities are to hold, as no projection will follow
_GRADIENT_TOLERANCE = 1e-9  # of a round, at the least
_PASSES = 60  # over the variables, in one iteration of L-BFGS-B


def augmented_lagrangian(problem: Subproblem, z: Floats, deadline: float) -> Floats:
    from scipy.optimize import Bounds, minimize

    y, penalty, violation = np.zeros(problem.m), _FIRST_PENALTY, np.inf

    def updated(c: Floats) -> Floats:
        """The multipliers that these values of the rows suggest."""
        moved = y - penalty * (c - _MARGIN * problem.inequality)
        return np.where(problem.inequality, np.maximum(moved, 0.0), moved)

    def merit(z: Floats) -> tuple[float, Floats]:
        f, c = problem.values(z)
        (gradient, jacobian), new = problem.derivatives(z), updated(c)
        effort.spend(Work(entries=_PASSES * problem.n + 10 * len(jacobian)))
        return f + float((new - y) @ (new + y)) / (2 * penalty), gradient - problem.transposed(jacobian, new)

    def stop_when_late(_: Floats) -> None:
        if effort.is_over(deadline):
            raise StopIteration

    box = Bounds(problem.lower, problem.upper)
    for _ in range(_MOST_ROUNDS):
        tolerance = max(0.01 * min(violation, 0.1), _GRADIENT_TOLERANCE) if problem.m else _GRADIENT_TOLERANCE
        options = {"maxiter": _MOST_ITERATIONS, "ftol": 0.0, "gtol": tolerance}
        found = minimize(merit, z, jac=True, method="L-BFGS-B", bounds=box, options=options, callback=stop_when_late)
        z, new = found.x, updated(problem.values(found.x)[1])
        before, violation, y = violation, largest(new - y) / penalty, new
        if (violation < _MARGIN / 2 and found.nit < _MOST_ITERATIONS) or effort.is_over(deadline):
            break
        if problem.diverged(z):
            break
        if violation > _ENOUGH_DECREASE * before:
            penalty = min(_PENALTY_INCREASE * penalty, _LARGEST_PENALTY)
    return z
