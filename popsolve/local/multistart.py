"""Local searches from seeded random points."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.local.solver import LocalSolver

# Decimal exponents of the spread of the samples, start by start, for variables whose bounds suggest none.
_MAGNITUDES = (0, 1, 0, 2, -1, 1, 3, 0, 4, 2)
_SPREAD_SHARE = 0.1  # of a box's distance from 0: the unit of that spread, where it exceeds 1
_AS_GOOD_AS_INFINITE = 1e9  # a bound this far away is usually a stand-in for infinity
_VERTEX_SHAPE = 0.2  # both parameters of the beta distribution that draws points near vertices
_REDRAWN_SHARE = 0.3  # of the incumbent's coordinates, in a start near it


def multistart(
    solver: LocalSolver,
    lower: Floats,
    upper: Floats,
    hints: list[Floats],
    count: int,
    rng: np.random.Generator,
    deadline: float,
    best: Floats | None = None,
) -> Iterator[Floats]:
    """One refined point, feasible or not, for each hint and then for each of `count` further starts.

    Every other start is the `best` point, if there is one, with some coordinates drawn anew. Such a descent may leave
    the box, since it often passes worse points on its way.
    """
    for k in range(-len(hints), count):
        if time.monotonic() > deadline:
            return
        if k >= 0 and k % 2 == 0 and best is not None and len(best):
            moved = rng.random(len(best)) < max(_REDRAWN_SHARE, 2 / len(best))
            yield solver.refine(np.where(moved, sample(lower, upper, 0, rng), best), deadline=deadline)
        else:
            yield solver.refine(hints[k] if k < 0 else sample(lower, upper, k, rng), lower, upper, deadline)


def sample(lower: Floats, upper: Floats, k: int, rng: np.random.Generator) -> Floats:
    """The k-th start. In turn: uniform in the box, near one of its vertices, and near its point closest to zero."""
    n = len(lower)
    anchor = np.clip(0.0, lower, upper)
    spread = 10.0 ** _MAGNITUDES[k % len(_MAGNITUDES)] * np.maximum(1.0, _SPREAD_SHARE * np.abs(anchor))
    bounded = np.maximum(anchor - lower, upper - anchor) < _AS_GOOD_AS_INFINITE
    radius = np.where(bounded, np.inf, spread) if k % 3 < 2 else spread
    low, high = np.maximum(lower, anchor - radius), np.minimum(upper, anchor + radius)
    share = rng.beta(_VERTEX_SHAPE, _VERTEX_SHAPE, n) if k % 3 == 1 else rng.random(n)
    return np.clip(low + share * (high - low), lower, upper)
