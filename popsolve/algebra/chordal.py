"""Chordal extension, maximal cliques and connected components."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable


def maximal_cliques(n: int, groups: Iterable[Collection[int]]) -> list[tuple[int, ...]]:
    """The maximal cliques of a chordal graph on 0..n-1 in which each group is a clique.

    Nodes are eliminated by minimum degree. The order of the cliques has the running intersection property:
    what a clique shares with all those before it lies in one of them.
    """
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for group in groups:
        if len(group) == n:
            return [tuple(range(n))] if n else []
        for i in group:
            neighbours[i].update(group)
    for i in range(n):
        neighbours[i].discard(i)
    position = _eliminate(neighbours)
    # Each node now has only its later neighbours. It extends its parent's clique if those are all of that clique.
    cliques: list[set[int]] = []
    home = [0] * n
    for i in sorted(range(n), key=position.__getitem__, reverse=True):
        parent = min(neighbours[i], key=position.__getitem__, default=None)
        if parent is not None and len(cliques[home[parent]]) == len(neighbours[i]):
            home[i] = home[parent]
            cliques[home[i]].add(i)
        else:
            home[i] = len(cliques)
            cliques.append({i, *neighbours[i]})
    return [tuple(sorted(clique)) for clique in cliques]


def _eliminate(neighbours: list[set[int]]) -> list[int]:
    position = [-1] * len(neighbours)
    queue = [(len(others), -i) for i, others in enumerate(neighbours)]
    heapq.heapify(queue)
    done = 0
    while queue:
        degree, i = heapq.heappop(queue)
        i = -i
        if position[i] >= 0 or degree != len(neighbours[i]):
            continue
        if degree == len(neighbours) - done - 1:  # what is left is complete
            rest = sorted({i, *neighbours[i]})
            for k, j in enumerate(rest):
                position[j], neighbours[j] = done + k, set(rest[k + 1 :])
            break
        position[i] = done
        done += 1
        for j in neighbours[i]:
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heapq.heappush(queue, (len(neighbours[j]), -j))
    return position


def components(n: int, groups: Iterable[Collection[int]]) -> list[int]:
    """For each node, the least one that the groups connect it to."""
    parents = list(range(n))

    def root(i: int) -> int:
        while parents[i] != i:
            parents[i] = parents[parents[i]]  # path halving
            i = parents[i]
        return i

    for group in groups:
        roots = {root(i) for i in group}
        least = min(roots, default=0)
        for i in roots:
            parents[i] = least
    return [root(i) for i in range(n)]
