"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu): which variables share a moment matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

from popsolve.algebra.chordal import maximal_cliques
from popsolve.algebra.exact import Terms

_NEW_TIE = 0.3  # the further weight of two tied variables that share no small clique yet


class Cliques:
    """Each monomial of `loose` lies in one clique, and each set of `tied` as a whole.

    With `most`, the cliques have no more variables than that, where the monomials allow; and they are not chordal.
    """

    def __init__(self, n: int, loose: Iterable[Terms], tied: Iterable[set[int]], most: int = 0) -> None:
        groups = {frozenset(m) for terms in loose for m in terms if m and m[0] != m[-1]}
        self.sets = (
            _small_cliques(n, [*groups, *map(frozenset, tied)], most) if most else maximal_cliques(n, [*groups, *tied])
        )
        self.largest = max(map(len, self.sets), default=0)
        self._of: list[list[tuple[int, ...]]] = [[] for _ in range(n)]
        for clique in self.sets:
            for i in clique:
                self._of[i].append(clique)

    def containing(self, variables: set[int]) -> Sequence[tuple[int, ...]]:
        if not variables:
            return self.sets[:1]
        candidates = min((self._of[i] for i in variables), key=len)
        return candidates if len(variables) == 1 else [c for c in candidates if variables.issubset(c)]

    def merged(self, variables: set[int], factor: float | str) -> tuple[int, ...]:
        """The union of cliques around the variables, up to `factor` times the largest clique in size."""
        homes = sorted(self.containing(variables), key=len, reverse=True)
        limit = math.inf if isinstance(factor, str) else factor * self.largest
        union = set(homes[0]) if homes else set()
        for clique in homes[1:]:
            if len(union.union(clique)) <= limit:
                union.update(clique)
        return tuple(sorted(union))


def _small_cliques(n: int, groups: list[frozenset[int]], most: int) -> list[tuple[int, ...]]:
    """Each grows from a group that none holds yet, by the neighbouring group that is most closely tied to it."""
    neighbours, together = [{i} for i in range(n)], [set[int]() for _ in range(n)]
    touching: list[list[frozenset[int]]] = [[] for _ in range(n)]
    maximal = []
    for group in sorted({*groups, *(frozenset([i]) for i in range(n))}, key=lambda group: (-len(group), sorted(group))):
        if group and not any(group <= other for other in touching[min(group)]):
            maximal.append(group)
            for i in group:
                neighbours[i] |= group
                touching[i].append(group)

    def merit(clique: frozenset[int], group: frozenset[int]) -> float:
        ties = (
            len(neighbours[i] & clique) + _NEW_TIE * len(neighbours[i] & clique - together[i]) for i in group - clique
        )
        return sum(ties) / len(group - clique)

    cliques, held = [], set[frozenset[int]]()
    for clique in sorted(maximal, key=lambda group: sum(len(neighbours[i]) for i in group) / len(group) ** 2):
        if clique in held:
            continue
        while fitting := [g for i in sorted(clique) for g in touching[i] if len(clique) < len(clique | g) <= most]:
            clique |= max(fitting, key=partial(merit, clique))
        cliques.append(tuple(sorted(clique)))
        for i in clique:
            together[i] |= clique
            held.update(group for group in touching[i] if group <= clique)
    return cliques
