"""Reaching the feasible set: Levenberg-Marquardt on the violations, within the box."""

from __future__ import annotations

import time

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.compiled import largest
from popsolve.local.subproblem import Subproblem

_IDLE = 3  # steps that fail to halve a residual which rounding could explain


def project(problem: Subproblem, z: Floats, deadline: float, iterations: int = 100) -> Floats:
    """A point near z that satisfies the constraints to rounding, or else a local minimiser of their violation.

    The damping is proportional to the residual, so the last steps are Newton's, of least norm.
    """
    start, c = z, problem.values(z)[1]
    norm, damping, slow = float(np.linalg.norm(problem.residual(c))), 1e-3, 0
    idle = 0
    for _ in range(iterations):
        residual = problem.residual(c)
        if not 1e-30 < norm < np.inf or time.monotonic() > deadline or problem.diverged(z - start):
            break
        noise = problem.noise(z)[1] if norm < 1e-6 else np.zeros(1)
        if (np.abs(residual) <= noise).all():
            break
        jacobian = problem.derivatives(z)[1]
        for _ in range(12):
            trial = problem.clip(z + _step(problem, z, c, jacobian, damping * min(norm, 1.0)))
            trial_c = problem.values(trial)[1]
            trial_norm = float(np.linalg.norm(problem.residual(trial_c)))
            idle += bool(norm <= np.linalg.norm(noise) and not trial_norm < norm / 2)
            if idle >= _IDLE:
                return trial if trial_norm < norm else z
            if trial_norm < norm:
                break
            if norm < 1e-15 or time.monotonic() > deadline:
                return z
            damping = max(8 * damping, 1e-13 / norm)
        else:
            break
        slow = slow + 1 if trial_norm > 0.99 * norm else 0
        z, c, norm, damping = trial, trial_c, trial_norm, damping / 5
        if slow > 8:
            break
    return z


def _step(problem: Subproblem, z: Floats, c: Floats, jacobian: Floats, damping: float) -> Floats:
    """Minimises |c + J d|^2 + damping |d|^2 over the violated rows, adding the rows and bounds that d would cross."""
    n, system = problem.n, problem.projection_system
    descent = -problem.transposed(jacobian, problem.residual(c))
    held = ((z <= problem.lower) & (descent < 0)) | ((z >= problem.upper) & (descent > 0))
    active = ~problem.inequality | (c <= 0)
    q = np.full(problem.m, max(damping, 1e-22 if system.dense else 1e-13))
    step = np.zeros(n)
    for _ in range(4):
        solve = system.factor(c[:0], jacobian, np.ones(n), q, np.concatenate([~held, active]))
        if solve is None:
            break
        step = np.where(held, step, 0.0)
        step += solve(np.concatenate([np.zeros(n), -c - problem.applied(jacobian, step)]))[:n]
        inside = problem.clip(z + step)
        crossed = inside != z + step
        broken = ~active & (c + problem.applied(jacobian, step) < -0.1 * largest(problem.residual(c)))
        if not (crossed.any() or broken.any()):
            break
        step, held, active = np.where(crossed, inside - z, step), held | crossed, active | broken
    return step
