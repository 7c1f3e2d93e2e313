"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu): which variables share a moment matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from popsolve.algebra.chordal import maximal_cliques
from popsolve.algebra.exact import Terms


class Cliques:
    """Each monomial of `loose` lies in one clique, and each set of `tied` as a whole."""

    def __init__(self, n: int, loose: Iterable[Terms], tied: Iterable[set[int]]) -> None:
        groups = {frozenset(m) for terms in loose for m in terms if m and m[0] != m[-1]}
        self.sets = maximal_cliques(n, [*groups, *tied])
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
