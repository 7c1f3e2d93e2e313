"""Whether a point may stand for a problem that is infeasible as written, as its data agree only to their digits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.context import Context
from popsolve.feasibility.decimals import loosened
from popsolve.feasibility.evaluation import Evaluation
from popsolve.feasibility.judge import Judge
from popsolve.local.solver import LocalSolver
from popsolve.modelling.problem import Problem
from popsolve.presolve.reduce import presolve
from popsolve.presolve.substitute import is_empty
from popsolve.result import Solution

_NEAR = 1e-3  # relative: how far from the point the proved one may lie
_GRACE = 0.5  # seconds that it may take past the time limit


def is_excused(problem: Problem, solution: Solution, context: Context) -> bool:
    """Whether an exactly feasible point is proved to lie next to it, once the decimals may move by the tolerance."""
    options, deadline = context.options, context.deadline + _GRACE
    at = Evaluation.nearby(problem, list(solution.values.values()))
    if at is None or (looser := loosened(problem, at.values, options.feasibility_tolerance)) is None:
        return False
    form = presolve(looser, view="practical")
    if form.contradiction or is_empty(form.model):
        return False
    start = form.locate([*at.exact, *[exact.ZERO] * (len(looser.variables) - len(at.exact))])
    judge, x = Judge(form.model, form, replace(options, gap=1.0)), exact.to_floats(at.exact)
    for descending in (False, True):
        if descending:
            start = exact.rationals(LocalSolver(form.model).refine(exact.to_floats(start), deadline=deadline).tolist())
        found = judge.point(start, deadline, "loosened decimals")
        if found is not None and found.verified:
            moved = exact.to_floats(form.restore(found.exact)[: len(x)]) - x
            return bool((np.abs(moved) <= _NEAR * np.maximum(1.0, np.abs(x))).all())
    return False
