"""Dual bounds that need no relaxation."""

from __future__ import annotations

import math

from popsolve.algebra import exact
from popsolve.bounds.evidence import DualBound, whole
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.substitute import is_empty


def of_constant(model: Model) -> DualBound:
    """The value of a constant objective, and no bound on any other."""
    value = -math.inf if any(model.objective) else exact.round_down(exact.rational(model.objective.get((), 0)))
    return DualBound(whole(model), value, "the constant objective")


def of_presolve(form: Presolved) -> DualBound:
    """Infinite if presolve has left a bound or a row that cannot hold."""
    empty = form.contradiction or is_empty(form.model)
    return DualBound(whole(form.model), math.inf if empty else -math.inf, "presolve")


def rounded_up(bound: DualBound) -> DualBound:
    """To the next value that the objective can take, if it moves in whole steps."""
    model = bound.model
    step, base = model.objective_step, model.objective.get((), 0)
    if not step or not math.isfinite(bound.verified):
        return bound
    value = exact.round_down(base + math.ceil((exact.rational(bound.verified) - base) / step) * step)
    return DualBound(whole(model), max(value, bound.verified), bound.source, bound.numerical)
