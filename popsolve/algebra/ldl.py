"""Sparse L D L' factorisations without pivoting, by QDLDL, of symmetric matrices that share one pattern."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, accumulate
from popsolve.algebra.fill import column_counts
from popsolve.effort import Work

MOST_OPERATIONS = 1.2e9  # of a factorisation, which cannot be interrupted: about a second
_MOST_ENTRIES = 5_000_000  # of a factor
SMALL = 800  # rows, up to which even a full factor is quick
_CALLS = 60  # of a factorisation
_PASSES = 10  # over the entries of the matrix and of its factor
_SOLVE_PASSES = 6  # likewise, in a solve


class Factor(NamedTuple):
    """Of the upper triangle `matrix`: with its rows and columns in this `order`, it is (I + L) D (I + L)'."""

    matrix: csc_matrix
    lower: csc_matrix
    pivots: Floats
    order: Ints


class Ldl:
    def __init__(self, size: int, rows: Ints, columns: Ints) -> None:
        """Entries that repeat are added up, and those below the diagonal are ignored. It must hold the diagonal."""
        self.size, self._upper = size, np.flatnonzero(rows <= columns)
        keys, self._places = np.unique(columns[self._upper] * size + rows[self._upper], return_inverse=True)
        self._columns, self._rows = np.divmod(keys, size)
        starts = np.searchsorted(self._columns, np.arange(size + 1))
        self._pattern = self._rows.astype(np.int32), starts.astype(np.int32)
        self._solver: Any = None
        self._held: csc_matrix | None = None  # the matrix whose factor the solver has

    @cached_property
    def operations(self) -> float:
        """Of one factorisation: at most, for a small matrix."""
        if self.size <= SMALL:
            return self.size**3 / 3
        from cvxopt import amd, matrix, spmatrix

        effort.spend(Work(calls=_CALLS, entries=20 * _PASSES * len(self._rows)))
        order = amd.order(spmatrix(1.0, matrix(self._columns), matrix(self._rows), (self.size, self.size)))
        place = np.argsort(np.array(order).ravel())
        ends = np.sort([place[self._rows], place[self._columns]], axis=0)[:, self._rows != self._columns]
        earlier, later = ends[:, np.argsort(ends[1], kind="stable")]
        counts = column_counts(np.searchsorted(later, np.arange(self.size + 1)), earlier, _MOST_ENTRIES)
        return math.inf if counts is None else float(np.square(counts, dtype=float).sum())

    def factor(self, entries: Floats) -> Factor | None:
        """None if a pivot is 0, or if it would take too long."""
        import qdldl

        if self.operations > MOST_OPERATIONS:
            return None
        shape = self.size, self.size
        matrix = csc_matrix((accumulate(self._places, entries[self._upper], len(self._rows)), *self._pattern), shape)
        if self._solver is None:
            identity = csc_matrix((1.0 * (self._rows == self._columns), *self._pattern), shape)
            self._solver = qdldl.Solver(identity, upper=True)
        self._load(matrix)
        found = Factor(matrix, *self._solver.factors())
        operations = float(np.square(np.diff(found.lower.indptr), dtype=float).sum())
        effort.spend(Work(calls=_CALLS, entries=0.7 * operations + _PASSES * (found.lower.nnz + len(entries))))
        return found if found.pivots.all() and np.isfinite(found.pivots).all() else None

    def solve(self, factor: Factor, right: Floats, refinements: int = 0) -> Floats:
        """Refinement makes up for the lack of pivoting."""
        if self._held is not factor.matrix:
            self._load(factor.matrix)
        effort.spend(Work(calls=10, entries=(1 + refinements) * _SOLVE_PASSES * (factor.lower.nnz + self.size)))
        solution, values = self._solver.solve(right), factor.matrix.data
        for _ in range(refinements):
            above = accumulate(self._rows, values * solution[self._columns], self.size)
            below = accumulate(self._columns, values * solution[self._rows] * self._off_diagonal, self.size)
            solution += self._solver.solve(right - above - below)
        return np.asarray(solution)

    @cached_property
    def _off_diagonal(self) -> Floats:
        return np.asarray(1.0 * (self._rows != self._columns))

    def _load(self, matrix: csc_matrix) -> None:
        self._solver.update(matrix, upper=True)
        self._held = matrix
