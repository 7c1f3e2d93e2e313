"""Chordal extension, maximal cliques and connected components."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable

_BUDGET = 6_000_000  # neighbours that the elimination may copy; what is then left becomes one clique
_FREE_DEGREE = 20  # up to so many neighbours cost nothing, so that a long chain is never cut short
_LARGEST_GROUP = 1500  # a larger one is not written out as edges, but goes into that last clique


def maximal_cliques(n: int, groups: Iterable[Collection[int]]) -> list[tuple[int, ...]]:
    """The maximal cliques of a chordal graph on 0..n-1 in which each group is a clique.

    Nodes are eliminated by minimum degree. The order of the cliques has the running intersection property:
    what a clique shares with all those before it lies in one of them.
    """
    neighbours: list[set[int]] = [set() for _ in range(n)]
    held, budget = set[int](), _BUDGET
    for group in groups:
        if len(group) == n:
            return [tuple(range(n))] if n else []
        if len(group) > _LARGEST_GROUP or _copies(len(group)) > budget:
            held.update(group)
            continue
        budget -= _copies(len(group))
        for i in group:
            neighbours[i].update(group)
    for i in range(n):
        neighbours[i].discard(i)
    order = _eliminate(neighbours, held, budget)
    position = dict(zip(order, range(n), strict=False))
    # Each node now has only its later neighbours. It extends its parent's clique if those are all of that clique.
    cliques = [set(range(n)) - position.keys()] if len(order) < n else []
    home = [0] * n
    for i in reversed(order):
        parent = min(neighbours[i], key=lambda j: position.get(j, n), default=None)
        if parent is not None and len(cliques[home[parent]]) == len(neighbours[i]):
            home[i] = home[parent]
            cliques[home[i]].add(i)
        else:
            home[i] = len(cliques)
            cliques.append({i, *neighbours[i]})
    return [tuple(sorted(clique)) for clique in cliques]


def _copies(degree: int) -> int:
    return degree * max(degree - _FREE_DEGREE, 0)


def _eliminate(neighbours: list[set[int]], held: set[int], budget: int) -> list[int]:
    """The nodes in their order, without those that are left to form one clique."""
    order: dict[int, None] = {}
    queue = [(len(others), -i) for i, others in enumerate(neighbours) if i not in held]
    heapq.heapify(queue)
    while queue and budget > 0:
        degree, i = heapq.heappop(queue)
        i = -i
        if i in order or i in held or degree != len(neighbours[i]):
            continue
        if degree == len(neighbours) - len(order) - 1:  # what is left is complete
            break
        order[i] = None
        budget -= _copies(degree)
        for j in neighbours[i]:
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heapq.heappush(queue, (len(neighbours[j]), -j))
    return list(order)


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
