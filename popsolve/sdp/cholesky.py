"""Storage and factorisation of the Schur complement: dense, sparse, or sparse with equalities."""

from __future__ import annotations

import weakref
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from popsolve.algebra.arrays import Floats, Ints
from popsolve.sdp import compiled, dense

Solve = Callable[[Floats], Floats]

_SADDLE_REGULARISATION = 1e-14  # added to the unit diagonal of the scaled Schur matrix
_SADDLE_PIVOT_THRESHOLD = 0.01  # SuperLU keeps a diagonal pivot of at least this share of its column's largest entry


class Storage:
    """The lower triangle of a symmetric matrix, as a flat array of `length` values."""

    length: int
    diagonal: Ints
    steps: tuple[int, int] | None = None  # to the next row and the next column, where they are the same throughout

    def places(self, rows: Ints, columns: Ints) -> Ints:
        """Where the entries with rows >= columns are stored."""
        assert self.steps is not None
        return rows * self.steps[0] + columns * self.steps[1]

    def zeros(self) -> Floats:
        return np.zeros(self.length)

    def factor(self, values: Floats) -> Solve | None:
        """None if the matrix is not positive definite. May overwrite the values."""
        raise NotImplementedError


class Dense(Storage):
    def __init__(self, m: int) -> None:
        self.m, self.length = m, m * m
        self.diagonal = np.arange(m) * (m + 1)
        self.steps = (m, 1)

    def factor(self, values: Floats) -> Solve | None:
        matrix = values.reshape(self.m, self.m)
        if not dense.cholesky(matrix):
            return None
        return lambda right: blas.dtrsv(matrix.T, blas.dtrsv(matrix.T, right, trans=1))


class Banded(Storage):
    """For chains, where a general sparse solver spends its time on bookkeeping."""

    def __init__(self, m: int, width: int) -> None:
        self.m, self.length, self.steps = m, m * (width + 1), (1, width)
        self.diagonal = np.arange(m) * (width + 1)
        self._idle: list[Floats] = []  # of factors that are no longer in use: fresh pages cost as much as factoring

    def zeros(self) -> Floats:
        values = self._idle.pop() if self._idle else np.empty(self.length)
        values.fill(0.0)
        return values

    def factor(self, values: Floats) -> Solve | None:
        solve = self._factor(values.reshape(self.m, -1))
        if solve is not None:
            weakref.finalize(solve, self._idle.append, values).atexit = False
        return solve

    def _factor(self, band: Floats) -> Solve | None:
        if not compiled.AVAILABLE or band.shape[1] - 1 > compiled.kernel.WIDEST:
            lower, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
            return None if failed else lambda right: lapack.dpbtrs(lower, right, lower=1)[0]

        def solve(right: Floats) -> Floats:
            x = right.copy()
            compiled.kernel.solve_band(band, x)
            return x

        return solve if compiled.kernel.factor_band(band) else None


class Compressed(Storage):
    """Compressed columns on the lower triangle of a fixed pattern."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self.m = m = pattern.shape[0]
        lower = sparse.tril(pattern + sparse.eye_array(m), format="coo")
        self._keys = np.sort(lower.col.astype(np.intp) * m + lower.row)
        self.columns, self.rows = np.divmod(self._keys, m)
        self.length, self.diagonal = len(self._keys), np.flatnonzero(self.rows == self.columns)

    def places(self, rows: Ints, columns: Ints) -> Ints:
        return np.searchsorted(self._keys, columns * self.m + rows)


class Cholmod(Compressed):
    """One symbolic analysis serves every iteration."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        from cvxopt import cholmod, matrix, spmatrix

        super().__init__(pattern)
        self._matrix = spmatrix(1.0, matrix(self.rows), matrix(self.columns), (self.m, self.m))
        self._factor = cholmod.symbolic(self._matrix)

    def factor(self, values: Floats) -> Solve | None:
        from cvxopt import cholmod, matrix

        self._matrix.V = matrix(values)
        try:
            cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError:
            return None

        def solve(right: Floats) -> Floats:
            x = matrix(right)
            try:
                cholmod.solve(self._factor, x)
            except ArithmeticError:  # a later factorisation has failed, and spoilt this one
                return np.zeros_like(right)
            return np.asarray(x).ravel()

        return solve


class Saddle(Compressed):
    """Solves M x + A' p = b with A x = 0."""

    def __init__(self, pattern: sparse.csr_array, equalities: sparse.csr_array) -> None:
        super().__init__(pattern)
        self._equalities = equalities

    def factor(self, values: Floats) -> Solve | None:
        from scipy.sparse.linalg import splu

        diagonal = values[self.diagonal]
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max()))
        lower = sparse.csc_array((values * scale[self.rows] * scale[self.columns], (self.rows, self.columns)))
        a = self._equalities @ sparse.diags_array(scale)
        a = sparse.diags_array(1 / np.sqrt(a.power(2).sum(axis=1))) @ a
        top = lower + sparse.tril(lower, -1).T + _SADDLE_REGULARISATION * sparse.eye_array(self.m)
        try:
            lu = splu(
                sparse.block_array([[top, a.T], [a, None]], format="csc"), diag_pivot_thresh=_SADDLE_PIVOT_THRESHOLD
            )
        except RuntimeError:
            return None
        padding = np.zeros(a.shape[0])
        return lambda right: scale * lu.solve(np.concatenate([scale * right, padding]))[: self.m]
