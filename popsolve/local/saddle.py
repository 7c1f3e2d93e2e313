"""Symmetric saddle-point systems [[H + diag(p), J'], [J, -diag(q)]] of one pattern, factored densely or sparsely."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask, accumulate
from popsolve.effort import Work

Solve = Callable[[Floats], Floats]

_ALWAYS_DENSE = 160  # rows, up to which a system is factored densely
_DENSE_SHARE = 0.15  # of nonzeros, beyond which a larger one is too
_DENSE_ADVANTAGE = 8  # LAPACK does an operation so many times faster than a sparse factorisation
_LARGEST_DENSE = 2500  # rows
_REFINEMENT_STEPS = 2  # after a sparse solve with constraints

# The work of a dense factorisation, with its solves.
_CALLS_TO_FACTOR = 100  # whatever the size
_DENSE_PASSES = 20  # over its entries


class SaddleSystem:
    def __init__(self, n: int, m: int, hessian: tuple[Ints, Ints], jacobian: tuple[Ints, Ints]) -> None:
        self.m, self.size = m, n + m
        diagonal = np.arange(self.size)
        self._rows = np.concatenate([hessian[0], jacobian[0] + n, jacobian[1], diagonal])
        self._columns = np.concatenate([hessian[1], jacobian[1], jacobian[0] + n, diagonal])
        self.dense = self.size <= _ALWAYS_DENSE or len(self._rows) > _DENSE_SHARE * self.size**2
        self.affordable = self.size <= _LARGEST_DENSE
        if not self.dense:
            from popsolve.algebra import ldl

            self._ldl = ldl.Ldl(self.size, self._rows, self._columns)
            filled = self.size > ldl.SMALL and _DENSE_ADVANTAGE * self._ldl.operations > self.size**3 / 3
            self.dense = self.affordable and filled
            self.affordable = self.dense or self._ldl.operations <= ldl.MOST_OPERATIONS

    def factor(
        self, hessian: Floats, jacobian: Floats, p: Floats, q: Floats, keep: Mask | None = None, convex: bool = False
    ) -> Solve | None:
        """A solver; None if that is too costly, if singular or, with `convex`, unless H + diag(p) + J' J / q > 0.

        The unknowns outside `keep` are taken out of the system, and come back as zero.
        """
        entries = np.concatenate([hessian, jacobian, jacobian, p, -q])
        if keep is not None:
            entries[~(keep[self._rows] & keep[self._columns])] = 0.0
            entries[-self.size :][~keep] = np.where(np.flatnonzero(~keep) < len(p), 1.0, -1.0)
        if not (self.affordable and np.isfinite(entries).all()):
            return None
        factored = self._dense(entries) if self.dense else self._sparse(entries)
        if factored is None or (convex and factored[1] != self.m):
            return None
        solve = factored[0]
        return solve if keep is None else lambda right: solve(np.where(keep, right, 0.0))

    def _dense(self, entries: Floats) -> tuple[Solve, int] | None:
        """The solver and the number of negative eigenvalues, by Bunch-Kaufman: each 2 x 2 pivot has one."""
        from scipy.linalg.lapack import dsytrf, dsytrs

        effort.spend(Work(calls=_CALLS_TO_FACTOR, entries=_DENSE_PASSES * self.size**2, flops=self.size**3))
        matrix = accumulate(self._rows * self.size + self._columns, entries, self.size**2).reshape(self.size, self.size)
        factors, pivots, failed = dsytrf(matrix.T, lower=1, lwork=32 * self.size, overwrite_a=1)
        if failed:
            return None
        negative = np.count_nonzero(factors.diagonal()[pivots > 0] < 0) + np.count_nonzero(pivots < 0) // 2
        return lambda right: dsytrs(factors, pivots, right, lower=1)[0], int(negative)

    def _sparse(self, entries: Floats) -> tuple[Solve, int] | None:
        if (factor := self._ldl.factor(entries)) is None:
            return None
        solve = partial(self._ldl.solve, factor, refinements=_REFINEMENT_STEPS if self.m else 0)
        return solve, int(np.count_nonzero(factor.pivots < 0))
