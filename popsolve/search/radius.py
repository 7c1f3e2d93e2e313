"""Confining a model to a ball in the user's variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.presolve.reduce import Presolved

_DENSE = 40  # variables; on more, the ball would destroy all sparsity, and its box stands for it


def confine(presolved: Presolved, radius: float) -> Presolved:
    """It is `confined` if the ball may leave out feasible points."""
    model, problem = presolved.model, presolved.problem
    images = [
        x
        for k, x in enumerate(presolved.images[: len(problem.variables)])
        if k != problem.objective_variable and exact.degree(x) <= 1
    ]
    squares = exact.add(*(exact.multiply(x, x) for x in images))
    ball = exact.add(exact.affine(exact.rational(radius) ** 2), exact.scaled(squares, -1))
    box = Propagator.of(model).tighten(model.lower, model.upper)
    if box is None or Propagator.of(replace(model, objective=ball)).objective_bound(*box) >= 0:
        return presolved
    lower, upper = model.lower.copy(), model.upper.copy()
    origins = np.array(presolved.origins, dtype=int)
    real = ~model.integer & (origins != problem.objective_variable) & (origins < len(problem.variables))
    lower[real], upper[real] = np.maximum(lower[real], -radius), np.minimum(upper[real], radius)
    rows = [ball] if model.n <= _DENSE else []
    inside = replace(model.within((lower, upper)), inequalities=model.inequalities + rows)
    if inside.debug is not None and exact.evaluate(ball, inside.debug.values) < 0:
        inside = replace(inside, debug=None)
    return replace(presolved, model=inside, confined=True)
