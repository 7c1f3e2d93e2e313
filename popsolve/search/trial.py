"""The test of a point that the user gives, by the rule that the search applies to its own."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.graph import Undefined
from popsolve.feasibility.evaluation import Evaluation, Violation
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.substitute import is_empty
from popsolve.search import forms
from popsolve.search.context import Context
from popsolve.search.points import Points

_NEAR = 1e-5  # relative: how far from the given point the proved one may lie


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
            found = Points(form.model, Context(options, time.monotonic()), form).judge(start)
            if found is not None and found.verified:
                near = np.abs(exact.to_floats(start) - found.x) <= _NEAR * np.maximum(1.0, np.abs(found.x))
                alike = abs(form.sign * found.objective - objective) <= options.gap / 10 * max(1.0, abs(objective))
                verified = bool(near.all()) and alike
    return Trial(objective, feasible, verified, violations)
