"""Answers that come from no relaxation: a curve to minus infinity, and all roots of a system."""

from __future__ import annotations

import math

import numpy as np

from popsolve.search.attempt import Bound
from popsolve.search.state import LARGE, Search


def audit(search: Search) -> None:
    """Try once to refute a numerical bound. What it can miss is a deeper well, or no bottom at all, far away."""
    bound, model, incumbent = search.bound, search.model, search.incumbent
    if search.audited or not bound.best > bound.safe + search.tolerance or model.n > LARGE:
        return
    search.audited, before = True, incumbent.value
    search.on_start("searching far out")
    for radius in np.logspace(1, 7, 19 if model.n <= 20 else 4):
        if search.context.remaining > 0:
            step = radius * np.maximum(1.0, np.abs(search.start)) * search.context.rng.normal(size=model.n)
            incumbent.refine(np.where(model.lower + model.upper == np.inf, np.abs(step), step))
    if incumbent.value < before - search.tolerance:
        search.on_step("local search from far out", None)
    try_unbounded(search, anyway=True)


def try_unbounded(search: Search, anyway: bool = False) -> None:
    boxed = np.isfinite(search.model.upper - search.model.lower).all()
    if (
        boxed
        or search.bound.safe > -math.inf
        or search.curve is not None
        or (search.bound.best > -math.inf and not anyway)
    ):
        return
    from popsolve.local.curves import find_curve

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
    from popsolve.roots.homotopy import real_root_candidates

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
