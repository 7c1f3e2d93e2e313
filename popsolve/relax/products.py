"""Products of pairs of constraints (Sherali and Adams's reformulation-linearisation)."""

from __future__ import annotations

import math
from itertools import groupby

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Ints
from popsolve.algebra.exact import Terms
from popsolve.relax.cliques import Cliques

_TERM_BUDGET = 60_000  # of all products together, unless the relaxation is itself larger
_TERMS_A_MOMENT = 20  # the budget of a larger one, for each moment up to degree 2
_MOST_PAIRS = 4_000_000  # that are looked at in all cliques together,
_FEWEST_FACTORS = 30  # unless they have only so many factors each
_LONG_PRODUCT = 12  # terms, beyond which a product counts as long
_MOST_LONG_PRODUCTS = 2500  # in one relaxation


def choose_pairs(factors: list[Terms], cliques: Cliques) -> list[tuple[int, int]]:
    """The pairs that fit a clique, the shortest products first, within a budget. A factor times 1 is (k, -1)."""
    supports = [exact.support(g) for g in factors]
    members: dict[tuple[int, ...], list[int]] = {}
    for k, variables in enumerate(supports):
        for clique in cliques.containing(variables):
            members.setdefault(clique, []).append(k)
    budget = max(_TERM_BUDGET, _TERMS_A_MOMENT * sum(math.comb(len(clique) + 2, 2) for clique in members))
    most = math.isqrt(budget)
    while most > _FEWEST_FACTORS and sum(min(len(group), most) ** 2 for group in members.values()) > _MOST_PAIRS:
        most //= 2
    groups = [sorted(sorted(group, key=lambda k: len(factors[k]))[:most]) for group in members.values()]
    chosen = [(k, -1) for k, g in enumerate(factors) if len(supports[k]) == 1 and exact.degree(g) == 1]
    a, b = _pairs(groups, len(factors))
    alone = np.array([min(variables) if len(variables) == 1 else -1 - k for k, variables in enumerate(supports)])
    a, b = (side[alone[a] != alone[b]] for side in (a, b))
    lengths = np.fromiter(map(len, factors), np.intp, len(factors))
    order = np.argsort(lengths[a] * lengths[b], kind="stable")
    sizes = lengths[a[order]] * lengths[b[order]]
    kept = order[(np.cumsum(sizes) <= budget) & (np.cumsum(sizes > _LONG_PRODUCT) <= _MOST_LONG_PRODUCTS)]
    return chosen + list(zip(a[kept].tolist(), b[kept].tolist(), strict=True))


def _pairs(groups: list[list[int]], count: int) -> tuple[Ints, Ints]:
    """Those within any group, each once, in ascending order."""
    keys = [np.zeros(0, np.intp)]
    for length, same in groupby(sorted(set(map(tuple, groups)), key=len), len):
        table, (i, j) = np.array(list(same), np.intp), np.triu_indices(length, 1)
        keys.append((table[:, i] * count + table[:, j]).ravel())
    ordered = np.sort(np.concatenate(keys))
    return np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], max(count, 1))
