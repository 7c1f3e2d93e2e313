"""Newton's method: projected onto a box, and on the optimality conditions of a known active set."""

from __future__ import annotations

import time

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.compiled import accumulate, largest
from popsolve.local.saddle import Solve
from popsolve.local.subproblem import Subproblem

ITERATIONS = 300
ACTIVE = 1e-7
NOTHING = np.zeros(0)


def minimize_in_box(problem: Subproblem, z: Floats, deadline: float) -> Floats:
    """Bertsekas's projected Newton method, with the Hessian shifted until it is definite."""
    f, shift, quiet = problem.values(z)[0], 0.0, 0
    for _ in range(ITERATIONS):
        if time.monotonic() > deadline or problem.diverged(z):
            break
        gradient, hessian = problem.derivatives(z)[0], problem.hessian(z, NOTHING)
        # A shift of once this diagonal makes the matrix diagonally dominant, whatever the variables' units.
        diagonal = accumulate(problem.hessian_pattern[1], np.abs(hessian), problem.n) + np.abs(gradient)
        diagonal[diagonal == 0] = 1.0
        room = np.where(gradient > 0, z - problem.lower, problem.upper - z)
        binding = room * diagonal < 0.01 * np.abs(gradient)
        shift = shift / 16 if shift > 1e-5 else 1e-15
        while not (solve := problem.newton_system.factor(hessian, NOTHING, shift * diagonal, NOTHING, ~binding, True)):
            shift = max(4 * shift, 1e-4) if shift > 1e-11 else 1e3 * shift
            if shift > 100:
                return z
        step = np.where(binding, -gradient / diagonal, solve(-gradient))
        step = _bend(problem, z, step, binding, gradient, hessian, shift * diagonal)
        noise = problem.noise(z)[0]
        moved, value = _search(problem, z, f, gradient, step, noise)
        if f - value <= noise + 1e-15 and shift > 1e-6:
            moved, value = _leave_saddle(problem, moved, value, solve, diagonal, noise)
        # Below the objective's rounding error the gradient still guides a step or two.
        quiet = quiet + 1 if f - value <= noise + 1e-20 else 0
        done = quiet > 1 or (np.abs(moved - z) <= 1e-13 * np.abs(z)).all()
        z, f = moved, value
        if done:
            break
    return z


def _bend(
    problem: Subproblem, z: Floats, step: Floats, held: Mask, gradient: Floats, hessian: Floats, shift: Floats
) -> Floats:
    """Stops the variables that cross a bound, and solves again for the rest, as long as the model of f improves."""
    rows, columns = problem.hessian_pattern[1:]

    def curved(step: Floats) -> Floats:
        return accumulate(rows, hessian * step[columns], problem.n) + shift * step

    best, least = step, np.inf
    for _ in range(4):
        inside = problem.clip(z + step)
        crossed = (inside != z + step) & ~held
        if not crossed.any() and least == np.inf:
            break
        clipped, held = inside - z, held | crossed
        if (value := float(clipped @ (gradient + curved(clipped) / 2))) < min(least, 0.0):
            best = clipped
        least = min(least, value)
        if not crossed.any() or not (solve := problem.newton_system.factor(hessian, NOTHING, shift, NOTHING, ~held)):
            break
        step = np.where(held, clipped, 0.0)
        step += solve(-gradient - curved(step))
    return best


def _search(
    problem: Subproblem, z: Floats, f: float, gradient: Floats, step: Floats, noise: float
) -> tuple[Floats, float]:
    """Armijo's rule along the projected step, which is stretched where the function falls faster than a quadratic."""
    for halvings in range(60):
        trial = problem.clip(z + step)
        value, slope = problem.values(trial)[0], min(float(gradient @ (trial - z)), 0.0)
        if -np.inf < value <= f + 1e-4 * slope + noise:
            while not halvings and value - f < 0.58 * slope - noise and not problem.diverged(trial):
                step = 2 * step
                further = problem.clip(z + step)
                if not -np.inf < (lower := problem.values(further)[0]) < value:
                    break
                trial, value = further, lower
            return trial, value
        step = step / 2
    return z, f


def _leave_saddle(
    problem: Subproblem, z: Floats, f: float, solve: Solve, diagonal: Floats, noise: float
) -> tuple[Floats, float]:
    """Moves along a direction of negative curvature, found by inverse iteration on the shifted Hessian."""
    direction = 1.5 + np.sin(np.arange(problem.n))
    for _ in range(12):
        direction = solve(diagonal * direction)
        direction /= largest(direction) or 1.0
    for length in (0.25, 0.03, 1e-3):
        for sign in (1, -1):
            trial = problem.clip(z + sign * length * direction)
            if -np.inf < (value := problem.values(trial)[0]) < f - 10 * noise:
                return trial, value
    return z, f


def polish(problem: Subproblem, z: Floats, deadline: float) -> tuple[Floats, bool]:
    """Towards the stationary point on the constraints and bounds active at z, and whether z was close to one."""
    at_lower, at_upper = z - problem.lower < ACTIVE, problem.upper - z < ACTIVE
    at_upper &= problem.upper - z < z - problem.lower
    z = np.where(at_upper, problem.upper, np.where(at_lower, problem.lower, z))
    c = problem.values(z)[1]
    active = ~problem.inequality | (c < ACTIVE)
    keep = np.concatenate([~(at_lower | at_upper), active])
    n, ones = problem.n, np.ones(problem.n)
    # Dependent rows are harmless: q makes the multipliers unique, and its effect vanishes as they converge.
    q = np.full(problem.m, 1e-12 if problem.newton_system.dense else 1e-10)
    gradient, jacobian = problem.derivatives(z)
    solve = problem.projection_system.factor(NOTHING, jacobian, ones, q, keep)
    if solve is None:
        return z, False
    reduced, y = np.split(solve(np.concatenate([-gradient, np.zeros(problem.m)])), [n])
    previous = 0.1 * max(1.0, largest(z))
    for _ in range(8):
        solve = problem.newton_system.factor(problem.hessian(z, y), jacobian, 1e-8 * ones, q, keep)
        if solve is None or time.monotonic() > deadline:
            break
        step = solve(np.concatenate([-gradient - problem.transposed(jacobian, y), -c]))
        if not (length := largest(step[:n])) < previous:
            break
        z, y, previous = problem.clip(z + step[:n]), y + step[n:], length
        if length < 1e-10:
            break
        c, (gradient, jacobian) = problem.values(z)[1], problem.derivatives(z)
    return z, largest(reduced) < 1e-5
