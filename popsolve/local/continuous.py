"""Local minimisation with integrality ignored: which method runs, and which of its results is kept."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, largest
from popsolve.local.augmented import augmented_lagrangian
from popsolve.local.interior import interior_point
from popsolve.local.newton import minimize_in_box, polish
from popsolve.local.projection import project
from popsolve.local.simplex import simplex
from popsolve.local.slsqp import slsqp
from popsolve.local.smooth import SmoothModel
from popsolve.local.subproblem import Subproblem
from popsolve.presolve.model import Model

# By method, the most operations n^2 (n + m) for an iteration of SLSQP, which cannot be interrupted.
_SLSQP_OPERATIONS = {"auto": 1e5, "slsqp": 5e8, "newton": 0.0}
FARTHEST = 1e12  # a search that gets this far has probably found the problem unbounded

# Violations, relative to the size of a row's terms.
TOLERANCE = 1e-6  # of a guess; whether a point is feasible is for `feasibility` to say
_CONVERGED_VIOLATION = 1e-9  # below this, a stationary point needs no further round
_ACCURATE_VIOLATION = 1e-14  # below this, a point needs no projection
_HOPELESS_VIOLATION = 0.1  # beyond this, restoring feasibility costs as much as a new start

# The penalty on a feasible point's violation, relative to its objective.
_PENALTY_WEIGHT = 1e6  # for each unit of violation
_FREE_VIOLATION = 1e-13  # that costs nothing
_LARGEST_PENALTY = 1e-2  # whatever the violation

_MOST_ROUNDS = 4  # of scaling and descent
_LEAST_IMPROVEMENT = 1e-7  # relative, of a round that is followed by another
_PROJECTION_ITERATIONS = 30  # before or after a descent
_COLD_BARRIER = 1e-2  # the first barrier parameter of the first round
_WARM_BARRIER = 1e-5  # that of later rounds, which have a warm start
_LEAST_SCALED_GRADIENT = 1e-2  # with a smaller one, SLSQP's first claim of convergence is not believed
_POLISH_TOLERANCE = 1e-12  # relative: by so much a polished point may be worse, and still be kept
_SNAP_TOLERANCE = 1e-14  # relative: a value this near a bound goes onto it


class Candidate(NamedTuple):
    x: Floats
    objective: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation <= TOLERANCE

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better. A point pays for its violation, so that none wins by exploiting the tolerance."""
        if not self.feasible:
            return True, self.violation
        penalty = min(_PENALTY_WEIGHT * max(self.violation - _FREE_VIOLATION, 0.0), _LARGEST_PENALTY)
        return False, self.objective + penalty * max(1.0, abs(self.objective))


def best(*candidates: Candidate) -> Candidate:
    """The first among equals."""
    return min(candidates, key=lambda candidate: candidate.rank)


class ContinuousSolver:
    """The caller silences NumPy's warnings."""

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.method = model, method
        self.smooth = SmoothModel(model)

    def assess(self, x: Floats) -> Candidate:
        smooth, x = self.smooth, self.smooth.complete(x)
        values, sizes = smooth.functions.measure(np.append(x, np.zeros(smooth.added)) if smooth.added else x)
        scaled = values / np.maximum(sizes, 1.0)
        inequalities = np.minimum(scaled[1 : 1 + smooth.stated], 0.0)
        parts = [inequalities, scaled[1 + smooth.inequalities :][: smooth.equalities]]
        for matrix, size in smooth.matrices(x):
            least = np.linalg.eigvalsh(matrix)[:1] if np.isfinite(matrix).all() else np.array([np.nan])
            parts.append(np.minimum(least / max(size, 1.0), 0.0))
        objective, violation = float(values[0]), largest(np.concatenate(parts))
        if not math.isfinite(objective + violation):
            return Candidate(x, math.inf, math.inf)
        return Candidate(x, objective, violation)

    def solve(self, x: Floats, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        """The best point met on the way from x, which lies in the box, to a local minimiser."""
        found, degenerate = self.assess(x), False
        x, lower, upper = self.smooth.lift(x, lower, upper)
        # Each round starts where the last one stopped, with scales that fit that point.
        for attempt in range(_MOST_ROUNDS):
            if effort.is_over(deadline) or not (lower < upper).any():
                break
            problem = Subproblem(self.smooth, x, lower, upper)
            if not attempt and (direct := self._without_newton(problem, deadline)) is not None:
                return best(self.assess(problem.point(_snap(problem, direct))[: self.model.n]), found)
            z, converged = self._descend(problem, attempt, degenerate, deadline)
            z, reached, stationary = self._finish(problem, z, deadline)
            infeasible, merit = found.rank
            stuck = attempt > 0 and not reached.rank < (infeasible, merit - _LEAST_IMPROVEMENT * abs(merit))
            found, x = best(reached, found), problem.point(z)
            solved = converged and stationary and reached.violation < _CONVERGED_VIOLATION
            hopeless = attempt > 0 and found.violation > _HOPELESS_VIOLATION and not self._suits_slsqp(problem)
            if stuck or hopeless or not largest(x) < FARTHEST or solved:
                break
            # SLSQP stalls where the active constraints are dependent, as under complementarity.
            degenerate = self.method == "auto" and reached.feasible and not stationary and not degenerate
        return found

    def _without_newton(self, problem: Subproblem, deadline: float) -> Floats | None:
        """For a linear subproblem, and for one that is too large. None for any other."""
        if self._suits_slsqp(problem):
            return None
        if problem.m and problem.is_linear and (z := simplex(problem, deadline)) is not None:
            return z
        return None if problem.suits_newton else augmented_lagrangian(problem, problem.start, deadline)

    def _suits_slsqp(self, problem: Subproblem) -> bool:
        return problem.n**2 * (problem.n + problem.m) <= _SLSQP_OPERATIONS[self.method]

    def _descend(self, problem: Subproblem, attempt: int, degenerate: bool, deadline: float) -> tuple[Floats, bool]:
        z = problem.start
        if not problem.has_objective:
            return project(problem, z, deadline), True
        if not problem.m and self.method != "slsqp":
            return minimize_in_box(problem, z, deadline), True
        if attempt:
            z = project(problem, z, deadline, _PROJECTION_ITERATIONS)
        if degenerate or not self._suits_slsqp(problem):
            return interior_point(problem, z, deadline, _WARM_BARRIER if attempt else _COLD_BARRIER)
        z, converged = slsqp(problem, z, deadline)
        # The test of convergence is absolute, so it says little once the objective has shrunk far below its scale.
        return z, converged and (attempt > 0 or largest(problem.derivatives(z)[0]) > _LEAST_SCALED_GRADIENT)

    def _finish(self, problem: Subproblem, z: Floats, deadline: float) -> tuple[Floats, Candidate, bool]:
        """Brings a nearly stationary point to full accuracy, and says whether it was one."""

        def settle(z: Floats) -> tuple[Floats, Candidate]:
            z = _snap(problem, z)
            candidate = self.assess(problem.point(z)[: self.model.n])
            if candidate.violation > _ACCURATE_VIOLATION and problem.m:
                z = project(problem, z, deadline, _PROJECTION_ITERATIONS)
                options = [(w, self.assess(problem.point(w)[: self.model.n])) for w in (_snap(problem, z), z)]
                return min(options, key=lambda option: max(option[1].violation, _ACCURATE_VIOLATION))
            return z, candidate

        z, plain = settle(z)
        if not plain.feasible or not problem.has_objective or (not problem.m and self.method != "slsqp"):
            return z, plain, not problem.diverged(z)
        polished, stationary = polish(problem, z, deadline)
        if not stationary and self.assess(problem.point(polished)[: self.model.n]).violation > _HOPELESS_VIOLATION:
            return z, plain, False
        polished, candidate = settle(polished)
        if candidate.rank <= (False, plain.rank[1] + _POLISH_TOLERANCE * max(1.0, abs(plain.objective))):
            return polished, candidate, stationary
        return z, plain, stationary


def _snap(problem: Subproblem, z: Floats) -> Floats:
    """Values within rounding of a bound go onto it."""
    rounding = _SNAP_TOLERANCE * np.maximum(np.abs(z), 1.0)
    return np.where(
        z - problem.lower < rounding, problem.lower, np.where(problem.upper - z < rounding, problem.upper, z)
    )
