"""The solutions of A y = 0 with y[0] = 1. Moment equalities are nearly always dependent; here that ends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, qr, solve_triangular
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, split_by

# Elimination is dense within a connected set of equalities: beyond this many unknowns they stay as they are.
LARGEST_ELIMINATION = 6000
DENSE_SHARE = 0.2  # of all unknowns: a block with more makes the Schur matrix dense, so elimination costs no fill

_SMALL_PIECE = 60  # rows and unknowns of a connected set that shares its factorisation with others
_BATCH_SIZE = 120  # rows and unknowns in such a shared factorisation
_MOST_QR_FLOPS = 2e9  # beyond these, the rank comes from a Cholesky factorisation of A' A
_LEAST_PIVOT_WEIGHT = 0.003  # in column pivoting, of an unknown with many uses, against 1 for one with few
_REFINEMENT_STEPS = 3  # solves for the multipliers of a piece

# Tolerances, for rows of unit norm.
_QR_RANK_TOLERANCE = 1e-10  # the least diagonal entry of R
_CHOLESKY_RANK_TOLERANCE = 1e-11  # the least pivot of A' A
_ROW_RANK_TOLERANCE = 1e-8  # the least pivot of A A' for an independent row
_ROW_RANK_SHIFT = 1e-13  # added to the diagonal of A A' in that test
_PROJECTION_SHIFT = 1e-15  # added to the diagonal of A A' for the independent rows
_DROP_TOLERANCE = 1e-14  # smaller entries of the basis are rounding errors
_INCONSISTENCY = 1e-10  # the squared residual beyond which the equalities seem to have no solution


@dataclass(frozen=True, eq=False)
class _Piece:
    """Connected equalities. `pivots` are the unknowns that they determine, and A[:, pivots] = Q r."""

    rows: Ints
    pivots: Ints
    columns: csr_array  # A[rows, pivots]
    r: Floats

    def normal_solve(self, right: Floats) -> Floats:
        half = solve_triangular(self.r, right, trans="T", check_finite=False)
        return np.asarray(solve_triangular(self.r, half, check_finite=False))


class Equalities:
    """y = origin + basis @ w, where w is a subset of y. If `remaining` is set, also remaining @ w = 0."""

    def __init__(self, matrix: csr_array, uses: Ints, eliminate_all: bool = False) -> None:
        """Unknowns with few `uses` elsewhere are eliminated first, since each use becomes a long sum."""
        m = matrix.shape[1]
        self._preference = np.clip((max(1.0, np.median(uses)) / np.maximum(uses, 1)) ** 2, _LEAST_PIVOT_WEIGHT, 1)
        self._pieces: list[_Piece] = []
        self.origin = np.zeros(m)
        self.origin[0] = 1
        self.basis = sparse.eye_array(m, m - 1, k=-1, format="csr")
        self.remaining: csr_array | None = None
        self.rank = 0
        self._scale = np.ones(matrix.shape[0])
        if matrix.nnz:
            norms = np.sqrt(matrix.power(2).sum(axis=1))
            self._scale = 1 / np.where(norms > 0, norms, 1)
            matrix = csr_array(sparse.diags_array(self._scale) @ matrix)
            pieces = _connected(matrix)
            if eliminate_all or max((len(columns) for _, columns in pieces), default=0) <= LARGEST_ELIMINATION:
                self._eliminate(matrix, pieces)
            else:
                self._select_rows(matrix)
        self._residual = matrix @ self.origin

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_gram": None}  # a sparse factor cannot be pickled, and only solving needs it

    def contradiction(self) -> Floats | None:
        """Multipliers p with A' p close to -e_0, if the equalities seem to have no solution."""
        size = float(self._residual @ self._residual)
        return -self._scale * self._residual / size if size > _INCONSISTENCY else None

    def multipliers(self, residual: Floats) -> Floats:
        """The p for which residual - A' p vanishes on the determined unknowns."""
        p = np.zeros(len(self._scale))
        if self.remaining is not None:
            p[self._rows] = self._least_norm(residual[1:])
        for piece in self._pieces:
            for _ in range(_REFINEMENT_STEPS):
                left = residual[piece.pivots] - piece.columns.T @ p[piece.rows]
                p[piece.rows] += piece.columns @ piece.normal_solve(left)
        return p * self._scale

    def project(self, w: Floats) -> Floats:
        """Onto the null space of `remaining`."""
        return w if self.remaining is None else w - self.remaining.T @ self._least_norm(w)

    def _least_norm(self, w: Floats) -> Floats:
        assert self.remaining is not None
        p = self._gram.solve(self.remaining @ w)
        return np.asarray(p + self._gram.solve(self.remaining @ (w - self.remaining.T @ p)))

    def _eliminate(self, matrix: csr_array, pieces: list[tuple[Ints, Ints]]) -> None:
        m = matrix.shape[1]
        free = np.ones(m, dtype=bool)
        free[0] = False
        triplets = []
        for rows, columns in pieces:
            local = matrix[rows]
            r, order = _reveal_rank(local[:, columns], self._preference[columns])
            pivots, others = columns[order[: len(r)]], np.append(0, columns[order[len(r) :]])
            piece = _Piece(rows, pivots, local[:, pivots], np.asfortranarray(r))
            right = local[:, others].toarray()
            solution = -piece.normal_solve(piece.columns.T @ right)
            solution -= piece.normal_solve(piece.columns.T @ (right + piece.columns @ solution))
            solution[np.abs(solution) < _DROP_TOLERANCE] = 0
            self.origin[pivots] = solution[:, 0]
            i, j = np.nonzero(solution[:, 1:])
            triplets.append((pivots[i], others[j + 1], solution[i, j + 1]))
            free[pivots] = False
            self._pieces.append(piece)
        kept = np.flatnonzero(free)
        i, j, values = map(np.concatenate, zip((kept, kept, np.ones(len(kept))), *triplets, strict=True))
        self.basis = csr_array((values, (i, np.cumsum(free)[j] - 1)), shape=(m, len(kept)))
        self.rank = m - 1 - len(kept)

    def _select_rows(self, matrix: csr_array) -> None:
        from scipy.sparse.linalg import splu

        def factor(rows: csr_array, shift: float) -> sparse.linalg.SuperLU:
            gram = (rows @ rows.T + shift * sparse.eye_array(rows.shape[0])).tocsc()
            return splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

        # In the Cholesky factor of A A' + eps I, a row that depends on earlier ones has a pivot near eps.
        first = factor(matrix[:, 1:], _ROW_RANK_SHIFT)
        self._rows = np.flatnonzero(first.U.diagonal()[first.perm_c] > _ROW_RANK_TOLERANCE)
        self.remaining, self.rank = matrix[self._rows][:, 1:], len(self._rows)
        self._gram = factor(self.remaining, _PROJECTION_SHIFT)
        for _ in range(2):
            self.origin[1:] -= self.remaining.T @ self._gram.solve(matrix[self._rows] @ self.origin)


def _connected(matrix: csr_array) -> list[tuple[Ints, Ints]]:
    from scipy.sparse.csgraph import connected_components

    count, links = matrix.shape[0], matrix[:, 1:]
    labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)[1]
    sizes = np.bincount(labels)
    joined = np.flatnonzero(sizes[labels] > 1)
    # Small pieces share a factorisation: one call on 60 unknowns is cheaper than thirty on 2.
    small = np.where(sizes > 1, sizes, 0) * (sizes <= _SMALL_PIECE)
    batches = np.where(small > 0, len(sizes) + np.cumsum(small) // _BATCH_SIZE, np.arange(len(sizes)))
    nodes = [joined[part] for part in split_by(batches[labels[joined]])]
    return [(part[part < count], part[part >= count] - count + 1) for part in nodes]


def _reveal_rank(matrix: csr_array, weights: Floats) -> tuple[Floats, Ints]:
    """The triangle R of a pivoted QR factorisation, cut at the rank, and the order of the columns."""
    rows, columns = matrix.shape
    if rows * columns * min(rows, columns) <= _MOST_QR_FLOPS:
        r, order = qr(matrix.toarray() * weights, mode="r", pivoting=True, check_finite=False)
        rank = max(1, int(np.sum(np.abs(r.diagonal()) > _QR_RANK_TOLERANCE)))
        r /= weights[order]
    else:  # pivoted Cholesky of A' A is several times faster, but sees only half the digits
        r, order, rank, _ = lapack.dpstrf(
            (matrix.T @ matrix).toarray().T, tol=_CHOLESKY_RANK_TOLERANCE, overwrite_a=True
        )
        order = order - 1
    return np.triu(r[:rank, :rank]), order
