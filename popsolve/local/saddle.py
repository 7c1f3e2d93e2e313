"""Symmetric saddle-point systems [[H + diag(p), J'], [J, -diag(q)]] of one pattern, factored densely or sparsely."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask, accumulate
from popsolve.effort import Work

Solve = Callable[[Floats], Floats]

_ALWAYS_DENSE = 160  # rows, up to which a system is factored densely
_DENSE_SHARE = 0.15  # of nonzeros, beyond which a larger one is too
_REFINEMENT_STEPS = 2  # after a sparse solve with constraints

# The work of a factorisation, with its solves.
_CALLS_TO_FACTOR = 100  # whatever the size
_DENSE_PASSES = 20  # over the entries of a dense matrix, which is too small for its flops to matter
_SPARSE_PASSES = 600  # over the nonzeros of a sparse one, with its fill


class SaddleSystem:
    def __init__(self, n: int, m: int, hessian: tuple[Ints, Ints], jacobian: tuple[Ints, Ints]) -> None:
        self.m, self.size = m, n + m
        diagonal = np.arange(self.size)
        self._rows = np.concatenate([hessian[0], jacobian[0] + n, jacobian[1], diagonal])
        self._columns = np.concatenate([hessian[1], jacobian[1], jacobian[0] + n, diagonal])
        self.dense = self.size <= _ALWAYS_DENSE or len(self._rows) > _DENSE_SHARE * self.size**2
        self._places = self._rows * self.size + self._columns
        if not self.dense:
            self._arrange(diagonal)
            self._ordered = False

    def factor(
        self, hessian: Floats, jacobian: Floats, p: Floats, q: Floats, keep: Mask | None = None, convex: bool = False
    ) -> Solve | None:
        """A solver, or None if the matrix is singular or, with `convex`, if H + diag(p) + J' J / q is not definite.

        The unknowns outside `keep` are taken out of the system, and come back as zero.
        """
        entries = np.concatenate([hessian, jacobian, jacobian, p, -q])
        if keep is not None:
            entries[~(keep[self._rows] & keep[self._columns])] = 0.0
            entries[-self.size :][~keep] = np.where(np.flatnonzero(~keep) < len(p), 1.0, -1.0)
        if not np.isfinite(entries).all():
            return None
        handled = _DENSE_PASSES * self.size**2 if self.dense else _SPARSE_PASSES * len(entries)
        effort.spend(Work(calls=_CALLS_TO_FACTOR, entries=handled))
        factored = self._dense(entries) if self.dense else self._sparse(entries)
        if factored is None or (convex and factored[1] != self.m):
            return None
        solve = factored[0]
        return solve if keep is None else lambda right: solve(np.where(keep, right, 0.0))

    def _dense(self, entries: Floats) -> tuple[Solve, int] | None:
        """The solver and the number of negative eigenvalues, by Bunch-Kaufman: each 2 x 2 pivot has one."""
        from scipy.linalg.lapack import dsytrf, dsytrs

        matrix = accumulate(self._places, entries, self.size**2).reshape(self.size, self.size)
        factors, pivots, failed = dsytrf(matrix.T, lower=1, lwork=32 * self.size, overwrite_a=1)
        if failed:
            return None
        negative = np.count_nonzero(factors.diagonal()[pivots > 0] < 0) + np.count_nonzero(pivots < 0) // 2
        return lambda right: dsytrs(factors, pivots, right, lower=1)[0], int(negative)

    def _arrange(self, position: Ints) -> None:
        """The compressed-column pattern with unknown k moved to position[k]."""
        self._position, self._order = position, np.argsort(position)
        keys, self._places = np.unique(position[self._columns] * self.size + position[self._rows], return_inverse=True)
        self._indices = (keys % self.size).astype(np.int32)
        self._pointers = np.searchsorted(keys, np.arange(self.size + 1) * self.size).astype(np.int32)

    def _sparse(self, entries: Floats) -> tuple[Solve, int] | None:
        """LU with diagonal pivots is L D L', so it shows the inertia. Refinement makes up for the lack of pivoting."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        data = accumulate(self._places, entries, len(self._indices))
        matrix = csc_array((data, self._indices, self._pointers), shape=(self.size, self.size))
        ordering = "NATURAL" if self._ordered else "MMD_AT_PLUS_A"
        try:
            lu = splu(matrix, ordering, diag_pivot_thresh=0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        position, order = self._position, self._order
        if not self._ordered:
            self._arrange(lu.perm_c.astype(np.intp))
            self._ordered = True

        def solve(right: Floats) -> Floats:
            right = right[order]
            solution = lu.solve(right)
            for _ in range(_REFINEMENT_STEPS if self.m else 0):
                solution += lu.solve(right - matrix @ solution)
            return solution[position]

        symmetric = np.array_equal(lu.perm_r, lu.perm_c)
        return solve, int(np.count_nonzero(lu.U.diagonal() < 0)) if symmetric else -1
