"""Counting before building. The estimates of work and memory only rank the choices."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popsolve.effort import Work
from popsolve.relax.monomials import Rules
from popsolve.relax.plan import ONE, Multiplier, Plan, weight_degree
from popsolve.sdp.equalities import DENSE_SHARE, LARGEST_ELIMINATION
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.program import Sdp
from popsolve.sdp.schur import IN_FULL

_ITERATIONS = 18  # of a typical interior-point solve
_NETWORK_CLIQUES = 50  # beyond so many cliques, order 1 takes twice the iterations

# The work of building.
_CALLS_TO_BUILD = 2000  # whatever the size
_TERMS_TO_PLAN_A_BLOCK = 30  # handled by Python
_ENTRIES_A_BUILT_BYTE = 2  # read or written, for each byte of the assembly

# The work of an interior-point iteration.
_CALLS_AN_ITERATION = 200  # whatever the size
_CALLS_A_BLOCK_SIZE = 100  # for each stack of equal-sized blocks
_CALLS_A_BLOCK = 5  # for each block of size 2 or more
_PASSES_OVER_A_BLOCK = 400  # over its entries
_ENTRIES_A_SCHUR_TERM = 3  # to gather one entry of a localising block's Schur matrix
_ENTRIES_A_ROW = 300  # for each linear row
_ENTRIES_A_ROW_PAIR = 2  # for each pair of terms in a linear row
_LONGEST_PAIRED_ROW = 100  # terms; a longer row costs no more, as it goes into a matrix product
_ENTRIES_A_PRODUCT = 200  # for each product of two constraints
_LONG_PRODUCT = 12  # terms, beyond which such a product is a rank-one update of the largest front

# The work of a first-order step.
_CALLS_A_STEP = 200  # whatever the size
_ENTRIES_A_TERM_A_STEP = 20  # for each term of the constraint matrix
_PASSES_OVER_A_BLOCK_A_STEP = 130  # over the entries of each block
_EIGENVALUE_FLOPS = 19.5  # times the cube of each block's size

# Sparse factors and equalities.
_SPARSE_OVERHEAD = 3  # the factor on flops and memory: a sparse matrix also stores where each entry is and goes
_LU_FLOPS_FACTOR = 60  # for equalities that stay: sparse LU with pivoting, on a matrix of twice the size
_LU_MEMORY_FACTOR = 6  # the same for memory
_SINGLE_ROW_FILL = 3  # the factor on flops and memory for eliminating single rows, which fill little
_FILL_AN_EQUALITY = 4  # moments that become long sums for each equality that is eliminated
_LEAST_SHARE_LEFT = 0.1  # of the moments, after elimination
_FACTOR_FILL = 4  # entries of the factor for each one of a sparse Schur matrix
_LEAST_FILLED_NONZEROS = 50_000  # of the constraint matrix, from which fill is counted
_ENTRIES_A_FILLED_PAIR = 300  # in a whole solve, for each pair of unknowns of a filled block

# Memory.
_BYTES_A_TERM = 150.0  # in the assembly
_BYTES_A_TERM_FACTOR = 40  # and for each factor of the term's monomial
_BYTES_A_BLOCK_ENTRY = 100.0  # in the assembly
_BYTES_A_BLOCK_ENTRY_FACTOR = 16  # and for each factor of the entry's monomial
_SCHUR_COPIES = 3  # that are held at once
_FIRST_ORDER_MEMORY_FACTOR = 3  # on the memory of the assembly


@dataclass(frozen=True)
class Cost:
    moments: int
    blocks: int
    largest_block: int
    work: Work  # to build and solve
    memory: float  # bytes
    build_memory: float = 0.0  # bytes
    step_work: Work = Work(calls=math.inf)  # of one step of the first-order engine

    @property
    def seconds(self) -> float:
        return self.work.seconds

    @property
    def step(self) -> float:
        """The estimated seconds for one step of the first-order engine."""
        return self.step_work.seconds

    def first_order(self, steps: int) -> Cost:
        work = Work(entries=_ENTRIES_A_BUILT_BYTE * self.build_memory) + self.step_work * steps
        return replace(self, work=work, memory=_FIRST_ORDER_MEMORY_FACTOR * self.build_memory)


class _Shape(NamedTuple):
    """Of a block."""

    size: int
    classes: int  # of equal entries
    terms: int  # of one class
    unknowns: int  # the most that it can hold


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
        shapes = Counter(
            shape._replace(classes=shape.size * (shape.size + 1) // 2, terms=4 ** len(rules.kinds) * shape.terms)
            for shape in shapes.elements()
        )
    blocks = {shape: n for shape, n in shapes.items() if shape.size > 1}
    products = [len(plan.factors[a]) * len(plan.factors[b]) for a, b in plan.pairs]
    terms = sum(_basis_size(part, rules) * len(part.weight[0][0]) for part in plan.equalities) + sum(products)
    terms += sum(n * shape.classes * shape.terms for shape, n in shapes.items())
    moments, fronts = _fronts(plan, terms)
    classes = sum(n * shape.classes for shape, n in blocks.items())
    flops, factor_memory, elimination = _factoring(plan, moments, fronts, classes)
    flops += sum(length > _LONG_PRODUCT for length in products) * max(whole for whole, _ in fronts) ** 2

    build_memory = _build_memory(plan, shapes, terms)
    block_memory = 8.0 * max((shape.classes**2 for shape in shapes if shape.terms > 1), default=0)
    memory = _SCHUR_COPIES * factor_memory + build_memory + _SCHUR_COPIES * block_memory

    building = Work(
        calls=_CALLS_TO_BUILD,
        terms=_TERMS_TO_PLAN_A_BLOCK * len(plan.blocks),
        entries=_ENTRIES_A_BUILT_BYTE * build_memory,
    )
    iteration = Work(
        calls=_CALLS_AN_ITERATION + _CALLS_A_BLOCK_SIZE * len({shape.size for shape in shapes}),
        entries=_ENTRIES_A_PRODUCT * len(products) + factor_memory,  # the factor's 8 bytes a float stand for 8 passes
        flops=flops,
    )
    for shape, n in shapes.items():
        iteration += _block_work(shape) * n
    iterations = _ITERATIONS * (2 if plan.order == 1 and len(plan.cliques) > _NETWORK_CLIQUES else 1)
    block_entries = sum(n * shape.size**2 for shape, n in blocks.items())
    step = Work(
        calls=_CALLS_A_STEP,
        entries=_ENTRIES_A_TERM_A_STEP * terms + _PASSES_OVER_A_BLOCK_A_STEP * block_entries,
        flops=_EIGENVALUE_FLOPS * sum(n * shape.size**3 for shape, n in blocks.items()),
    )
    largest = max((shape.size for shape in blocks), default=0)
    work = building + elimination + iteration * iterations
    return Cost(moments, sum(blocks.values()), largest, work, memory, build_memory, step)


def _build_memory(plan: Plan, shapes: Counter[_Shape], terms: int) -> float:
    kinds = plan.rules.kinds
    factors = min(2 * plan.order + plan.odd, 2 * len(kinds) if all(kinds) else math.inf)  # in a monomial's row
    entries = sum(n * shape.size**2 for shape, n in shapes.items())
    term_bytes = _BYTES_A_TERM + _BYTES_A_TERM_FACTOR * factors
    entry_bytes = _BYTES_A_BLOCK_ENTRY + _BYTES_A_BLOCK_ENTRY_FACTOR * factors
    return term_bytes * terms + entry_bytes * entries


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


def _factoring(plan: Plan, moments: int, fronts: list[tuple[int, int]], classes: int) -> tuple[float, float, Work]:
    """The flops of one factorisation, its memory, and the work done once to eliminate equalities."""
    sparse = len(plan.cliques) > 1
    overhead = _SPARSE_OVERHEAD if sparse else 1
    flops = overhead * sum(own * (whole * whole - whole * own + own * own / 3) for whole, own in fronts)
    memory = overhead * 8.0 * sum(whole * own for whole, own in fronts)
    rows = [(_basis_size(part, plan.rules), part.variables) for part in plan.equalities]
    if not rows:
        return flops, memory, Work()
    if moments > LARGEST_ELIMINATION and max(whole for whole, _ in fronts) < DENSE_SHARE * moments:
        return _LU_FLOPS_FACTOR * flops, _LU_MEMORY_FACTOR * memory, Work()
    eliminated = sum(size for size, _ in rows)
    if sparse and (plan.raised or not any(variables for _, variables in rows)):
        return _SINGLE_ROW_FILL * flops, _SINGLE_ROW_FILL * memory, Work(flops=2 * eliminated**2 * moments)
    # Each equality removes about the share of the moments that its multiples make up.
    shares = (
        size / max(moments, count(plan.rules, variables, 2 * plan.order)) for size, variables in rows if variables
    )
    left = math.prod(1 - share for share in shares)
    kept = max(left, _LEAST_SHARE_LEFT)
    filled = min(1.0, _FILL_AN_EQUALITY * eliminated / (moments + 1)) * (classes * kept + len(plan.pairs))
    flops = max(flops * left**3, filled * (kept * moments) ** 2)
    return flops, max(memory, 8.0 * moments**2), Work(flops=4 * min(eliminated, moments) * moments**2)


def _basis_size(part: Multiplier, rules: Rules) -> int:
    return len(part.basis) if part.basis else count(rules, part.variables, part.degree)


def of_sdp(sdp: Sdp) -> Cost:
    """For an SDP whose blocks were cut down after assembly."""
    used = np.zeros(len(sdp.cost), dtype=bool)
    iteration, fill = Work(), 0.0
    for group in sdp.groups:
        rows = sdp.entries[group.entries.ravel()]
        used[rows.indices] = True
        classes, terms = group.entries.shape[1], rows.nnz / group.count
        iteration += _block_work(_Shape(group.size, classes, math.ceil(terms / classes), int(terms))) * group.count
        fill += group.count * terms**2
    moments = int(used[1:].sum())
    fill = min(float(moments) ** 2, _FACTOR_FILL * fill)
    iteration += Work(flops=fill**2 / max(moments, 1) / 3)
    blocks = [group for group in sdp.groups if group.size > 1]
    largest = max((group.size for group in blocks), default=0)
    memory = _SCHUR_COPIES * 8 * fill
    return Cost(moments, sum(group.count for group in blocks), largest, iteration * _ITERATIONS, memory)


def of_fill(lmi: Lmi) -> Work:
    """The work on blocks that eliminated equalities have filled: each pair of their unknowns is summed singly."""
    if not lmi.equalities.rank or lmi.matrix.nnz < _LEAST_FILLED_NONZEROS:
        return Work()
    counts = np.diff(lmi.uses.indptr)[sum(group.count for group in lmi.groups if group.size == 1) :]
    pairs = float(np.square(counts[counts <= IN_FULL * lmi.m], dtype=float).sum()) / 2
    return Work(entries=_ENTRIES_A_FILLED_PAIR * pairs)


def _shape(part: Multiplier, rules: Rules) -> _Shape:
    size = _basis_size(part, rules)
    classes = min(size * (size + 1) // 2, count(rules, part.variables, 2 * part.degree))
    if part.weight is ONE:
        return _Shape(size, classes, 1, classes)
    rank, terms = len(part.weight), max(len(entry) for row in part.weight for entry in row)
    unknowns = count(rules, part.variables, 2 * part.degree + weight_degree(part.weight)) if part.variables else terms
    return _Shape(size * rank, classes * rank * (rank + 1) // 2, terms, unknowns)


def _block_work(shape: _Shape) -> Work:
    """In one interior-point iteration."""
    size, classes, terms, unknowns = shape
    if size == 1:
        return Work(entries=_ENTRIES_A_ROW + _ENTRIES_A_ROW_PAIR * min(terms, _LONGEST_PAIRED_ROW) ** 2)
    entries = (_PASSES_OVER_A_BLOCK + classes) * size**2
    if terms != 1:
        touched = min(classes * terms, unknowns)
        entries += _ENTRIES_A_SCHUR_TERM * touched**2 + terms * classes * (classes + touched)
    return Work(calls=_CALLS_A_BLOCK, entries=entries)
