"""Local minimisation with integrality ignored: which method runs, and which of its results is kept."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.compiled import largest
from popsolve.local.interior import interior_point
from popsolve.local.newton import minimize_in_box, polish
from popsolve.local.projection import project
from popsolve.local.slsqp import slsqp
from popsolve.local.smooth import SmoothModel
from popsolve.local.subproblem import Subproblem
from popsolve.presolve.model import Model

# An iteration of SLSQP costs about n^2 (n + m) operations and cannot be interrupted.
SLSQP_WORK = {"auto": 1e5, "slsqp": 5e8, "newton": 0.0}
TOLERANCE = 1e-6  # of a guess; whether a point is feasible is for `prove` to say
ACCURATE = 1e-14
_ASTRAY = 0.1  # a violation from which the way back is as dear as a new start
# A search that gets this far has probably found the problem unbounded.
FARTHEST = 1e12


class Candidate(NamedTuple):
    x: Floats
    objective: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation <= TOLERANCE

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better. A point pays for its violation, so that none wins by leaning on the tolerance."""
        if not self.feasible:
            return True, self.violation
        fine = min(1e6 * max(self.violation - 1e-13, 0.0), 1e-2)
        return False, self.objective + fine * max(1.0, abs(self.objective))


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
        for attempt in range(4):
            if time.monotonic() > deadline or not (lower < upper).any():
                break
            problem = Subproblem(self.smooth, x, lower, upper)
            z, converged = self._descend(problem, attempt, degenerate, deadline)
            z, reached, stationary = self._finish(problem, z, deadline)
            stuck = attempt > 0 and not reached.rank < (found.rank[0], found.rank[1] - 1e-7 * abs(found.rank[1]))
            found, x = best(reached, found), problem.point(z)
            if stuck or not largest(x) < FARTHEST or (converged and stationary and reached.violation < 1e-9):
                break
            # SLSQP stalls where the active constraints are dependent, as under complementarity.
            degenerate = self.method == "auto" and reached.feasible and not stationary and not degenerate
        return found

    def _descend(self, problem: Subproblem, attempt: int, degenerate: bool, deadline: float) -> tuple[Floats, bool]:
        z = problem.start
        if not problem.has_objective:
            return project(problem, z, deadline), True
        if not problem.m and self.method != "slsqp":
            return minimize_in_box(problem, z, deadline), True
        if attempt:
            z = project(problem, z, deadline, 30)
        if degenerate or problem.n**2 * (problem.n + problem.m) > SLSQP_WORK[self.method]:
            return interior_point(problem, z, deadline, 1e-5 if attempt else 1e-2)
        z, converged = slsqp(problem, z, deadline)
        # The test of convergence is absolute, so it says little once the objective has shrunk far below its scale.
        return z, converged and (attempt > 0 or largest(problem.derivatives(z)[0]) > 1e-2)

    def _finish(self, problem: Subproblem, z: Floats, deadline: float) -> tuple[Floats, Candidate, bool]:
        """Brings a nearly stationary point to full accuracy, and says whether it was one."""

        def settle(z: Floats) -> tuple[Floats, Candidate]:
            z = _snap(problem, z)
            candidate = self.assess(problem.point(z)[: self.model.n])
            if candidate.violation > ACCURATE and problem.m:
                z = project(problem, z, deadline, 30)
                options = [(w, self.assess(problem.point(w)[: self.model.n])) for w in (_snap(problem, z), z)]
                return min(options, key=lambda option: max(option[1].violation, ACCURATE))
            return z, candidate

        z, plain = settle(z)
        if not plain.feasible or not problem.has_objective or (not problem.m and self.method != "slsqp"):
            return z, plain, not problem.diverged(z)
        polished, stationary = polish(problem, z, deadline)
        if not stationary and self.assess(problem.point(polished)[: self.model.n]).violation > _ASTRAY:
            return z, plain, False
        polished, candidate = settle(polished)
        if candidate.rank <= (False, plain.rank[1] + 1e-12 * max(1.0, abs(plain.objective))):
            return polished, candidate, stationary
        return z, plain, stationary


def _snap(problem: Subproblem, z: Floats) -> Floats:
    """Values within rounding of a bound go onto it."""
    rounding = 1e-14 * np.maximum(np.abs(z), 1.0)
    return np.where(
        z - problem.lower < rounding, problem.lower, np.where(problem.upper - z < rounding, problem.upper, z)
    )
