"""Points from a moment matrix of order 1: random hyperplanes (Goemans and Williamson), then coordinate descent."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.effort import Work
from popsolve.relax.quadratic import Framed

_DRAWS = 48  # random hyperplanes
_LEAST_DIVISOR = 1e-9  # a draw is divided by its first coordinate, or by at least this
_MOVES_A_VARIABLE = 2  # the most that coordinate descent makes
_LEAST_GAIN = 1e-9  # of a move, relative to the largest coefficient
_REASSIGNMENT_SWEEPS = 4  # the most over all groups

# Work.
_CALLS_A_MOVE = 20  # of all points at once
_PASSES_A_MOVE = 15  # over their coordinates


def rounded(framed: Framed, moments: Floats, constrained: bool, rng: np.random.Generator) -> Floats:
    """Values of t, a point in each row. With constraints they need not be feasible."""
    values, vectors = np.linalg.eigh(moments)
    draws = rng.normal(size=(_DRAWS, len(values))) @ (vectors * np.sqrt(np.maximum(values, 0.0))).T
    draws = np.vstack([moments[0], draws * np.where(draws[:, :1] < 0, -1.0, 1.0)])
    clipped = np.clip(draws / np.maximum(draws[:, :1], _LEAST_DIVISOR), -1, 1)
    z = np.where(framed.spins, np.where(draws < 0, -1.0, 1.0), clipped)
    z[:, 0] = 1.0
    if not constrained:
        return _descend(framed, z)[:, 1:]
    groups = [members for row in framed.equalities if len(members := _one_of(framed, row))]
    for members in groups:
        z[:, members] = np.where(members == members[draws[:, members].argmax(axis=1)][:, None], 1.0, -1.0)
    return (_reassign(framed, z, groups) if groups and not len(framed.inequalities) else z)[:, 1:]


def _one_of(framed: Framed, row: Floats) -> np.ndarray:
    """The spins, if the equality says that just one of them is up."""
    members = np.flatnonzero(row[1:]) + 1
    alike = len(members) and framed.spins[members].all() and (row[members] == row[members[0]]).all()
    return members if alike and row[0] == (len(members) - 2) * row[members[0]] else members[:0]


def _descend(framed: Framed, z: Floats) -> Floats:
    """Each point takes the best change of one coordinate, until none gains."""
    cost, each = framed.objective, np.arange(len(z))
    curvature, slopes = cost.diagonal(), z @ cost
    least_gain = _LEAST_GAIN * np.abs(cost).max()
    convex = (curvature > 0) & ~framed.spins
    for _ in range(_MOVES_A_VARIABLE * len(cost)):
        effort.spend(Work(calls=_CALLS_A_MOVE, entries=_PASSES_A_MOVE * z.size))
        others = slopes - curvature * z
        steps = np.where(convex, np.clip(-others / curvature, -1, 1), np.where(others > 0, -1.0, 1.0)) - z
        gains = steps * (2 * slopes + curvature * steps)
        best = gains[:, 1:].argmin(axis=1) + 1
        moving = gains[each, best] < -least_gain
        if not moving.any():
            break
        step = steps[each, best] * moving
        z[each, best] += step
        slopes += step[:, None] * cost[best]
    return z


def _reassign(framed: Framed, z: Floats, groups: list[np.ndarray]) -> Floats:
    """Each group in turn picks its best member."""
    cost = framed.objective
    for _ in range(_REASSIGNMENT_SWEEPS):
        effort.spend(Work(calls=_CALLS_A_MOVE * len(groups)))
        before = z.copy()
        for members in groups:
            z[:, members] = -1.0
            best = (z @ cost[:, members] + cost[members, members]).argmin(axis=1)
            z[np.arange(len(z)), members[best]] = 1.0
        if (z == before).all():
            break
    return z
