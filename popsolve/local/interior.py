"""A primal-dual interior-point method with a filter line search, after Waechter and Biegler (2006)."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.compiled import accumulate, largest
from popsolve.local.projection import project
from popsolve.local.saddle import Solve
from popsolve.local.subproblem import Subproblem

ITERATIONS = 300
RESTORATIONS = 4
FINAL_BARRIER = 1e-13
LONGEST_STEP = 30
# The bounds give way by this many times the barrier parameter. Problems such as x y = 0 with x, y >= 0 then have an
# interior, and their multipliers stay bounded.
RELAXATION = 0.01

Direction = Callable[[Floats], tuple[Floats, Floats]]


def interior_point(problem: Subproblem, z: Floats, deadline: float, barrier: float = 1e-2) -> tuple[Floats, bool]:
    """The last iterate, and whether it is nearly stationary. A small first `barrier` keeps the method near z."""
    method, restorations = _Method(problem, z, barrier), 0
    for _ in range(ITERATIONS):
        if time.monotonic() > deadline or problem.diverged(method.z) or method.converged():
            break
        if not method.advance(deadline):
            restorations += 1
            if restorations > RESTORATIONS or method.mu < 1e-9:
                break
            z = project(problem, problem.clip(method.z), deadline, 30)
            method = _Method(problem, z, method.mu)
    return problem.clip(method.z), method.mu < 1e-9


class _Method:
    """The unknowns v are z and a slack for each inequality. Bound k reads sign[k] * (v[index[k]] - bound[k]) >= 0."""

    def __init__(self, problem: Subproblem, z: Floats, mu: float) -> None:
        self.problem, self.mu = problem, mu
        self.slack_rows = np.flatnonzero(problem.inequality)
        push = np.minimum(max(mu, 1e-7), 0.25 * (problem.upper - problem.lower))
        z = np.clip(z, problem.lower + push, problem.upper - push)
        slacks = np.maximum(problem.values(z)[1][self.slack_rows], mu)
        self.v = np.concatenate([z, slacks])
        lower = np.concatenate([problem.lower, np.zeros(len(slacks))])
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(problem.upper))
        self.index = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bound = np.concatenate([lower[below], problem.upper[above]]) - RELAXATION * mu * self.sign
        self.y, self.duals = np.zeros(problem.m), np.minimum(mu / self.distances(self.v), 1.0)
        self.y[self.slack_rows] = -self.duals[len(below) - len(slacks) : len(below)]
        self.filter: list[tuple[float, float]] = []
        self.shift, self.stalls = 0.0, 0
        self.c = self.evaluate(self.v)[1]
        self.ceiling = 1e3 * max(1.0, float(np.abs(self.c).sum()))

    @property
    def z(self) -> Floats:
        return self.v[: self.problem.n]

    def distances(self, v: Floats) -> Floats:
        return self.sign * (v[self.index] - self.bound)

    def spread(self, values: Floats) -> Floats:
        return accumulate(self.index, values, len(self.v))

    def evaluate(self, v: Floats) -> tuple[float, Floats]:
        """The barrier function and the residuals. The linear term stops a drift away from one-sided bounds."""
        f, c = self.problem.values(v[: self.problem.n])
        c[self.slack_rows] -= v[self.problem.n :]
        distances = self.distances(v)
        return f - self.mu * float((np.log(distances) - 1e-4 * distances).sum()), c

    def converged(self) -> bool:
        """Takes the derivatives, and lowers the barrier parameter while its problem counts as solved."""
        self.gradient, self.jacobian = self.problem.derivatives(self.z)
        self.pull = np.concatenate([self.problem.transposed(self.jacobian, self.y), -self.y[self.slack_rows]])
        self.gradient = np.concatenate([self.gradient, np.zeros(len(self.slack_rows))])
        size = max(1.0, (np.abs(self.y).sum() + self.duals.sum()) / (10 * (len(self.y) + len(self.duals) + 1)))
        error = max(largest(self.gradient + self.pull - self.spread(self.sign * self.duals)) / size, largest(self.c))
        products = self.distances(self.v) * self.duals
        while self.stalls > 2 or max(error - 1e-9, largest(products - self.mu) / size) <= 10 * self.mu:
            if self.mu <= FINAL_BARRIER:
                return True
            self.lower_barrier(max(FINAL_BARRIER, min(0.2 * self.mu, self.mu**1.3)))
        return False

    def lower_barrier(self, mu: float) -> None:
        """The bounds close in, and push v ahead of them where the distance would shrink faster than mu."""
        least = self.distances(self.v) * (mu / self.mu)
        self.bound += RELAXATION * (self.mu - mu) * self.sign
        floor = 8e-16 * np.abs(self.bound)
        self.v = self.v + self.spread(self.sign * np.maximum(np.maximum(least, floor) - self.distances(self.v), 0.0))
        self.mu, self.filter, self.stalls = mu, [], 0
        self.c = self.evaluate(self.v)[1]

    def advance(self, deadline: float) -> bool:
        """One step; False if none is acceptable."""
        distances = self.distances(self.v)
        slope = self.gradient - self.mu * self.spread(self.sign * (1 / distances - 1e-4))
        direction = self.factor(self.spread(self.duals / distances), -slope - self.pull, deadline)
        if direction is None or (found := self.search(direction, slope, distances)) is None:
            return False
        dv, dy, length = found
        change = (self.mu - self.duals * self.sign * dv[self.index]) / distances - self.duals
        self.v, self.y = self.v + length * dv, self.y + length * dy
        central = self.mu / self.distances(self.v)
        self.duals = np.clip(self.duals + self.reach(self.duals, change) * change, central / 1e10, central * 1e10)
        return True

    def factor(self, curvature: Floats, right: Floats, deadline: float) -> Direction | None:
        """Newton's direction as a function of the residuals, the Hessian shifted until the inertia is a minimum's."""
        problem, n, shift = self.problem, self.problem.n, 1e-10
        hessian = problem.hessian(self.z, self.y)
        while True:
            p = curvature + shift
            # Without pivoting, rounding errors of 1e-16 / q in the Hessian would pass for negative curvature.
            floor = 1e-15 / shift if shift > 1e-10 and not problem.newton_system.dense else 0.0
            q = np.full(problem.m, max(1e-8 * self.mu**0.25, floor))
            q[self.slack_rows] += 1 / p[n:]
            if (solve := problem.newton_system.factor(hessian, self.jacobian, p[:n], q, convex=True)) is not None:
                direction = partial(self.direction, solve, p, right)
                # Without curvature the step is meaninglessly long.
                if shift > 1 or largest(direction(self.c)[0][:n]) < LONGEST_STEP * max(1.0, largest(self.z)):
                    break
            shift = 8 * shift if shift > 1e-10 else max(self.shift / 3, 1e-9) if self.shift else 1e-4
            if shift > 1e12 or time.monotonic() > deadline:
                return None
        if shift > 1e-10:
            self.shift = shift
        return direction

    def direction(self, solve: Solve, p: Floats, right: Floats, c: Floats) -> tuple[Floats, Floats]:
        """The changes of v and y. The slacks were eliminated from the system."""
        n, bottom = self.problem.n, -c
        bottom[self.slack_rows] += right[n:] / p[n:]
        solution = solve(np.concatenate([right[:n], bottom]))
        dy = solution[n:]
        return np.concatenate([solution[:n], (right[n:] + dy[self.slack_rows]) / p[n:]]), dy

    def reach(self, positive: Floats, change: Floats) -> float:
        """The longest step, up to 1, that stays a fraction away from the boundary."""
        return 1 / max(1.0, float((-change / positive).max(initial=0.0)) / max(0.99, 1 - max(self.mu, 1e-5)))

    def search(self, direction: Direction, slope: Floats, distances: Floats) -> tuple[Floats, Floats, float] | None:
        dv, dy = direction(self.c)
        phi, theta, descent = self.evaluate(self.v)[0], float(np.abs(self.c).sum()), float(slope @ dv)
        noise_f, noise_c = self.problem.noise(self.z)
        slop, floor = 10 * noise_f + 1e-15 * abs(phi), 10 * float(noise_c.sum()) + 1e-11
        length = self.reach(distances, self.sign * dv[self.index])

        def accept(v: Floats) -> tuple[bool, Floats]:
            new_phi, c = self.evaluate(v)
            new_theta = float(np.abs(c).sum())
            if not (new_theta < self.ceiling and np.isfinite(new_phi)):
                return False, c
            if any(new_theta > t + floor and new_phi > p + slop for t, p in self.filter):
                return False, c
            if theta < 1e-4 and descent < 0 and length * np.power(-descent, 2.3) > theta**1.1:
                good = new_phi <= phi + 1e-8 * length * descent + slop
            elif good := new_theta <= max((1 - 1e-5) * theta, floor) or new_phi <= phi - 1e-8 * theta:
                self.filter.append(((1 - 1e-5) * theta, phi - 1e-8 * theta))
            if good:
                stalled = abs(new_phi - phi) <= slop + 1e-3 * self.mu and new_theta <= floor + 10 * self.mu
                self.c, self.stalls = c, self.stalls + 1 if stalled else 0
            return good, c

        for halvings in range(20):
            good, c = accept(self.v + length * dv)
            if good:
                return dv, dy, length
            if not halvings and np.abs(c).sum() >= theta:
                # Second-order corrections follow the curvature of the constraints.
                target, reach = self.c, length
                for _ in range(3):
                    target = reach * target + c
                    corrected, corrected_y = direction(target)
                    reach = self.reach(distances, self.sign * corrected[self.index])
                    good, c = accept(self.v + reach * corrected)
                    if good:
                        return corrected, corrected_y, reach
            length /= 2
        return None
