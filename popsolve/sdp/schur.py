"""The Schur complement M = sum over blocks of L' H L, where L maps the unknowns to a block's classes."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, ragged
from popsolve.effort import Work
from popsolve.sdp import cholesky, compiled, dense, threads
from popsolve.sdp.fronts import Fronts
from popsolve.sdp.hankel import SMALL, LargePattern, pair_index, small_pattern
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.program import Group

IN_FULL = 0.6  # a block with this share of all unknowns adds a whole matrix product to a dense M
_SHIFTS = (0.0, 1e-15, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # relative, of the diagonal: tried in turn until M factors
_MOST_COPIED_ENTRIES = 1e6  # a larger M is assembled again after a failed factorisation, rather than copied before

# The choice of storage.
_ALWAYS_DENSE = 500  # unknowns, up to which no sparse storage is tried
_SPARSE_SHARE = 0.5  # a sparse storage needs each block below this share of the unknowns, and panels of the entries
_WIDEST_BAND = 200  # diagonals below the main one
_MOST_BAND_FILL = 4  # entries of a band for each nonzero of M
_SPARSE_FLOP_WEIGHT = 1.5  # dense flops that cost as much as one of CHOLMOD's, with its fill
_SPARSE_ENTRY_FLOPS = 1000  # dense flops that cost as much as handling one sparse entry
_DENSE_ENTRY_FLOPS = 100  # the same for one dense entry

# Blocks and rows with few terms are summed pair by pair, and the others by matrix products.
_ALWAYS_SHORT_ROW = 8  # terms
_LONGEST_SHORT_ROW = 40  # terms
_UNKNOWNS_A_ROW_TERM = 20  # between those limits, a short row has at most one term for so many unknowns
_ALWAYS_SHORT_BLOCK = 80  # terms
_LONGEST_SHORT_BLOCK = 300  # terms
_TERMS_A_CLASS = 2  # between those limits, a short block has at most so many terms for each class
_CELLS_A_NONZERO = 25  # a block's map L is stored densely if it has fewer cells than this for each nonzero
_ALWAYS_DENSE_CELLS = 4000  # and also if it has fewer cells than this in all

# Work.
_PASSES_TO_FACTOR = 3  # over the stored entries of M
_FACTOR_FLOPS = 0.6  # times (stored entries)^2 / unknowns, which is m^3 for a dense M
_CALLS_A_SOLVE = 250  # with its step length
_CONE_PASSES_A_SOLVE = 200  # over the entries of a cone vector


class Schur:
    """Plans the sums once; `factor` then does them for one scaling."""

    def __init__(self, lmi: Lmi, storage: str = "auto") -> None:
        self._lmi = lmi
        self._shift = 0
        self._lead: _Lead | None = None
        self._order = self._choose_storage(storage)
        self._inverse = np.argsort(self._order)
        matrix = csr_array((lmi.matrix.data, self._inverse[lmi.matrix.indices], lmi.matrix.indptr), lmi.matrix.shape)
        matrix = matrix.sorted_indices()
        self._parts = [self._plan(group, matrix) for group in lmi.groups]

    @property
    def solves_per_factorisation(self) -> float:
        """About how many solves, each with its step length, cost as much as one factorisation."""
        length, m = self._storage.length, self._lmi.m
        factoring = Work(entries=_PASSES_TO_FACTOR * length, flops=_FACTOR_FLOPS * length**2 / m)
        solving = Work(calls=_CALLS_A_SOLVE, entries=length + _CONE_PASSES_A_SOLVE * len(self._lmi.index))
        return factoring.seconds / solving.seconds

    @property
    def regularised(self) -> bool:
        return self._shift > 0

    def factor(self, w: Floats) -> cholesky.Solve | None:
        """Factor M for the cone vector of scaling matrices, with the least shift of its diagonal that works."""
        stacks = self._lmi.by_group(w)
        values = self._assemble(stacks)
        diagonal = values[self._storage.diagonal]
        if not np.isfinite(diagonal).all():
            return None
        spare = values.copy() if self._shift or len(values) < _MOST_COPIED_ENTRIES else None
        while self._shift < len(_SHIFTS):
            values[self._storage.diagonal] = diagonal * (1 + _SHIFTS[self._shift]) + 1e-300
            solve = self._storage.factor(values)
            if solve is not None:
                return lambda right: solve(right[self._order])[self._inverse]
            self._shift += 1
            spare = self._assemble(stacks) if spare is None else spare
            values = spare.copy()
        return None

    def _assemble(self, stacks: list[Floats]) -> Floats:
        values = self._storage.zeros()
        if self._lead is not None:
            self._lead.write(stacks[-1][0], values.reshape(self._lmi.m, -1))
        for parts, stack in zip(self._parts, stacks, strict=True):
            for part in parts:
                part.add(stack, values)
        return values

    def _choose_storage(self, storage: str) -> Ints:
        """Sets the storage, and gives the order of the unknowns in it."""
        lmi, m = self._lmi, self._lmi.m
        order = np.arange(m)
        remaining = lmi.equalities.remaining
        if remaining is not None or (storage != "dense" and (m > _ALWAYS_DENSE or storage != "auto")):
            uses = lmi.uses
            if remaining is not None:
                self._storage: cholesky.Storage = cholesky.Saddle(csr_array(uses.T @ uses), remaining)
                return order
            sparse = np.diff(uses.indptr).max() < _SPARSE_SHARE * m
            if storage == "auto" and sparse and (panels := Fronts.find(uses)) and panels.length < _SPARSE_SHARE * m * m:
                self._storage = panels
                return panels.order
            if (storage != "auto" or sparse) and (found := _sparse_storage(uses, storage)):
                self._storage, order = found
                return order
        self._storage = cholesky.Dense(m)
        self._lead = _Lead.find(lmi)
        if self._lead is None:
            return order
        return np.concatenate([self._lead.columns, np.setdiff1d(order, self._lead.columns)])

    def _plan(self, group: Group, matrix: csr_array) -> list[_Part]:
        blocks = np.arange(group.count)
        if self._lead is not None and group is self._lmi.groups[-1]:
            blocks = blocks[1:]
        classes = group.entries.shape[1]
        terms = (matrix.indptr[group.entries[:, -1] + 1] - matrix.indptr[group.entries[:, 0]])[blocks]
        if group.size == 1:
            limit = max(_ALWAYS_SHORT_ROW, min(_LONGEST_SHORT_ROW, self._lmi.m // _UNKNOWNS_A_ROW_TERM))
            short = (terms <= limit) | (not isinstance(self._storage, cholesky.Dense))
        else:
            limit = max(_ALWAYS_SHORT_BLOCK, min(_TERMS_A_CLASS * classes, _LONGEST_SHORT_BLOCK))
            short = (terms <= limit) & (group.size <= SMALL)
        parts: list[_Part] = []
        if short.any():
            kind = _Compiled if self._storage.steps and compiled.takes(group.size) else _Scattered
            parts.append(kind(group, blocks[short], matrix, self._storage))
        if not short.all():
            rest = blocks[~short]
            parts.append(
                _LongRows(group, rest, matrix) if group.size == 1 else _Blocks(group, rest, matrix, self._storage)
            )
        return parts


def _sparse_storage(uses: csr_array, storage: str) -> tuple[cholesky.Storage, Ints] | None:
    """A storage and the order in it, from the unknowns that each block uses. None if a dense one is cheaper."""
    m, sizes = uses.shape[1], np.diff(uses.indptr)
    starts, sizes = uses.indptr[:-1][sizes > 0], sizes[sizes > 0]

    def around(extreme: np.ufunc, values: Ints, by_block: Ints | None = None) -> Ints:
        """For each unknown, the extreme of the values of its neighbours, or of its blocks."""
        by_block = extreme.reduceat(values[uses.indices], starts) if by_block is None else by_block
        result = values.copy()
        extreme.at(result, uses.indices, np.repeat(by_block, sizes))
        return result

    def pays(squares: float, entries: float) -> bool:
        sparse_flops = _SPARSE_FLOP_WEIGHT * squares + _SPARSE_ENTRY_FLOPS * entries
        return sparse_flops < m**3 / 3 + _DENSE_ENTRY_FLOPS * m * m

    order, width = np.arange(m), m
    # Putting each unknown in the middle of its neighbours narrows the band of a chain.
    for trial in (order, np.argsort(around(np.minimum, order) + around(np.maximum, order), kind="stable")):
        place = np.argsort(trial)
        bandwidth = int((around(np.maximum, place) - place).max())
        if bandwidth < width:
            order, width = trial, bandwidth
    narrow, most = storage == "auto" and width <= _WIDEST_BAND, 2 * width + 1
    least = around(np.maximum, np.ones(m, np.intp), sizes.astype(np.intp)).sum()
    # These bounds on the entries of M settle a chain, whose pattern would cost as much as two iterations.
    if storage == "banded" or (narrow and width * m <= _MOST_BAND_FILL * least and pays(m * most**2, m * most)):
        return cholesky.Banded(m, width), order
    pattern = csr_array(uses.T @ uses)
    if storage == "auto" and not pays(np.square(np.diff(pattern.indptr), dtype=float).sum(), pattern.nnz):
        return None
    if narrow and width * m <= _MOST_BAND_FILL * pattern.nnz:
        return cholesky.Banded(m, width), order
    return cholesky.Cholmod(pattern), np.arange(m)


class _Lead:
    """A large block whose classes are the first unknowns themselves, as in a moment matrix: H is part of M."""

    def __init__(self, pattern: LargePattern, columns: Ints) -> None:
        self._pattern, self.columns = pattern, columns

    @classmethod
    def find(cls, lmi: Lmi) -> _Lead | None:
        group = lmi.groups[-1]
        rows = lmi.matrix[group.entries[0]]
        if group.size <= SMALL or not rows.nnz or np.diff(rows.indptr).max() > 1 or (rows.data != 1).any():
            return None
        if len(np.unique(rows.indices)) < rows.nnz:
            return None
        pattern = LargePattern(group.pattern, np.flatnonzero(np.diff(rows.indptr)))
        return cls(pattern, rows.indices[rows.indptr[pattern.order]])

    def write(self, w: Floats, matrix: Floats) -> None:
        self._pattern.fill_lower(w, matrix)


class _Part(Protocol):
    def add(self, stack: Floats, values: Floats) -> None:
        """Add the terms of some blocks of a group, from the scaling matrices of all."""


def _terms(group: Group, blocks: Ints, matrix: csr_array) -> tuple[Ints, Ints, Ints, Floats]:
    """The block, class, unknown and coefficient of each term, in order of block and unknown."""
    rows = matrix[group.entries[blocks].ravel()]
    block, cls = np.divmod(ragged(np.diff(rows.indptr))[0], group.entries.shape[1])
    order = np.argsort(block * matrix.shape[1] + rows.indices, kind="stable")
    return block[order], cls[order], rows.indices[order].astype(np.intp), rows.data[order]


class _Compiled:
    """Small blocks with few terms, which the kernel pairs as it goes."""

    def __init__(self, group: Group, blocks: Ints, matrix: csr_array, storage: cholesky.Storage) -> None:
        assert storage.steps is not None
        self._blocks = slice(None) if len(blocks) == group.count else blocks
        self._pattern, self._steps = small_pattern(group.pattern), storage.steps
        block, cls, column, value = _terms(group, blocks, matrix)
        self._terms = (np.searchsorted(block, np.arange(len(blocks) + 1)), cls, column, value)

    def add(self, stack: Floats, values: Floats) -> None:
        w, pattern = stack[self._blocks], self._pattern
        compiled.kernel.add_schur(w, pattern.classes, pattern.products, self._terms, self._steps, values)


class _Scattered:
    """Small blocks with few terms: each product of two terms has its place in M listed."""

    def __init__(self, group: Group, blocks: Ints, matrix: csr_array, storage: cholesky.Storage) -> None:
        self._blocks = slice(None) if len(blocks) == group.count else blocks
        self._pattern = small_pattern(group.pattern) if group.size > 1 else None
        classes = group.entries.shape[1]
        block, cls, column, value = _terms(group, blocks, matrix)
        # Pair each term with those of its block that have no larger column.
        keys = block * matrix.shape[1] + column
        start = np.searchsorted(block, block)
        left, place = ragged(np.searchsorted(keys, keys, side="right") - start)
        right = start[left] + place
        self._sources = pair_index(cls[left], cls[right]) + block[left] * (classes * (classes + 1) // 2)
        self._targets = storage.places(column[left], column[right])
        self._weights = None if (value == 1).all() else value[left] * value[right]

    def add(self, stack: Floats, values: Floats) -> None:
        w = stack[self._blocks]
        h = (w * w if self._pattern is None else self._pattern.pairs(w)).ravel().take(self._sources, mode="clip")
        np.add.at(values, self._targets, h if self._weights is None else h * self._weights)


class _LongRows:
    """Linear rows with many terms, in one dense rank-k update."""

    def __init__(self, group: Group, blocks: Ints, matrix: csr_array) -> None:
        self._blocks, self._columns = blocks, matrix[group.entries[blocks, 0]].T.toarray(order="C")

    def add(self, stack: Floats, values: Floats) -> None:
        scaled = self._columns * stack[self._blocks, 0, 0]
        dense.add_product(values.reshape(len(scaled), -1), scaled, scaled)


class _Blocks:
    """Blocks that are large or have many terms, one at a time, each on the unknowns that it uses."""

    def __init__(self, group: Group, blocks: Ints, matrix: csr_array, storage: cholesky.Storage) -> None:
        classes, m = group.entries.shape[1], matrix.shape[1]
        self._blocks = blocks
        self._small = small_pattern(group.pattern) if group.size <= SMALL else None
        self._large = None if self._small else LargePattern(group.pattern, np.arange(classes))
        self._maps: list[tuple[Floats | csr_array, Ints | None, Ints | None]] = []
        shared: dict[int, Ints] = {}
        for entries in group.entries[blocks]:
            threads.check_time()
            rows = matrix[entries if self._large is None else entries[self._large.order]]
            used = np.unique(rows.indices).astype(np.intp)
            sources = targets = None
            if not (isinstance(storage, cholesky.Dense) and len(used) > IN_FULL * m):
                rows = rows[:, used]
                j, i = np.triu_indices(len(used))  # by columns, in which order a sparse storage finds them fastest
                sources, targets = shared.setdefault(len(used), i * len(used) + j), storage.places(used[i], used[j])
            cells = rows.shape[0] * rows.shape[1]
            full = rows.nnz > cells / _CELLS_A_NONZERO or cells < _ALWAYS_DENSE_CELLS
            transposed = rows.T.toarray(order="C") if full else csr_array(rows.T)
            self._maps.append((transposed, sources, targets))

    def add(self, stack: Floats, values: Floats) -> None:
        pairs = self._small.pairs(stack[self._blocks]) if self._small else None
        for k, (transposed, sources, targets) in enumerate(self._maps):
            if self._small is not None and pairs is not None:
                h = pairs[k].take(self._small.square)
            else:
                assert self._large is not None
                h = np.empty((transposed.shape[1],) * 2)
                self._large.fill_lower(stack[self._blocks[k]], h)
                h = np.where(np.tri(len(h), dtype=bool), h, h.T)
            if isinstance(transposed, csr_array):
                product = transposed @ np.ascontiguousarray((transposed @ h).T)
            else:
                size = len(transposed)
                product = values.reshape(size, size) if sources is None else np.zeros((size, size))
                dense.add_product(product, transposed @ h, transposed)
                if sources is None:
                    continue
            if sources is None or targets is None:
                values += product.ravel()
            else:
                np.add.at(values, targets, product.ravel().take(sources))
