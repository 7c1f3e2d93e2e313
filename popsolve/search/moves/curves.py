"""Looking for a curve along which the objective has no limit."""

from __future__ import annotations

import math

import numpy as np

from popsolve import effort
from popsolve.bounds.evidence import Curve, Point
from popsolve.feasibility.refinement import Settled
from popsolve.search.attempt import Attempt
from popsolve.search.scheduler import FollowUp, Move
from popsolve.search.sizes import FAR
from popsolve.search.state import Search

_SECONDS = 0.1
_TRIES = 2
_RADII = (1e2, 1e4, 1e6)


class CurveSearch(FollowUp):
    """After each relaxation that leaves the problem with no bound."""

    def follow(self, attempt: Attempt) -> None:
        if self.known.bound.best == -math.inf:
            seek_curve(self.search)


def seek_curve(search: Search) -> None:
    known, context, model = search.known, search.context, search.model
    if np.isfinite(model.upper - model.lower).all() or known.bound.safe > -math.inf or known.curve is not None:
        return
    from popsolve.local.curves import find_curve

    with context.timing("refine"):
        points = [point.x for point in (*known.points, *(search.points.escapes or []))] + search.points.strays
        points = [points[k] for k in context.rng.permutation(len(points))]  # only a few are used: others each time
        rounded = search.form is not None and search.form.problem.graph.rounded
        curve = find_curve(model, search.points.ranges, points, context.rng, context.deadline, rounded)
    effort.spend(_SECONDS)
    start = curve and search.points.stated(Settled([x.at_zero() for x in curve], 0.0))
    if curve and start and start.verified:
        known.accept_curve(Curve(curve, start))
        search.journal.on_step("a curve along which the objective has no limit", None)


class Runaway(Move):
    """A descent has run off. If no curve proves the problem unbounded, growing boxes show whether it probably is."""

    insists = True

    def cost(self) -> float | None:
        return 0.0 if self.search.points.escapes and self.known.curve is None else None

    def run(self) -> None:
        search, points = self.search, self.search.points
        assert points.escapes
        for _ in range(_TRIES):
            seek_curve(search)
        if self.known.curve is None and self.known.bound.safe == -math.inf and self._keeps_falling(points.escapes[-1]):
            seek_curve(search)
            self.journal.runaway, self.journal.stop = self.known.curve is None, "numerical"
        escapes, points.escapes = points.escapes, None
        if self.journal.runaway:
            points.escapes = []
        if not self.journal.runaway or not self.known.points:
            self.known.accept_point(escapes[-1])

    def _keeps_falling(self, escape: Point) -> bool:
        """Whether each larger box gains about as much as the one before, or more; if not, the objective levels off."""
        search, model, values = self.search, self.search.model, list[float]()
        for radius in _RADII:
            lower, upper = np.clip(-radius, model.lower, model.upper), np.clip(radius, model.lower, model.upper)
            for start in (search.point, escape.x, escape.x * radius / np.abs(escape.x).max()):
                search.points.refine(start, lower, upper)
            values += [self.known.value] * bool(self.known.points and (not values or self.known.value < values[-1]))
        falls = -np.diff([*values, escape.objective])
        if len(falls) < 2:
            return escape.objective < min(self.known.value, 0.0) - FAR
        return bool((falls > self.options.gap).all() and (falls[1:] > falls[:-1] / 4).all())
