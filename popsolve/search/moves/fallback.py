"""Taking a point that only holds within the tolerance, when no better one is to be had."""

from __future__ import annotations

import math

from popsolve.feasibility.evidence import Point
from popsolve.local.multistart import multistart
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE

_WAIT = 1.0  # seconds of work that may refute the point, or find a feasible one
_STARTS = 2  # of the search for such a point in an infeasible problem
_STEP = "a point that holds only within the tolerance"


class EarlyFallback(Move):
    """When the search has failed to refute the point for a while, and the problem's decimals excuse it."""

    insists = True
    _since = math.inf
    _tried: Point | None = None

    def cost(self) -> float | None:
        if self.known.fallback is None or self.known.fallback is self._tried:
            return None
        self._since = min(self._since, self.journal.work)
        return 0.0 if self.journal.work > self._since + _WAIT else None

    def run(self) -> None:
        self._tried, self._since = self.known.fallback, math.inf
        if self._tried is not None and (self.search.form is None or self.search.points.is_excused(self._tried)):
            self.known.take_approximate_points()
            self.journal.on_step(_STEP, None)


class LastFallback(Move):
    """When nothing else is left to do. Only an excused point takes the place of a verified one."""

    insists = True

    def cost(self) -> float | None:
        return 0.0 if not self.runs and (self.known.fallback or self.known.infeasible) else None

    def budget(self, others: float) -> float:
        return -math.inf

    def run(self) -> None:
        search, model, points, known = self.search, self.search.model, self.search.points, self.known
        if known.fallback is None and not known.points and not model.integer.all() and model.n <= LARGE:
            rng, deadline = search.context.rng, search.context.deadline
            with search.context.timing("refine"):
                for x in multistart(points.local, model.lower, model.upper, [search.start], _STARTS, rng, deadline):
                    points.offer(x)
        sound = any(point.verified for point in known.points)
        if known.fallback is not None and (not sound or points.is_excused(known.fallback)):
            known.take_approximate_points()
            self.journal.on_step(_STEP, None)
