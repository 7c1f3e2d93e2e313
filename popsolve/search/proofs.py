"""Answers that come from no relaxation: a curve to minus infinity, and all roots of a system."""

from __future__ import annotations

import math

import numpy as np

from popsolve.search.attempt import Bound
from popsolve.search.state import Search


def try_unbounded(search: Search) -> None:
    if search.bound.safe > -math.inf or search.closed or np.isfinite(search.box[1] - search.box[0]).all():
        return
    from popsolve.recover.curves import find_curve

    incumbent, context = search.incumbent, search.context
    with context.timing("refine"):
        points = [point.x for point in incumbent.points] + incumbent.strays
        points = [points[k] for k in context.rng.permutation(len(points))]  # only a few are used: others each time
        curve = find_curve(search.model, points, context.rng, context.deadline)
    if curve is not None:
        search.curve = curve
        search.on_step("a curve along which the objective has no limit", None)


def try_roots(search: Search, looks_empty: bool = False) -> None:
    """Path tracking lists the roots of a system. That it finds none confirms a numerical proof of infeasibility."""
    wanted = not search.incumbent.points or (search.options.all_solutions and search.constant)
    if (
        not wanted
        or search.empty
        or search.context.remaining <= 0
        or not 0 < search.model.n <= len(search.model.equalities)
    ):
        return
    from popsolve.recover.homotopy import real_root_candidates

    if search.tracked is None:
        search.on_start("tracking paths to the roots")
        with search.context.timing("refine"):
            candidates, exhaustive = real_root_candidates(search.model, search.context.rng, search.context.deadline)
        for x in candidates:
            search.incumbent.refine(x)
        search.tracked = exhaustive
        search.on_step("path tracking", None)
    if search.constant and search.incumbent.points and search.tracked and search.options.refine != "none":
        search.complete = True
    if looks_empty and search.tracked and not search.incumbent.points:
        search.raise_bound(Bound(best=math.inf))
