"""Points from a moment matrix of order 1: random hyperplanes (Goemans and Williamson), then coordinate descent."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.relax.quadratic import Framed

_DRAWS = 48
_SECONDS, _SECONDS_AN_ENTRY = 4e-5, 1.5e-8


def rounded(framed: Framed, moments: Floats, constrained: bool, rng: np.random.Generator) -> Floats:
    """Values of t, a point in each row. With constraints they need not be feasible."""
    values, vectors = np.linalg.eigh(moments)
    draws = rng.normal(size=(_DRAWS, len(values))) @ (vectors * np.sqrt(np.maximum(values, 0.0))).T
    draws = np.vstack([moments[0], draws * np.where(draws[:, :1] < 0, -1.0, 1.0)])
    z = np.where(framed.spins, np.where(draws < 0, -1.0, 1.0), np.clip(draws / np.maximum(draws[:, :1], 1e-9), -1, 1))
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
    curvature, slopes, enough = cost.diagonal(), z @ cost, 1e-9 * np.abs(cost).max()
    convex = (curvature > 0) & ~framed.spins
    for _ in range(2 * len(cost)):
        effort.spend(_SECONDS + _SECONDS_AN_ENTRY * z.size)
        others = slopes - curvature * z
        steps = np.where(convex, np.clip(-others / curvature, -1, 1), np.where(others > 0, -1.0, 1.0)) - z
        gains = steps * (2 * slopes + curvature * steps)
        best = gains[:, 1:].argmin(axis=1) + 1
        if not (moving := gains[each, best] < -enough).any():
            break
        z[each, best] += (step := steps[each, best] * moving)
        slopes += step[:, None] * cost[best]
    return z


def _reassign(framed: Framed, z: Floats, groups: list[np.ndarray]) -> Floats:
    """Each group in turn picks its best member."""
    cost = framed.objective
    for _ in range(4):
        effort.spend(_SECONDS * len(groups))
        before = z.copy()
        for members in groups:
            z[:, members] = -1.0
            best = (z @ cost[:, members] + cost[members, members]).argmin(axis=1)
            z[np.arange(len(z)), members[best]] = 1.0
        if (z == before).all():
            break
    return z
