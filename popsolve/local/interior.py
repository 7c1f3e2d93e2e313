"""A primal-dual interior-point method with a filter line search, after Waechter and Biegler (2006).

The comments on the constants use the symbols of that paper; not all values are its own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, accumulate, largest
from popsolve.effort import Work
from popsolve.local.projection import project
from popsolve.local.saddle import Solve
from popsolve.local.subproblem import Subproblem

_MOST_ITERATIONS = 300  # in one solve
_MOST_RESTORATIONS = 4  # of feasibility, each after a failed step
_RESTORATION_ITERATIONS = 30  # in each
_SHORT_STEP = 0.02  # a step length; while the rows are broken,
_MOST_SHORT_STEPS = 10  # more such steps in a row also call for a restoration

# The barrier parameter mu.
_FIRST_BARRIER = 1e-2  # unless the caller says otherwise
_STATIONARY_BARRIER = 1e-9  # below this, an iterate counts as nearly stationary
_FINAL_BARRIER = 1e-13  # the least
_BARRIER_TOLERANCE_FACTOR = 100  # kappa_epsilon: a barrier problem is solved to so many times mu
_ERROR_ALLOWANCE = 1e-9  # added to that tolerance for the residuals
_BARRIER_DECREASE_FACTOR = 0.2  # kappa_mu
_BARRIER_DECREASE_POWER = 1.3  # theta_mu
_MULTIPLIER_SCALE = 10  # s_max: larger multipliers scale the optimality error down
_MOST_STALLS = 2  # steps in a row without progress; after more, mu falls anyway
_STALL_CHANGE = 1e-3  # times mu: a smaller change of the barrier function is no progress

# Bounds. They give way by _BOUND_RELAXATION times mu, so that problems such as x y = 0 with x, y >= 0 have an interior,
# and their multipliers stay bounded.
_BOUND_RELAXATION = 0.01
_LEAST_BOUND_PUSH = 1e-7  # the start's distance from each bound is mu, or at least this
_BOUND_PUSH_SHARE = 0.25  # and at most this share of the range
_DAMPING = 1e-4  # kappa_d: the weight of the linear term in the barrier function
_DUAL_SAFEGUARD = 1e10  # kappa_Sigma: the factor within which a bound's multiplier stays of its central value
_LEAST_FRACTION_TO_BOUNDARY = 0.99  # tau_min
_LEAST_BOUNDARY_GAP = 1e-5  # 1 - tau is mu, or at least this

# Inertia correction: the shift delta_w of the Hessian, and delta_c of the constraints' block.
_BASE_SHIFT = 1e-10  # that is always there
_FIRST_SHIFT = 1e-4  # of the first correction
_LEAST_SHIFT = 1e-9  # of a later one
_LARGEST_SHIFT = 1e12  # beyond this, the step fails
_SHIFT_INCREASE = 8  # kappa_w^+: the factor after a wrong inertia
_SHIFT_DECREASE = 3  # 1 / kappa_w^-: the last correction is divided by this
_CONSTRAINT_SHIFT = 1e-8  # delta_c, over mu^kappa_c
_CONSTRAINT_SHIFT_POWER = 0.25  # kappa_c
_LONGEST_STEP = 30  # relative to the iterate; a longer direction asks for a larger shift

# The filter line search. The violation theta is the 1-norm of the residuals, and phi is the barrier function.
_LARGEST_VIOLATION = 1e3  # theta_max, relative to the first violation
_SWITCHING_VIOLATION = 1e-4  # theta_min: below this, a step may be judged by phi alone
_SWITCHING_PHI_POWER = 2.3  # s_phi
_SWITCHING_THETA_POWER = 1.1  # s_theta
_ARMIJO_FACTOR = 1e-8  # eta_phi
_THETA_MARGIN = 1e-5  # gamma_theta
_PHI_MARGIN = 1e-8  # gamma_phi
_NOISE_FACTOR = 10  # changes within so many rounding errors count as none
_NEGLIGIBLE_VIOLATION = 1e-11  # and so does this much violation
_MOST_BACKTRACKS = 20  # halvings of the step length
_MOST_CORRECTIONS = 3  # p_max: second-order corrections of one step

# The work on arrays, apart from the functions and the factorisations.
_PASSES_A_STEP = 80
_PASSES_A_TRIAL = 25

Direction = Callable[[Floats], tuple[Floats, Floats]]


def interior_point(
    problem: Subproblem, z: Floats, deadline: float, barrier: float = _FIRST_BARRIER
) -> tuple[Floats, bool]:
    """The last iterate, and whether it is nearly stationary. A small first `barrier` keeps the method near z."""
    method, restorations = _Method(problem, z, barrier), 0
    for _ in range(_MOST_ITERATIONS):
        if effort.is_over(deadline) or problem.diverged(method.z) or method.converged():
            break
        jammed = method.short_steps > _MOST_SHORT_STEPS and restorations < _MOST_RESTORATIONS // 2
        if jammed or not method.advance(deadline):
            restorations += 1
            if restorations > _MOST_RESTORATIONS or method.mu < _STATIONARY_BARRIER:
                break
            z = project(problem, problem.clip(method.z), deadline, _RESTORATION_ITERATIONS)
            method = _Method(problem, z, method.mu)
    return problem.clip(method.z), method.mu < _STATIONARY_BARRIER


class _Method:
    """The unknowns v are z and a slack for each inequality. Bound k reads sign[k] * (v[index[k]] - bound[k]) >= 0."""

    def __init__(self, problem: Subproblem, z: Floats, mu: float) -> None:
        self.problem, self.mu = problem, mu
        self.slack_rows = np.flatnonzero(problem.inequality)
        push = np.minimum(max(mu, _LEAST_BOUND_PUSH), _BOUND_PUSH_SHARE * (problem.upper - problem.lower))
        z = np.clip(z, problem.lower + push, problem.upper - push)
        slacks = np.maximum(problem.values(z)[1][self.slack_rows], mu)
        self.v = np.concatenate([z, slacks])
        lower = np.concatenate([problem.lower, np.zeros(len(slacks))])
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(problem.upper))
        self.index = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bound = np.concatenate([lower[below], problem.upper[above]]) - _BOUND_RELAXATION * mu * self.sign
        self.y, self.duals = np.zeros(problem.m), np.minimum(mu / self.distances(self.v), 1.0)
        self.y[self.slack_rows] = -self.duals[len(below) - len(slacks) : len(below)]
        self.filter: list[tuple[float, float]] = []
        self.shift, self.stalls, self.short_steps = 0.0, 0, 0
        self.c = self.evaluate(self.v)[1]
        self.largest_violation = _LARGEST_VIOLATION * max(1.0, float(np.abs(self.c).sum()))

    @property
    def z(self) -> Floats:
        return self.v[: self.problem.n]

    def distances(self, v: Floats) -> Floats:
        return self.sign * (v[self.index] - self.bound)

    def spread(self, values: Floats) -> Floats:
        return accumulate(self.index, values, len(self.v))

    def evaluate(self, v: Floats) -> tuple[float, Floats]:
        """The barrier function and the residuals. The linear term stops a drift away from one-sided bounds."""
        effort.spend(Work(entries=_PASSES_A_TRIAL * (len(v) + len(self.index))))
        f, c = self.problem.values(v[: self.problem.n])
        c[self.slack_rows] -= v[self.problem.n :]
        distances = self.distances(v)
        return f - self.mu * float((np.log(distances) - _DAMPING * distances).sum()), c

    def converged(self) -> bool:
        """Takes the derivatives, and lowers the barrier parameter while its problem counts as solved."""
        self.gradient, self.jacobian = self.problem.derivatives(self.z)
        self.constraint_gradient = np.concatenate(
            [self.problem.transposed(self.jacobian, self.y), -self.y[self.slack_rows]]
        )
        self.gradient = np.concatenate([self.gradient, np.zeros(len(self.slack_rows))])
        total = np.abs(self.y).sum() + self.duals.sum()
        size = max(1.0, total / (_MULTIPLIER_SCALE * (len(self.y) + len(self.duals) + 1)))
        dual_residual = largest(self.gradient + self.constraint_gradient - self.spread(self.sign * self.duals))
        residual = max(dual_residual / size, largest(self.c))
        products = self.distances(self.v) * self.duals
        while True:
            error = max(residual - _ERROR_ALLOWANCE, largest(products - self.mu) / size)
            if not (self.stalls > _MOST_STALLS or error <= _BARRIER_TOLERANCE_FACTOR * self.mu):
                return False
            if self.mu <= _FINAL_BARRIER:
                return True
            lowered = min(_BARRIER_DECREASE_FACTOR * self.mu, self.mu**_BARRIER_DECREASE_POWER)
            self.lower_barrier(max(_FINAL_BARRIER, lowered))

    def lower_barrier(self, mu: float) -> None:
        """The bounds close in, and push v ahead of them where the distance would shrink faster than mu."""
        least = self.distances(self.v) * (mu / self.mu)
        self.bound += _BOUND_RELAXATION * (self.mu - mu) * self.sign
        floor = 8e-16 * np.abs(self.bound)
        self.v = self.v + self.spread(self.sign * np.maximum(np.maximum(least, floor) - self.distances(self.v), 0.0))
        self.mu, self.filter, self.stalls = mu, [], 0
        self.c = self.evaluate(self.v)[1]

    def advance(self, deadline: float) -> bool:
        """One step; False if none is acceptable."""
        effort.spend(Work(entries=_PASSES_A_STEP * (len(self.v) + len(self.index) + len(self.jacobian))))
        distances = self.distances(self.v)
        slope = self.gradient - self.mu * self.spread(self.sign * (1 / distances - _DAMPING))
        direction = self.factor(self.spread(self.duals / distances), -slope - self.constraint_gradient, deadline)
        if direction is None or (found := self.search(direction, slope, distances)) is None:
            return False
        dv, dy, length = found
        self.short_steps = self.short_steps + 1 if length < _SHORT_STEP and largest(self.c) > self.mu else 0
        change = (self.mu - self.duals * self.sign * dv[self.index]) / distances - self.duals
        self.v, self.y = self.v + length * dv, self.y + length * dy
        central = self.mu / self.distances(self.v)
        duals = self.duals + self.max_step(self.duals, change) * change
        self.duals = np.clip(duals, central / _DUAL_SAFEGUARD, central * _DUAL_SAFEGUARD)
        return True

    def factor(self, curvature: Floats, right: Floats, deadline: float) -> Direction | None:
        """Newton's direction as a function of the residuals, the Hessian shifted until the inertia is a minimum's."""
        problem, n, shift = self.problem, self.problem.n, _BASE_SHIFT
        hessian = problem.hessian(self.z, self.y)
        while True:
            p = curvature + shift
            # Without pivoting, rounding errors of 1e-16 / q in the Hessian would pass for negative curvature.
            floor = 1e-15 / shift if shift > _BASE_SHIFT and not problem.newton_system.dense else 0.0
            q = np.full(problem.m, max(_CONSTRAINT_SHIFT * self.mu**_CONSTRAINT_SHIFT_POWER, floor))
            q[self.slack_rows] += 1 / p[n:]
            if (solve := problem.newton_system.factor(hessian, self.jacobian, p[:n], q, convex=True)) is not None:
                direction = partial(self.direction, solve, p, right)
                # Without curvature the step is meaninglessly long.
                if shift > 1 or largest(direction(self.c)[0][:n]) < _LONGEST_STEP * max(1.0, largest(self.z)):
                    break
            if shift > _BASE_SHIFT:
                shift *= _SHIFT_INCREASE
            else:
                shift = max(self.shift / _SHIFT_DECREASE, _LEAST_SHIFT) if self.shift else _FIRST_SHIFT
            if shift > _LARGEST_SHIFT or effort.is_over(deadline):
                return None
        if shift > _BASE_SHIFT:
            self.shift = shift
        return direction

    def direction(self, solve: Solve, p: Floats, right: Floats, c: Floats) -> tuple[Floats, Floats]:
        """The changes of v and y. The slacks were eliminated from the system."""
        n, bottom = self.problem.n, -c
        bottom[self.slack_rows] += right[n:] / p[n:]
        solution = solve(np.concatenate([right[:n], bottom]))
        dy = solution[n:]
        return np.concatenate([solution[:n], (right[n:] + dy[self.slack_rows]) / p[n:]]), dy

    def max_step(self, positive: Floats, change: Floats) -> float:
        """The longest step, up to 1, that stays a fraction away from the boundary."""
        fraction = max(_LEAST_FRACTION_TO_BOUNDARY, 1 - max(self.mu, _LEAST_BOUNDARY_GAP))
        return 1 / max(1.0, float((-change / positive).max(initial=0.0)) / fraction)

    def search(self, direction: Direction, slope: Floats, distances: Floats) -> tuple[Floats, Floats, float] | None:
        dv, dy = direction(self.c)
        phi, theta, descent = self.evaluate(self.v)[0], float(np.abs(self.c).sum()), float(slope @ dv)
        noise_f, noise_c = self.problem.noise(self.z)
        phi_noise = _NOISE_FACTOR * noise_f + 1e-15 * abs(phi)
        theta_noise = _NOISE_FACTOR * float(noise_c.sum()) + _NEGLIGIBLE_VIOLATION
        length = self.max_step(distances, self.sign * dv[self.index])

        def accept(v: Floats) -> tuple[bool, Floats]:
            new_phi, c = self.evaluate(v)
            new_theta = float(np.abs(c).sum())
            if not (new_theta < self.largest_violation and np.isfinite(new_phi)):
                return False, c
            if any(new_theta > t + theta_noise and new_phi > p + phi_noise for t, p in self.filter):
                return False, c
            if (
                theta < _SWITCHING_VIOLATION
                and descent < 0
                and length * np.power(-descent, _SWITCHING_PHI_POWER) > theta**_SWITCHING_THETA_POWER
            ):
                good = new_phi <= phi + _ARMIJO_FACTOR * length * descent + phi_noise
            else:
                theta_target, phi_target = (1 - _THETA_MARGIN) * theta, phi - _PHI_MARGIN * theta
                good = new_theta <= max(theta_target, theta_noise) or new_phi <= phi_target
                if good:
                    self.filter.append((theta_target, phi_target))
            if good:
                flat = abs(new_phi - phi) <= phi_noise + _STALL_CHANGE * self.mu
                stalled = flat and new_theta <= theta_noise + _BARRIER_TOLERANCE_FACTOR * self.mu
                self.c = c
                self.stalls = self.stalls + 1 if stalled else 0
            return good, c

        for halvings in range(_MOST_BACKTRACKS):
            good, c = accept(self.v + length * dv)
            if good:
                return dv, dy, length
            if not halvings and np.abs(c).sum() >= theta:
                # Second-order corrections follow the curvature of the constraints.
                target, corrected_length = self.c, length
                for _ in range(_MOST_CORRECTIONS):
                    target = corrected_length * target + c
                    corrected, corrected_y = direction(target)
                    corrected_length = self.max_step(distances, self.sign * corrected[self.index])
                    good, c = accept(self.v + corrected_length * corrected)
                    if good:
                        return corrected, corrected_y, corrected_length
            length /= 2
        return None
