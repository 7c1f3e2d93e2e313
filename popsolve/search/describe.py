"""What can be said of a problem without solving it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popsolve.algebra.chordal import maximal_cliques
from popsolve.modelling.problem import Problem
from popsolve.presolve.reduce import presolve


@dataclass(frozen=True)
class Description:
    lowest_order: int
    cliques: list[list[str]]
    unbounded: list[str]  # variables that the file does not bound on both sides


def describe(problem: Problem) -> Description:
    presolved = presolve(problem, plain=True)
    model = presolved.model
    names = [presolved.names[k] for k in presolved.origins]
    cliques = [[names[i] for i in clique] for clique in maximal_cliques(model.n, model.ties())]
    unbounded = [names[i] for i in np.flatnonzero(~np.isfinite(model.lower) | ~np.isfinite(model.upper))]
    declared = {variable.name for variable in problem.variables}
    unbounded = [name for name in unbounded if name in declared]
    return Description(model.lowest_order, cliques, unbounded)
