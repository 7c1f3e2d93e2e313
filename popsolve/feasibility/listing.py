"""From a cover of the minimisers to their list: each box holds an isolated one, or is searched in close-up."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from popsolve.algebra.arrays import Box, Floats
from popsolve.feasibility.evidence import TIE, Cover, Point, SolutionList
from popsolve.feasibility.isolation import is_isolated
from popsolve.presolve.model import Model, Ranges

_MARGIN = 1e-3  # of a box's width: a known point this far outside it still counts as its own

# Takes a box, the radii about its centre and a known point in it, if any. Gives its minimisers, or None if it cannot.
CloseUp = Callable[[Box, Floats, Point | None], list[Point] | None]


def cover_of_roots(model: Model, candidates: Sequence[tuple[Floats, Floats]]) -> Cover:
    """From the ends of paths that account for every complex root, each with its radii."""
    return Cover(model, [(x - radii, x + radii) for x, radii in candidates], math.inf, "path tracking")


def solution_list(
    cover: Cover, ranges: Ranges, known: Sequence[Point], resolution: Callable[[Floats], Floats], close_up: CloseUp
) -> SolutionList | None:
    """`resolution` gives the distances within which minimisers near a point count as one."""
    listed: list[Point] = []
    value = known[0].objective
    if cover.cutoff < value:
        return None
    for box in cover.boxes:
        if (found := _minimisers(cover.model, ranges, box, known, resolution, close_up)) is None:
            return None
        for point in found:
            if all((np.abs(other.x - point.x) > resolution(point.x)).any() for other in listed):
                listed.append(point)
    as_good = listed and min(point.objective for point in listed) <= value + TIE * max(1.0, abs(value))
    return SolutionList(cover.model, listed) if as_good else None


def _minimisers(
    model: Model,
    ranges: Ranges,
    box: Box,
    known: Sequence[Point],
    resolution: Callable[[Floats], Floats],
    close_up: CloseUp,
) -> list[Point] | None:
    lower, upper = np.maximum(box[0], model.lower), np.minimum(box[1], model.upper)
    lower, upper = np.where(model.integer, np.ceil(lower), lower), np.where(model.integer, np.floor(upper), upper)
    if (lower > upper).any():
        return []
    if not np.isfinite(upper - lower).all() or (lower < upper)[model.integer].any():
        return None
    margin = _MARGIN * (upper - lower) + 1e-15 * np.abs(upper) + resolution(upper) / 2
    own = slice(model.n - model.nodes)  # the nodes follow from these
    inside = [p for p in known if ((lower - margin <= p.x) & (p.x <= upper + margin))[own].all()]
    centre = inside[0].x if inside else (lower + upper) / 2
    radii = np.where(lower < upper, np.maximum(upper - centre, centre - lower), 0.0)
    if inside and (radii <= resolution(centre)).all():
        return inside[:1]
    if len(inside) == 1 and is_isolated(model, ranges, inside[0].exact, radii):
        return inside
    return close_up((lower, upper), radii, inside[0] if inside else None)
