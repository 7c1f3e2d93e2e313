"""A bound from the multipliers at the best point, which closes convex problems at once."""

from __future__ import annotations

import math
from functools import cached_property

from popsolve import effort
from popsolve.algebra import exact
from popsolve.bounds.convexity.lagrangian import lagrangian_bound
from popsolve.effort import Work
from popsolve.feasibility.evidence import TIE
from popsolve.local.multipliers import kkt_points
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE

_MOST_RUNS = 5  # each for a new incumbent
_MOST_LARGE_RUNS = 2  # likewise, on a large model
_PASSES_A_TERM = 25  # of a run on one
_TERMS_A_LINK = 500  # that each function counts as there
_FREE_SECONDS = 0.5
_SHARE = 0.3  # of the other moves' work


class Convexity(Move):
    """Again whenever the best point improves."""

    _value = math.inf

    def cost(self) -> float | None:
        search, model = self.search, self.search.model
        most = _MOST_RUNS if model.n <= LARGE else _MOST_LARGE_RUNS
        fresh = self.known.primal_bound < self._value - TIE * self.known.size and self.runs < most
        wanted = fresh and search.automatic and not search.closed and not model.integer.any() and not model.matrices
        return self._work.seconds if wanted and (model.n <= LARGE or self._is_separable) else None

    def budget(self, others: float) -> float:
        """It is all that an LP or a convex QP needs."""
        model = self.search.model
        linear = not model.links and all(exact.degree(row) < 2 for row in model.equalities + model.inequalities)
        return math.inf if model.n <= LARGE or (linear and model.degree <= 2) else _FREE_SECONDS + _SHARE * others

    @cached_property
    def _work(self) -> Work:
        model = self.search.model
        return Work(terms=_PASSES_A_TERM * model.size + _TERMS_A_LINK * len(model.links)) * (model.n > LARGE)

    @cached_property
    def _is_separable(self) -> bool:
        """Apart from its quadratic terms."""
        return not any(len(m) > 2 and m[0] != m[-1] for terms in self.search.model.polynomials() for m in terms)

    def run(self) -> None:
        search, known, points = self.search, self.known, self.search.points
        effort.spend(self._work)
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
