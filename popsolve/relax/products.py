"""Products of pairs of constraints (Sherali and Adams's reformulation-linearisation)."""

from __future__ import annotations

import math
from itertools import combinations

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.relax.cliques import Cliques

_TERMS = 60_000  # of all products together, unless the relaxation is itself larger
_LONG_ROWS = 2500


def choose_pairs(factors: list[Terms], cliques: Cliques) -> list[tuple[int, int]]:
    """The pairs that fit a clique, the shortest products first, within a budget. A factor times 1 is (k, -1)."""
    supports = [exact.support(g) for g in factors]
    members: dict[tuple[int, ...], list[int]] = {}
    for k, variables in enumerate(supports):
        for clique in cliques.containing(variables):
            members.setdefault(clique, []).append(k)
    budget = max(_TERMS, 20 * sum(math.comb(len(clique) + 2, 2) for clique in members))
    pairs: set[tuple[int, int]] = set()
    for group in members.values():
        shortest = sorted(group, key=lambda k: len(factors[k]))[: math.isqrt(budget)]
        pairs.update(
            (a, b) for a, b in combinations(sorted(shortest), 2) if supports[a] != supports[b] or len(supports[a]) > 1
        )
    chosen = [(k, -1) for k, g in enumerate(factors) if len(supports[k]) == 1 and exact.degree(g) == 1]
    long_rows = 0
    for size, a, b in sorted((len(factors[a]) * len(factors[b]), a, b) for a, b in pairs):
        budget, long_rows = budget - size, long_rows + (size > 12)
        if budget < 0 or long_rows > _LONG_ROWS:
            break
        chosen.append((a, b))
    return chosen
