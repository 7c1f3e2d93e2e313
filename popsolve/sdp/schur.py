"""The Schur complement M = sum over blocks of L' H L, where L maps the unknowns to a block's classes."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, ragged
from popsolve.sdp import cholesky, dense
from popsolve.sdp.fronts import Fronts
from popsolve.sdp.hankel import SMALL, LargePattern, pair_index, small_pattern
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.program import Group

_SHIFTS = (0.0, 1e-15, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)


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
    def effort(self) -> float:
        """About how many solves, each with its step length, cost as much as one factorisation."""
        length, m = self._storage.length, self._lmi.m
        factoring = 3e-9 * length + length**2 / m / 1e11
        return factoring / (5e-4 + 1e-9 * length + 2e-7 * len(self._lmi.index))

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
        spare = values.copy() if self._shift or len(values) < 1e6 else None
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
        values = np.zeros(self._storage.length)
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
        if remaining is not None or (storage != "dense" and (m > 500 or storage != "auto")):
            blocks = np.concatenate([np.full(g.count, g.entries.shape[1]) for g in lmi.groups])
            starts = lmi.matrix.indptr[np.append(0, np.cumsum(blocks))]
            uses = csr_array((np.ones(lmi.matrix.nnz), lmi.matrix.indices.copy(), starts), (len(blocks), m))
            uses.sum_duplicates()
            if remaining is not None:
                self._storage: cholesky.Storage = cholesky.Saddle(csr_array(uses.T @ uses), remaining)
                return order
            sparse = np.diff(uses.indptr).max() < 0.5 * m
            if storage == "auto" and sparse and (panels := Fronts.find(uses)) and panels.length < 0.5 * m * m:
                self._storage = panels
                return panels.order
            if storage != "auto" or sparse:
                pattern = csr_array(uses.T @ uses)
                # CHOLMOD's kernels are several times slower than the dense ones, and fill adds to its work.
                fronts = np.diff(pattern.indptr) / 2.0
                if storage != "auto" or 6 * fronts @ fronts + 1000 * pattern.nnz < m**3 / 3 + 100 * m * m:
                    return self._sparse_storage(pattern, storage)
        self._storage = cholesky.Dense(m)
        self._lead = _Lead.find(lmi)
        if self._lead is None:
            return order
        return np.concatenate([self._lead.columns, np.setdiff1d(order, self._lead.columns)])

    def _sparse_storage(self, pattern: csr_array, storage: str) -> Ints:
        m = pattern.shape[0]
        order, width = np.arange(m), m
        lowest, highest = (reduce.reduceat(pattern.indices, pattern.indptr[:-1]) for reduce in (np.minimum, np.maximum))
        # Putting each unknown in the middle of its neighbours narrows the band of a chain.
        for trial in (order, np.argsort(lowest + highest, kind="stable")):
            place = np.argsort(trial)
            reach = int((np.maximum.reduceat(place[pattern.indices], pattern.indptr[:-1]) - place).max())
            order, width = (trial, reach) if reach < width else (order, width)
        if storage == "banded" or (storage == "auto" and width <= 200 and width * m <= 4 * pattern.nnz):
            self._storage = cholesky.Banded(m, width)
            return order
        self._storage = cholesky.Cholmod(pattern)
        return np.arange(m)

    def _plan(self, group: Group, matrix: csr_array) -> list[_Scattered | _LongRows | _Blocks]:
        blocks = np.arange(group.count)
        if self._lead is not None and group is self._lmi.groups[-1]:
            blocks = blocks[1:]
        classes = group.entries.shape[1]
        terms = (matrix.indptr[group.entries[:, -1] + 1] - matrix.indptr[group.entries[:, 0]])[blocks]
        if group.size == 1:
            short = (terms <= max(8, min(40, self._lmi.m // 20))) | (not isinstance(self._storage, cholesky.Dense))
        else:
            short = (terms <= max(80, min(2 * classes, 300))) & (group.size <= SMALL)
        parts: list[_Scattered | _LongRows | _Blocks] = []
        if short.any():
            parts.append(_Scattered(group, blocks[short], matrix, self._storage))
        if not short.all():
            rest = blocks[~short]
            parts.append(
                _LongRows(group, rest, matrix) if group.size == 1 else _Blocks(group, rest, matrix, self._storage)
            )
        return parts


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


class _Scattered:
    """Small blocks with few terms: each product of two terms has its place in M listed."""

    def __init__(self, group: Group, blocks: Ints, matrix: csr_array, storage: cholesky.Storage) -> None:
        self._blocks = slice(None) if len(blocks) == group.count else blocks
        self._pattern = small_pattern(group.pattern) if group.size > 1 else None
        classes = group.entries.shape[1]
        rows = matrix[group.entries[blocks].ravel()]
        block, cls = np.divmod(ragged(np.diff(rows.indptr))[0], classes)
        order = np.lexsort((rows.indices, block))
        block, cls, column, value = block[order], cls[order], rows.indices[order].astype(np.intp), rows.data[order]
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
            rows = matrix[entries if self._large is None else entries[self._large.order]]
            used = np.unique(rows.indices).astype(np.intp)
            sources = targets = None
            if not (isinstance(storage, cholesky.Dense) and len(used) > 0.6 * m):
                rows = rows[:, used]
                j, i = np.triu_indices(len(used))  # by columns, in which order a sparse storage finds them fastest
                sources, targets = shared.setdefault(len(used), i * len(used) + j), storage.places(used[i], used[j])
            cells = rows.shape[0] * rows.shape[1]
            transposed = rows.T.toarray(order="C") if rows.nnz > cells / 25 or cells < 4000 else csr_array(rows.T)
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
