"""The one test of a point, on the problem as read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from popsolve.modelling.problem import MatrixConstraint, Problem, Variable
from popsolve.result import Solution

TOLERANCE = 1e-6


class Violation(NamedTuple):
    """`scaled` is `absolute` over the largest term's magnitude, where that exceeds 1."""

    name: str
    absolute: float
    scaled: float


def domain_violation(variable: Variable, value: float) -> float:
    """The distance from the variable's bounds and domain."""
    if not math.isfinite(value):
        return math.inf
    outside = max(variable.lower - value, value - variable.upper, 0.0)
    if variable.domain == "integer":
        return max(outside, abs(value - round(value)))
    return max(outside, abs(abs(value) - 1)) if variable.domain == "spin" else outside


def constraint_violations(problem: Problem, point: Sequence[float]) -> Iterator[Violation]:
    for row in problem.constraints:
        value, magnitude = row.body.evaluate(point)
        excess = {"==": abs(value), "<=": value, ">=": -value}[row.relation]
        yield _violation(row.name, excess, magnitude)
    for matrix in problem.matrices:
        yield _matrix_violation(matrix, point)


def as_solution(problem: Problem, point: Sequence[float]) -> Solution | None:
    """The point as a solution, or None unless it is feasible."""
    if any(domain_violation(variable, value) for variable, value in zip(problem.variables, point, strict=True)):
        return None
    violations = list(constraint_violations(problem, point))
    worst = max((v.scaled for v in violations), default=0.0)
    objective = problem.objective.value(point)
    if worst > TOLERANCE or not math.isfinite(objective):
        return None
    values = {variable.name: value + 0.0 for variable, value in zip(problem.variables, point, strict=True)}
    return Solution(objective + 0.0, worst, values, max((v.absolute for v in violations), default=0.0))


def _violation(name: str, excess: float, magnitude: float) -> Violation:
    if not math.isfinite(excess) or not math.isfinite(magnitude):
        return Violation(name, math.inf, math.inf)
    excess = max(0.0, excess)
    return Violation(name, excess, excess / max(1.0, magnitude))


def _matrix_violation(matrix: MatrixConstraint, point: Sequence[float]) -> Violation:
    import numpy as np

    entries = np.array([[entry.evaluate(point) for entry in row] for row in matrix.rows])
    if not np.isfinite(entries).all():
        return _violation(matrix.name, math.inf, math.inf)
    return _violation(matrix.name, -float(np.linalg.eigvalsh(entries[..., 0])[0]), float(entries[..., 1].max()))
