"""The rank test: when the atoms of a flat moment matrix account for every minimiser."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.bounds.sos.attempt import Attempt
from popsolve.feasibility.evidence import TIE, Cover, Point

NEAR = 30.0  # minimisers further out than this have too little weight for a rank test
_RESOLUTION = 1e-2  # in the relaxation's scaled variables: minimisers closer than this may make one atom


def cover_by_atoms(
    attempt: Attempt, verified: float, atoms: list[Floats], ends: list[Floats | None], points: Sequence[Point]
) -> Cover | None:
    """A box about each atom, given all of them, where local searches from them ended, and the best points.

    The relaxation must have converged, and its `verified` bound be tight. Each atom must lie near a best point, and
    each best point near an atom.
    """
    relaxation, within, value = attempt.relaxation, attempt.within, points[0].objective if points else np.inf
    assert relaxation is not None and attempt.solution is not None and within is not None
    hierarchy = attempt.design.hierarchy
    determined = (hierarchy.kind != "term" or relaxation.zero is not None) and not hierarchy.largest
    near = attempt.design.extents.max(initial=1) <= NEAR
    tight = bool(points) and verified >= value - TIE * max(1.0, abs(value))
    if not (determined and near and tight and attempt.solution.converged):
        return None
    units = [sum(abs(c) for m, c in image.items() if m) for image in attempt.design.scaled.images]
    radii, (lower, upper) = _RESOLUTION * exact.to_floats(units) + 1e-14 * np.abs(atoms[0]), within.box
    inside = [p.x for p in points if (lower <= p.x).all() and (p.x <= upper).all()]
    if not all(end is not None and (np.abs(end - x) <= radii / 2).all() for x, end in zip(atoms, ends, strict=True)):
        return None
    if not all(any((np.abs(point - x) <= radii).all() for x in atoms) for point in inside):
        return None
    boxes = [(np.maximum(x - radii, lower), np.minimum(x + radii, upper)) for x in atoms]
    return Cover(within.model, boxes, min(value, within.cutoff), "the rank test")
