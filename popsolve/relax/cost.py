"""Counting before building. Times are those of one current desktop core pair, and only rank the choices."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from popsolve.relax.monomials import Rules
from popsolve.relax.plan import ONE, Multiplier, Plan, weight_degree
from popsolve.sdp.equalities import DENSE_SHARE, LARGEST_ELIMINATION
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.program import Sdp
from popsolve.sdp.schur import IN_FULL

_ITERATIONS = 18
_NETWORK = 50  # cliques, from which order 1 takes twice as many
_FLOPS = 6e10
_FILLED, _SECONDS_A_PAIR = 50_000, 3e-7  # terms; and in a whole solve


@dataclass(frozen=True)
class Cost:
    moments: int
    blocks: int
    largest_block: int
    seconds: float
    memory: float
    build_memory: float = 0.0
    step: float = math.inf  # seconds for one step of the first-order engine

    def first_order(self, steps: int) -> Cost:
        return replace(self, seconds=2e-9 * self.build_memory + steps * self.step, memory=3 * self.build_memory)


@lru_cache(maxsize=4096)
def _count(variables: int, two_valued: int, degree: int) -> int:
    real = variables - two_valued
    counts = (math.comb(two_valued, k) * math.comb(real + degree - k, real) for k in range(min(degree, two_valued) + 1))
    return min(sum(counts), 10**18)


def count(rules: Rules, variables: Collection[int], degree: int) -> int:
    """The monomials in these variables up to the degree."""
    return _count(len(variables), 0 if rules.trivial else sum(rules.kinds[i] != 0 for i in variables), degree)


def of_plan(plan: Plan) -> Cost:
    """Before pruning and symmetry, which can only lower it."""
    rules = plan.rules
    shapes = Counter(_shape(part, rules) for part in plan.blocks)
    if plan.chebyshev:
        shapes = Counter((s, s * (s + 1) // 2, 4 ** len(rules.kinds) * t, r) for s, _, t, r in shapes.elements())
    products = [len(plan.factors[a]) * len(plan.factors[b]) for a, b in plan.pairs]
    terms = sum(_basis_size(part, rules) * len(part.weight[0][0]) for part in plan.equalities) + sum(products)
    terms += sum(n * classes * length for (_, classes, length, _), n in shapes.items())
    moments, fronts = _fronts(plan, terms)
    flops, memory, setup = _factoring(
        plan, moments, fronts, sum(n * c for (size, c, _, _), n in shapes.items() if size > 1)
    )
    flops += sum(length > 12 for length in products) * max(whole for whole, _ in fronts) ** 2
    work = sum(n * _block_seconds(*shape) for shape, n in shapes.items()) + 2e-7 * len(products)
    iteration = 4e-4 + 2e-4 * len({size for size, *_ in shapes}) + work + flops / _FLOPS + 1e-9 * memory
    width = min(
        2 * plan.order + plan.odd, math.inf if not all(rules.kinds) else 2 * len(rules.kinds)
    )  # of a monomial's row
    build = (150.0 + 40 * width) * terms + (100.0 + 16 * width) * sum(n * s * s for (s, *_), n in shapes.items())
    memory = 3 * memory + build + 24.0 * max((c * c for (_, c, length, _) in shapes if length > 1), default=0)
    sizes = [(size, n) for (size, *_), n in shapes.items() if size > 1]
    iterations = _ITERATIONS * (2 if plan.order == 1 and len(plan.cliques) > _NETWORK else 1)
    seconds = 4e-3 + 2e-9 * build + 3e-5 * len(plan.blocks) + setup + iterations * iteration
    step = 4e-4 + 2e-8 * terms + sum(n * 1.3e-7 * size**2 * (1 + size / 400) for size, n in sizes)
    largest = max((size for size, _ in sizes), default=0)
    return Cost(moments, sum(n for _, n in sizes), largest, seconds, memory, build, step)


def _fronts(plan: Plan, terms: int) -> tuple[int, list[tuple[int, int]]]:
    """The moments, and for each dense part of the Schur matrix its size and how many unknowns are its own."""
    degrees = {part.variables: 2 * part.degree + plan.odd for part in plan.blocks if part.weight is ONE}
    seen: set[int] = set()
    fronts = []
    for clique in plan.cliques:
        whole = count(plan.rules, clique, degrees[clique])
        fronts.append((whole, whole - count(plan.rules, seen.intersection(clique), degrees[clique])))
        seen.update(clique)
    fronts += [(count(plan.rules, members, 4),) * 2 for members in plan.raised]
    moments = sum(own for _, own in fronts)
    if any(part.basis for part in plan.blocks):  # such multipliers reach beyond the moment matrices
        moments = min(max(moments, terms // 3), count(plan.rules, seen, 2 * plan.order))
        fronts = [(moments, moments)] if len(fronts) == 1 else fronts
    longest = max((len(part.weight[0][0]) for part in plan.blocks + plan.equalities if not part.variables), default=0)
    return moments, [*fronts, (min(longest, moments), min(longest, moments))]


def _factoring(plan: Plan, moments: int, fronts: list[tuple[int, int]], classes: int) -> tuple[float, float, float]:
    """The operations of one factorisation, its memory, and the seconds spent once on equalities."""
    overhead = 3 if len(plan.cliques) > 1 else 1  # a sparse matrix also stores where each entry is and goes
    flops = overhead * sum(own * (whole * whole - whole * own + own * own / 3) for whole, own in fronts)
    memory = overhead * 8.0 * sum(whole * own for whole, own in fronts)
    rows = [(_basis_size(part, plan.rules), part.variables) for part in plan.equalities]
    if not rows:
        return flops, memory, 0.0
    if (
        moments > LARGEST_ELIMINATION and max(whole for whole, _ in fronts) < DENSE_SHARE * moments
    ):  # sparse LU with pivoting, on a matrix of twice the size
        return 60 * flops, 6 * memory, 0.0
    # Each equality removes about the share of the moments that its multiples make up.
    shares = (
        size / max(moments, count(plan.rules, variables, 2 * plan.order)) for size, variables in rows if variables
    )
    left, eliminated = math.prod(1 - share for share in shares), sum(size for size, _ in rows)
    if (plan.raised or not any(variables for _, variables in rows)) and len(
        plan.cliques
    ) > 1:  # single rows, which fill little
        return 3 * flops, 3 * memory, 2 * eliminated**2 * moments / _FLOPS
    filled = min(1.0, 4 * eliminated / (moments + 1)) * (classes * max(left, 0.1) + len(plan.pairs))
    flops = max(flops * left**3, filled * (max(left, 0.1) * moments) ** 2)
    return flops, max(memory, 8.0 * moments**2), 4 * min(eliminated, moments) * moments**2 / _FLOPS


def _basis_size(part: Multiplier, rules: Rules) -> int:
    return len(part.basis) if part.basis else count(rules, part.variables, part.degree)


def of_sdp(sdp: Sdp) -> Cost:
    """For an SDP whose blocks were cut down after assembly."""
    used = np.zeros(len(sdp.cost), dtype=bool)
    work = fill = 0.0
    for group in sdp.groups:
        rows = sdp.entries[group.entries.ravel()]
        used[rows.indices] = True
        classes, terms = group.entries.shape[1], rows.nnz / group.count
        work += group.count * _block_seconds(group.size, classes, math.ceil(terms / classes), int(terms))
        fill += group.count * terms**2
    moments = int(used[1:].sum())
    fill = min(float(moments) ** 2, 4 * fill)
    seconds = _ITERATIONS * (work + fill**2 / max(moments, 1) / 3 / _FLOPS)
    blocks = [group for group in sdp.groups if group.size > 1]
    return Cost(moments, sum(g.count for g in blocks), max((g.size for g in blocks), default=0), seconds, 24 * fill)


def of_fill(lmi: Lmi) -> float:
    """The seconds for blocks that eliminated equalities have filled: each pair of their unknowns is summed singly."""
    if not lmi.equalities.rank or lmi.matrix.nnz < _FILLED:
        return 0.0
    counts = np.diff(lmi.uses.indptr)[sum(group.count for group in lmi.groups if group.size == 1) :]
    return _SECONDS_A_PAIR * float(np.square(counts[counts <= IN_FULL * lmi.m], dtype=float).sum()) / 2


def _shape(part: Multiplier, rules: Rules) -> tuple[int, int, int, int]:
    """A block's size, its classes, the terms of one class, and the most unknowns that it can touch."""
    size = _basis_size(part, rules)
    classes = min(size * (size + 1) // 2, count(rules, part.variables, 2 * part.degree))
    if part.weight is ONE:
        return size, classes, 1, classes
    rank, terms = len(part.weight), max(len(entry) for row in part.weight for entry in row)
    reach = count(rules, part.variables, 2 * part.degree + weight_degree(part.weight)) if part.variables else terms
    return size * rank, classes * rank * (rank + 1) // 2, terms, reach


def _block_seconds(size: int, classes: int, terms: int, reach: int) -> float:
    if size == 1:
        return 3e-7 + 2e-9 * min(terms, 100) ** 2
    touched = min(classes * terms, reach)
    gather = 0.0 if terms == 1 else 3e-9 * touched**2 + 1e-9 * terms * classes * (classes + touched)
    return 1e-5 + 4e-7 * size**2 + 1e-9 * classes * size**2 + gather
