"""Reaching the feasible set: Levenberg-Marquardt on the violations, within the box."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, largest
from popsolve.local.subproblem import Subproblem

_MOST_ITERATIONS = 100  # unless the caller says otherwise
_MOST_TRIALS = 12  # of one step, each with more damping
_MOST_RESOLVES = 4  # of one trial, each with more rows and bounds
_CROSSING_SHARE = 0.1  # of the largest violation: a row that the step would violate by more is added

# Stopping, by the norm of the residual.
_ZERO_RESIDUAL = 1e-30  # below this, nothing is left to do
_ACCEPTED_RESIDUAL = 1e-15  # below this, a failed trial is the last
_NOISY_RESIDUAL = 1e-6  # below this, it is compared with its rounding errors
_MOST_IDLE_STEPS = 3  # that fail to halve a residual which rounding could explain
_SLOW_RATIO = 0.99  # a step that leaves more of it is slow
_MOST_SLOW_STEPS = 8  # in a row

# The damping, relative to the norm of the residual.
_FIRST_DAMPING = 1e-3  # at the start
_DAMPING_INCREASE = 8  # the factor after a failed trial
_DAMPING_DECREASE = 5  # the divisor after a good step

# The least absolute damping.
_LEAST_RETRY_DAMPING = 1e-13  # after a failed trial
_LEAST_DENSE_DAMPING = 1e-22  # in a dense factorisation
_LEAST_SPARSE_DAMPING = 1e-13  # in a sparse one, which does not pivot


def project(problem: Subproblem, z: Floats, deadline: float, iterations: int = _MOST_ITERATIONS) -> Floats:
    """A point near z that satisfies the constraints to rounding, or else a local minimiser of their violation.

    The damping is proportional to the residual, so the last steps are Newton's, of least norm.
    """
    start, c = z, problem.values(z)[1]
    norm, damping = float(np.linalg.norm(problem.residual(c))), _FIRST_DAMPING
    slow = idle = 0
    for _ in range(iterations):
        residual = problem.residual(c)
        if not _ZERO_RESIDUAL < norm < np.inf or effort.is_over(deadline) or problem.diverged(z - start):
            break
        noise = problem.noise(z)[1] if norm < _NOISY_RESIDUAL else np.zeros(1)
        if (np.abs(residual) <= noise).all():
            break
        jacobian = problem.derivatives(z)[1]
        for _ in range(_MOST_TRIALS):
            trial = problem.clip(z + _step(problem, z, c, jacobian, damping * min(norm, 1.0)))
            trial_c = problem.values(trial)[1]
            trial_norm = float(np.linalg.norm(problem.residual(trial_c)))
            if norm <= np.linalg.norm(noise) and not trial_norm < norm / 2:
                idle += 1
            if idle >= _MOST_IDLE_STEPS:
                return trial if trial_norm < norm else z
            if trial_norm < norm:
                break
            if norm < _ACCEPTED_RESIDUAL or effort.is_over(deadline):
                return z
            damping = max(_DAMPING_INCREASE * damping, _LEAST_RETRY_DAMPING / norm)
        else:
            break
        slow = slow + 1 if trial_norm > _SLOW_RATIO * norm else 0
        z, c, norm = trial, trial_c, trial_norm
        damping /= _DAMPING_DECREASE
        if slow > _MOST_SLOW_STEPS:
            break
    return z


def _step(problem: Subproblem, z: Floats, c: Floats, jacobian: Floats, damping: float) -> Floats:
    """Minimises |c + J d|^2 + damping |d|^2 over the violated rows, adding the rows and bounds that d would cross."""
    n, system = problem.n, problem.projection_system
    descent = -problem.transposed(jacobian, problem.residual(c))
    held = ((z <= problem.lower) & (descent < 0)) | ((z >= problem.upper) & (descent > 0))
    active = ~problem.inequality | (c <= 0)
    q = np.full(problem.m, max(damping, _LEAST_DENSE_DAMPING if system.dense else _LEAST_SPARSE_DAMPING))
    step = np.zeros(n)
    for _ in range(_MOST_RESOLVES):
        solve = system.factor(c[:0], jacobian, np.ones(n), q, np.concatenate([~held, active]))
        if solve is None:
            break
        step = np.where(held, step, 0.0)
        step += solve(np.concatenate([np.zeros(n), -c - problem.applied(jacobian, step)]))[:n]
        inside = problem.clip(z + step)
        crossed = inside != z + step
        broken = ~active & (c + problem.applied(jacobian, step) < -_CROSSING_SHARE * largest(problem.residual(c)))
        if not (crossed.any() or broken.any()):
            break
        step, held, active = np.where(crossed, inside - z, step), held | crossed, active | broken
    return step
