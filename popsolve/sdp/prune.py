"""Removing the lines of blocks that are zero in every dual solution (Kojima, Kim, Waki; Waki, Muramatsu)."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Mask
from popsolve.sdp.program import Sdp

_MOST_ROUNDS = 100  # on a chain each round may free one more line; stopping early loses nothing but size


def prune(sdp: Sdp) -> tuple[Sdp, bool]:
    """The smaller SDP with the same dual solutions, and whether it has none at all.

    If an unknown costs nothing and stands only on diagonals, always with one sign, its dual constraint
    says that a sum of diagonal entries of PSD matrices is 0. So those lines vanish.
    """
    alive, dual_infeasible = live_lines(sdp)
    return sdp.keep_lines(alive), dual_infeasible


def live_lines(sdp: Sdp, active: Mask | bool = True) -> tuple[list[Mask], bool]:
    """Off the diagonals, only the `active` entries count."""
    positive, negative = (sdp.entries > 0).astype(float), (sdp.entries < 0).astype(float)
    present = positive + negative
    pinned = np.zeros(len(sdp.cost), dtype=bool)
    pinned[0] = pinned[sdp.equalities.indices] = True
    alive = [np.ones(group.lines.shape, dtype=bool) for group in sdp.groups]
    dual_infeasible = False
    for _ in range(_MOST_ROUNDS):
        diagonal, elsewhere = np.zeros((2, sdp.entries.shape[0]))
        for group, live in zip(sdp.groups, alive, strict=True):
            i, j = np.triu_indices(group.size, 1)
            diagonal[group.entries[:, group.pattern.diagonal()][live]] = 1
            elsewhere[group.entries[:, group.pattern[i, j]][live[:, i] & live[:, j]]] = 1
        loose = ~pinned & (present.T @ (elsewhere * active) == 0)
        up, down = positive.T @ diagonal > 0, negative.T @ diagonal > 0
        dual_infeasible |= bool((loose & (((sdp.cost > 0) & ~up) | ((sdp.cost < 0) & ~down))).any())
        idle = loose & (sdp.cost == 0) & (up != down)
        if not idle.any():
            break
        vanishing = present @ idle > 0
        for group, live in zip(sdp.groups, alive, strict=True):
            live &= ~vanishing[group.entries[:, group.pattern.diagonal()]]
    return alive, dual_infeasible
