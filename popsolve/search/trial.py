"""The test of a point that the user gives, by the rule that the search applies to its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.graph import Undefined
from popsolve.errors import UsageError
from popsolve.feasibility.evaluation import Evaluation, Violation
from popsolve.feasibility.judge import Judge
from popsolve.formats.point import in_order, read_point
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.debug import DebugSolution
from popsolve.presolve.substitute import is_empty
from popsolve.search import forms

_NEAR = 1e-5  # relative: how far from the given point the proved one may lie
_DEBUG_VIOLATION = 1e-9  # scaled: the most by which a debug solution may break a row
_DEBUG_ERROR = 1e-12  # relative: how far it is taken to be from an exactly feasible point, at least
_DEBUG_CONDITION = 1e3  # and at least so many times its violation
_DEBUG_FLOOR = 1e-3  # the size that this is relative to, for a smaller coordinate


@dataclass(frozen=True)
class Trial:
    """`violations` has the nonzero ones, worst first."""

    objective: float
    feasible: bool
    verified: bool
    violations: list[Violation]


def try_point(problem: Problem, point: list[float], options: Options) -> Trial:
    if not all(map(math.isfinite, point)):  # only the objective variable can be, which its row gave
        row = problem.constraints[problem.objective_row or 0]
        return Trial(math.inf, False, False, [Violation(row.name, math.inf, math.inf)])
    try:
        at = Evaluation(problem, point)
    except Undefined as error:
        return Trial(math.nan, False, False, [Violation(f"domain of {error.args[0].name}", math.inf, math.inf)])
    violations, objective = sorted(at.violations(), key=lambda v: -v.scaled), exact.to_float(at.objective)
    feasible = math.isfinite(objective) and all(
        v.scaled <= options.feasibility_tolerance and not v.strict for v in violations
    )
    verified = feasible and not (problem.matrices or problem.functions or violations)
    with np.errstate(all="ignore"):
        if feasible and not verified and not is_empty((form := forms.expanded_form(problem, options)).model):
            start = form.locate(at.exact)
            found = Judge(form.model, form, options).point(start, math.inf, "the given point")
            if found is not None and found.verified:
                near = np.abs(exact.to_floats(start) - found.x) <= _NEAR * np.maximum(1.0, np.abs(found.x))
                alike = abs(form.sign * found.objective - objective) <= options.gap / 10 * max(1.0, abs(objective))
                verified = bool(near.all()) and alike
    return Trial(objective, feasible, verified, violations)


def debug_solution(problem: Problem, options: Options) -> DebugSolution | None:
    if (given := options.debug_solution) is None:
        return None
    values = read_point(given) if isinstance(given, str) else given
    ignore_case = len({v.name.lower() for v in problem.variables}) == len(problem.variables)
    at = Evaluation.nearby(problem, point := in_order(problem, values, ignore_case))
    worst = max(at.violations(), key=lambda v: (v.strict, v.scaled), default=None) if at else None
    if at is None or (worst and (worst.strict or worst.scaled > _DEBUG_VIOLATION)):
        fault = f"it breaks {worst.name} by {worst.absolute:.2g}" if worst else "a function is not defined there"
        advice = "give a point that is feasible to nine digits, such as a verified solution"
        raise UsageError(f"the debug solution is not feasible: {fault}; {advice}", problem.file)
    error = max(_DEBUG_ERROR, _DEBUG_CONDITION * (worst.scaled if worst else 0.0))
    exactly = (v.domain != "real" or bool(v.values) or v.lower == v.upper for v in problem.variables)
    errors = [0.0 if known else error * max(abs(x), _DEBUG_FLOOR) for x, known in zip(point, exactly, strict=True)]
    return DebugSolution(at.exact, errors)
