"""Looking for a curve along which the objective has no limit."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra import exact
from popsolve.prove.evidence import Curve
from popsolve.search.attempt import Attempt
from popsolve.search.scheduler import FollowUp
from popsolve.search.state import Search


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
        points = [point.x for point in known.points] + search.points.strays
        points = [points[k] for k in context.rng.permutation(len(points))]  # only a few are used: others each time
        curve = find_curve(model, points, context.rng, context.deadline)
    if curve is not None:
        known.accept_curve(Curve(curve))
        search.points.offer(np.array([exact.to_float(x[0]) if x else 0.0 for x in curve]))
        search.journal.on_step("a curve along which the objective has no limit", None)
