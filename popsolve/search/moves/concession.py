"""Taking a point that only holds within the tolerance, when no better one is to be had."""

from __future__ import annotations

import math

from popsolve.local.multistart import multistart
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search

_PATIENCE = 1.0  # seconds of work that may refute the point, or find a feasible one
_STARTS = 2


class Concession(Move):
    """When nothing else is left to do; an `early` one also when the search has failed to refute the point."""

    insists = True

    def __init__(self, search: Search, early: bool = False) -> None:
        super().__init__(search)
        self._early, self._since = early, math.inf

    def cost(self) -> float | None:
        if self._early and self.known.leaning:
            self._since = min(self._since, self.journal.work)
            return 0.0 if self.journal.work > self._since + _PATIENCE else None
        return 0.0 if not (self.runs or self._early) and (self.known.leaning or self.known.disproved) else None

    def budget(self, others: float) -> float:
        return math.inf if self._early else -math.inf

    def run(self) -> None:
        search, model, points = self.search, self.search.model, self.search.points
        if self.known.leaning is None and not self.known.points and not model.integer.all() and model.n <= LARGE:
            context = search.context
            with context.timing("refine"):
                for x in multistart(
                    points.local, model.lower, model.upper, [search.start], _STARTS, context.rng, context.deadline
                ):
                    points.offer(x)
        if self.known.leaning is not None:
            self.known.concede()
            self.journal.on_step("a point that holds only within the tolerance", None)
