"""A bound from the multipliers at the best point, which closes convex problems at once."""

from __future__ import annotations

import math

from popsolve.algebra import exact
from popsolve.bounds.convexity.lagrangian import lagrangian_bound
from popsolve.feasibility.evidence import TIE
from popsolve.local.multipliers import kkt_points
from popsolve.search.scheduler import Move

_MOST_VARIABLES = 200  # of a model whose Lagrangian is bounded in rational arithmetic
_MOST_TERMS = 20_000  # likewise
_MOST_RUNS = 5  # each for a new incumbent


class Convexity(Move):
    """Again whenever the best point improves."""

    _value = math.inf

    def cost(self) -> float | None:
        search, model = self.search, self.search.model
        fresh = self.known.primal_bound < self._value - TIE * self.known.size and self.runs < _MOST_RUNS
        wanted = fresh and search.automatic and not search.closed and not model.integer.any() and not model.matrices
        return 0.0 if wanted and model.n <= _MOST_VARIABLES and model.size <= _MOST_TERMS else None

    def run(self) -> None:
        search, known, points = self.search, self.known, self.search.points
        with search.context.timing("refine"):
            for point, multipliers in kkt_points(search.model, points.ranges, search.point, search.context.deadline):
                near = list(map(exact.shortened, point))
                bound = lagrangian_bound(known.enclosure, points.ranges, multipliers, near)
                if bound.verified == -math.inf:
                    break
                known.accept(bound)
                better = exact.evaluate(search.model.objective, near) < known.primal_bound - TIE * known.size / 100
                if better and (found := points.prove(near, "the multipliers of a convex problem")) is not None:
                    known.accept_point(found)
                if search.closed:
                    self.journal.on_step("multipliers of a convex problem", None)
                    break
        self._value = known.primal_bound
