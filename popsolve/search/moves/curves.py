"""Looking for a curve along which the objective has no limit."""

from __future__ import annotations

import math

import numpy as np

from popsolve import effort
from popsolve.bounds.sos.attempt import Attempt
from popsolve.effort import Work
from popsolve.feasibility.evidence import Point
from popsolve.search.scheduler import FollowUp, Move
from popsolve.search.sizes import FAR
from popsolve.search.state import Search

_CALLS = 50_000  # of one search for a curve
_TRIES = 2  # such searches, after a descent has diverged
_RADII = (1e2, 1e4, 1e6)  # of the growing boxes


class CurveSearch(FollowUp):
    """After each relaxation that leaves the problem with no bound."""

    def follow(self, attempt: Attempt) -> None:
        if self.known.numerical_bound == -math.inf:
            seek_curve(self.search)


def seek_curve(search: Search) -> None:
    known, context, model = search.known, search.context, search.model
    if np.isfinite(model.upper - model.lower).all() or known.dual_bound > -math.inf or known.curve is not None:
        return
    from popsolve.local.curves import find_curve

    with context.timing("refine"):
        points = [point.x for point in (*known.points, *(search.points.divergent or []))] + search.points.endpoints
        points = [points[k] for k in context.rng.permutation(len(points))]  # only a few are used: others each time
        curve = find_curve(
            model, search.points.ranges, points, context.rng, context.deadline, search.points.judge.curve
        )
    effort.spend(Work(calls=_CALLS))
    if curve is not None:
        known.accept(curve)
        search.journal.on_step("a curve along which the objective has no limit", None)


class Divergence(Move):
    """A descent has run off. If no curve proves the problem unbounded, growing boxes show whether it probably is."""

    insists = True

    def cost(self) -> float | None:
        return 0.0 if self.search.points.divergent and self.known.curve is None else None

    def run(self) -> None:
        search, points = self.search, self.search.points
        assert points.divergent
        for _ in range(_TRIES):
            seek_curve(search)
        if (
            self.known.curve is None
            and self.known.dual_bound == -math.inf
            and self._keeps_falling(points.divergent[-1])
        ):
            seek_curve(search)
            self.journal.divergent, self.journal.stop = self.known.curve is None, "numerical"
        far, points.divergent = points.divergent, None
        if self.journal.divergent:
            points.divergent = []
        if not self.journal.divergent or not self.known.points:
            self.known.accept_point(far[-1])

    def _keeps_falling(self, far: Point) -> bool:
        """Whether each larger box gains about as much as the one before, or more; if not, the objective levels off."""
        search, model, values = self.search, self.search.model, list[float]()
        for radius in _RADII:
            lower, upper = np.clip(-radius, model.lower, model.upper), np.clip(radius, model.lower, model.upper)
            for start in (search.point, far.x, far.x * radius / np.abs(far.x).max()):
                search.points.refine(start, lower, upper)
            values += [self.known.primal_bound] * bool(
                self.known.points and (not values or self.known.primal_bound < values[-1])
            )
        falls = -np.diff([*values, far.objective])
        if len(falls) < 2:
            return far.objective < min(self.known.primal_bound, 0.0) - FAR
        return bool((falls > self.options.gap).all() and (falls[1:] > falls[:-1] / 4).all())
