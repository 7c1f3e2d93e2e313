"""Splitting blocks by term sparsity (Wang, Magron and Lasserre), read off the SDP itself.

An entry is needed if it holds an unknown that is needed. At first those are the unknowns of the cost and of the
diagonals; each round adds all that stand in the blocks formed so far. When a round adds nothing, setting every other
unknown to 0 is feasible, so the split loses nothing: those are the blocks of the problem's sign symmetries.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.algebra.chordal import maximal_cliques
from popsolve.sdp.program import Group, Sdp
from popsolve.sdp.prune import live_lines


@dataclass(frozen=True, eq=False)
class Split:
    sdp: Sdp
    rows: Mask  # the equalities that are kept
    zero: Mask | None  # if the split loses nothing: the unknowns that are 0


def split(sdp: Sdp, needed: Mask, rounds: int | None = None) -> Split:
    """With `rounds` = 1 the blocks are the cliques of a chordal extension; later ones are connected components."""
    present, equalities = abs(sdp.entries), abs(sdp.equalities)
    needed = needed | (sdp.cost != 0)
    needed[0] = True

    def with_diagonals(lines: list[Mask]) -> Mask:
        diagonal = np.zeros(present.shape[0])
        for group, live in zip(sdp.groups, lines, strict=True):
            diagonal[group.entries[:, group.pattern.diagonal()][live]] = 1
        return needed | (present.T @ diagonal > 0)

    if rounds == 1:
        # Only lines that the problem's own terms can use bring in their squares, which keeps the graph thin.
        needed = with_diagonals([np.tile(np.arange(group.size) == 0, (group.count, 1)) for group in sdp.groups])
        lines, dual_infeasible = live_lines(sdp, present @ needed > 0)
        needed = with_diagonals([live | dual_infeasible for live in lines])
        active, rows = present @ needed, equalities @ needed > 0
        alive = live_lines(sdp, active > 0)[0]
        smaller = sdp.restrict([_chordal_blocks(g, active, live) for g, live in zip(sdp.groups, alive, strict=True)])
        return Split(replace(smaller, equalities=sdp.equalities[rows]), rows, None)
    needed = with_diagonals([np.ones(group.lines.shape, dtype=bool) for group in sdp.groups])
    turn = 1
    while True:
        turn += 1
        active, rows = present @ needed, equalities @ needed > 0
        labels = [_components(group, active) for group in sdp.groups]
        if rows.all() and all((label == label[:, :1]).all() for label in labels):
            return Split(sdp, rows, np.zeros_like(needed))
        inside = np.zeros(present.shape[0])
        for group, label in zip(sdp.groups, labels, strict=True):
            inside[group.places[label[:, :, None] == label[:, None, :]]] = 1
        grown = needed | (present.T @ inside > 0) | (equalities.T @ rows > 0)
        stable = bool((grown == needed).all())
        if stable or turn == rounds:
            smaller = sdp.restrict([_by_label(label) for label in labels])
            return Split(replace(smaller, equalities=sdp.equalities[rows]), rows, ~needed if stable else None)
        needed = grown


def _components(group: Group, active: Floats) -> Ints:
    """For each line of each block, a label that it shares with the lines that needed entries tie it to."""
    links = group.matrices(active) > 0
    reached = links[:, 0] | (links & links[:, 0, :, None]).any(axis=1)  # from the first line, in two steps
    if reached.all():
        return np.repeat(np.arange(group.count), group.size).reshape(group.lines.shape)
    from scipy.sparse.csgraph import connected_components

    b, i, j = np.nonzero(links)
    graph = coo_array((np.ones(len(b)), (b * group.size + i, b * group.size + j)), (group.lines.size,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1]).reshape(group.lines.shape)


def _by_label(labels: Ints) -> tuple[Ints, Mask]:
    names, first = np.unique(labels, return_index=True)
    blocks = first // labels.shape[1]
    return blocks, labels[blocks] == names[:, None]


def _chordal_blocks(group: Group, active: Floats, alive: Mask) -> tuple[Ints, Mask]:
    known: dict[bytes, Mask] = {}
    masks = []
    graphs = ((group.matrices(active) > 0) | np.eye(group.size, dtype=bool)) & alive[:, :, None] & alive[:, None, :]
    for links in graphs:
        key = links.tobytes()
        if key not in known:
            cliques = maximal_cliques(group.size, np.argwhere(np.triu(links, 1)).tolist())
            known[key] = np.array([np.isin(np.arange(group.size), clique) for clique in cliques]) & links.diagonal()
        masks.append(known[key])
    return np.repeat(np.arange(group.count), [len(mask) for mask in masks]), np.concatenate(masks)
