"""Newton's method: projected onto a box, and on the optimality conditions of a known active set."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Mask, accumulate, largest
from popsolve.local.saddle import Solve
from popsolve.local.subproblem import Subproblem

_EMPTY = np.zeros(0)  # for the Jacobian and the multipliers of a problem without rows

# Projected Newton.
_MOST_ITERATIONS = 300  # in one solve
_BINDING_SHARE = 0.01  # a bound binds if it is within this share of the scaled gradient step
_STEP_TOLERANCE = 1e-13  # relative; a shorter step ends the method
_NEGLIGIBLE_DECREASE = 1e-20  # of the objective, beyond its rounding error
_MOST_RESOLVES = 4  # of one step, each with more variables held at their bounds

# The shift of the Hessian, relative to the diagonal that makes it dominant.
_BASE_SHIFT = 1e-15  # that is always there
_TINY_SHIFT = 1e-11  # up to this, a shift only makes up for rounding errors
_TINY_SHIFT_INCREASE = 1e3  # the factor on such a shift, if the matrix is not definite
_FIRST_SHIFT = 1e-4  # the least that follows beyond it
_SHIFT_INCREASE = 4  # the factor from there on
_LARGEST_SHIFT = 100  # beyond this, the method stops
_KEPT_SHIFT = 1e-5  # a larger shift is divided for the next iteration, and a smaller one dropped
_SHIFT_DECREASE = 16  # the divisor

# The line search.
_MOST_BACKTRACKS = 60  # halvings of the step length
_ARMIJO_FACTOR = 1e-4  # the share of the linear decrease that a step must achieve
_EXTRAPOLATION_FACTOR = 0.58  # the share beyond which the step is doubled; a quadratic gives 0.5

# Leaving a saddle point.
_INDEFINITE_SHIFT = 1e-6  # a larger shift suggests negative curvature
_STALLED_DECREASE = 1e-15  # of the objective, beyond its rounding error: after less, that curvature is tried
_INVERSE_ITERATIONS = 12  # for its direction
_CURVATURE_STEPS = (0.25, 0.03, 1e-3)  # the step lengths that are tried along it
_NOISE_FACTOR = 10  # such a step must gain so many rounding errors

# Polishing on an active set.
_ACTIVE_TOLERANCE = 1e-7  # the slack within which a bound or a row is active
_POLISH_ITERATIONS = 8  # the most
_POLISH_RADIUS = 0.1  # the longest first step, relative to the point; each later one must be shorter
_POLISH_STEP_TOLERANCE = 1e-10  # a shorter step is the last
_PRIMAL_REGULARISATION = 1e-8  # added to the diagonal of the Hessian
_DENSE_DUAL_REGULARISATION = 1e-12  # q, in a dense factorisation
_SPARSE_DUAL_REGULARISATION = 1e-10  # q, in a sparse one, which does not pivot
_STATIONARITY_TOLERANCE = 1e-5  # of the reduced gradient


def minimize_in_box(problem: Subproblem, z: Floats, deadline: float) -> Floats:
    """Bertsekas's projected Newton method, with the Hessian shifted until it is definite."""
    f, shift, stalls = problem.values(z)[0], 0.0, 0
    for _ in range(_MOST_ITERATIONS):
        if effort.is_over(deadline) or problem.diverged(z):
            break
        gradient, hessian = problem.derivatives(z)[0], problem.hessian(z, _EMPTY)
        # A shift of once this diagonal makes the matrix diagonally dominant, whatever the variables' units.
        diagonal = accumulate(problem.hessian_pattern[1], np.abs(hessian), problem.n) + np.abs(gradient)
        diagonal[diagonal == 0] = 1.0
        room = np.where(gradient > 0, z - problem.lower, problem.upper - z)
        binding = room * diagonal < _BINDING_SHARE * np.abs(gradient)
        shift = shift / _SHIFT_DECREASE if shift > _KEPT_SHIFT else _BASE_SHIFT
        while not (solve := problem.newton_system.factor(hessian, _EMPTY, shift * diagonal, _EMPTY, ~binding, True)):
            shift = max(_SHIFT_INCREASE * shift, _FIRST_SHIFT) if shift > _TINY_SHIFT else _TINY_SHIFT_INCREASE * shift
            if shift > _LARGEST_SHIFT:
                return z
        step = np.where(binding, -gradient / diagonal, solve(-gradient))
        step = _bent_at_bounds(problem, z, step, binding, gradient, hessian, shift * diagonal)
        noise = problem.noise(z)[0]
        moved, value = _search(problem, z, f, gradient, step, noise)
        if f - value <= noise + _STALLED_DECREASE and shift > _INDEFINITE_SHIFT:
            moved, value = _leave_saddle(problem, moved, value, solve, diagonal, noise)
        # Below the objective's rounding error the gradient still guides a step or two.
        stalls = stalls + 1 if f - value <= noise + _NEGLIGIBLE_DECREASE else 0
        done = stalls > 1 or (np.abs(moved - z) <= _STEP_TOLERANCE * np.abs(z)).all()
        z, f = moved, value
        if done:
            break
    return z


def _bent_at_bounds(
    problem: Subproblem, z: Floats, step: Floats, held: Mask, gradient: Floats, hessian: Floats, shift: Floats
) -> Floats:
    """Stops the variables that cross a bound, and solves again for the rest, as long as the model of f improves."""
    rows, columns = problem.hessian_pattern[1:]

    def curved(step: Floats) -> Floats:
        return accumulate(rows, hessian * step[columns], problem.n) + shift * step

    best, least = step, np.inf
    for _ in range(_MOST_RESOLVES):
        inside = problem.clip(z + step)
        crossed = (inside != z + step) & ~held
        if not crossed.any() and least == np.inf:
            break
        clipped, held = inside - z, held | crossed
        if (value := float(clipped @ (gradient + curved(clipped) / 2))) < min(least, 0.0):
            best = clipped
        least = min(least, value)
        if not crossed.any() or not (solve := problem.newton_system.factor(hessian, _EMPTY, shift, _EMPTY, ~held)):
            break
        step = np.where(held, clipped, 0.0)
        step += solve(-gradient - curved(step))
    return best


def _search(
    problem: Subproblem, z: Floats, f: float, gradient: Floats, step: Floats, noise: float
) -> tuple[Floats, float]:
    """Armijo's rule along the projected step, which is stretched where the function falls faster than a quadratic."""
    for halvings in range(_MOST_BACKTRACKS):
        trial = problem.clip(z + step)
        value, slope = problem.values(trial)[0], min(float(gradient @ (trial - z)), 0.0)
        if -np.inf < value <= f + _ARMIJO_FACTOR * slope + noise:
            while not halvings and value - f < _EXTRAPOLATION_FACTOR * slope - noise and not problem.diverged(trial):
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
    for _ in range(_INVERSE_ITERATIONS):
        direction = solve(diagonal * direction)
        direction /= largest(direction) or 1.0
    for length in _CURVATURE_STEPS:
        for sign in (1, -1):
            trial = problem.clip(z + sign * length * direction)
            if -np.inf < (value := problem.values(trial)[0]) < f - _NOISE_FACTOR * noise:
                return trial, value
    return z, f


def polish(problem: Subproblem, z: Floats, deadline: float) -> tuple[Floats, bool]:
    """Towards the stationary point on the constraints and bounds active at z, and whether z was close to one."""
    at_lower, at_upper = z - problem.lower < _ACTIVE_TOLERANCE, problem.upper - z < _ACTIVE_TOLERANCE
    at_upper &= problem.upper - z < z - problem.lower
    z = np.where(at_upper, problem.upper, np.where(at_lower, problem.lower, z))
    c = problem.values(z)[1]
    active = ~problem.inequality | (c < _ACTIVE_TOLERANCE)
    keep = np.concatenate([~(at_lower | at_upper), active])
    n, ones = problem.n, np.ones(problem.n)
    # Dependent rows are harmless: q makes the multipliers unique, and its effect vanishes as they converge.
    q = np.full(problem.m, _DENSE_DUAL_REGULARISATION if problem.newton_system.dense else _SPARSE_DUAL_REGULARISATION)
    gradient, jacobian = problem.derivatives(z)
    solve = problem.projection_system.factor(_EMPTY, jacobian, ones, q, keep)
    if solve is None:
        return z, False
    reduced, y = np.split(solve(np.concatenate([-gradient, np.zeros(problem.m)])), [n])
    previous = _POLISH_RADIUS * max(1.0, largest(z))
    for _ in range(_POLISH_ITERATIONS):
        solve = problem.newton_system.factor(problem.hessian(z, y), jacobian, _PRIMAL_REGULARISATION * ones, q, keep)
        if solve is None or effort.is_over(deadline):
            break
        step = solve(np.concatenate([-gradient - problem.transposed(jacobian, y), -c]))
        if not (length := largest(step[:n])) < previous:
            break
        z, y, previous = problem.clip(z + step[:n]), y + step[n:], length
        if length < _POLISH_STEP_TOLERANCE:
            break
        c = problem.values(z)[1]
        gradient, jacobian = problem.derivatives(z)
    return z, largest(reduced) < _STATIONARITY_TOLERANCE
