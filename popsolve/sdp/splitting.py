"""Douglas-Rachford splitting (ADMM) on one moment matrix of order 1, with rows that come and go.

It minimises <C, Y> over Y PSD with some diagonal entries at 1, rows . vec(Y) >= 0, and a given kernel. A step
is one eigendecomposition and one rough sparse solve. Single precision will do: the bounds are formed afresh.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from popsolve import effort
from popsolve.algebra.arrays import Floats, Mask
from popsolve.effort import Work

_OVER_RELAXATION = 1.8  # the factor on each step, between 1 and 2
_CG_STEPS = 3  # of conjugate gradients in each step, from the last solution
_FIRST_CG_STEPS = 24  # the same in the first step, which has no warm start

_PENALTY_INTERVAL = 10  # steps between two changes of the penalty
_PENALTY_TARGET = 0.1  # the penalty aims at this share of |Z| / |Y|
_LEAST_PENALTY_CHANGE = 0.6  # a factor, at one change
_LARGEST_PENALTY_CHANGE = 1.6  # a factor, at one change

# The work of a step, in single precision.
_CALLS_A_STEP = 100  # whatever the size
_MATRIX_PASSES_A_STEP = 70  # over the entries of Y
_ROW_PASSES_A_STEP = 15  # over the nonzeros of the rows
_EIGENVALUE_FLOPS = 10.5  # times the cube of the size
_DOUBLE_PRECISION_FACTOR = 1.5  # on the work that grows with Y


class Iterate(NamedTuple):
    """Y is the PSD part of `matrix` and the rows' slacks the positive part of `rows`; the rest, scaled, is the dual."""

    matrix: Any
    rows: Floats
    penalty: float


class Solution(NamedTuple):
    moments: Floats
    dual: Floats
    multipliers: Floats
    iterate: Iterate


def step_work(size: int, single: bool) -> Work:
    """Of one step on a matrix of this size, without its rows."""
    projection = Work(entries=_MATRIX_PASSES_A_STEP * size**2, flops=_EIGENVALUE_FLOPS * size**3)
    return Work(calls=_CALLS_A_STEP) + projection * (1.0 if single else _DOUBLE_PRECISION_FACTOR)


def solve(
    cost: Floats, rows: Any, equality: Mask, fixed: Mask, face: Floats | None, start: Iterate, steps: int, single: bool
) -> Solution:
    """`rows` act on the upper triangle. `fixed` marks the diagonal entries that are 1; `face` spans the range of Y."""
    size, kind = len(cost), np.float32 if single else np.float64
    places, columns = np.unique(rows.indices, return_inverse=True)
    i, j = np.divmod(places, size)
    free, mirror = ~((i == j) & fixed[i]), j * size + i
    matrix = sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(places)))
    system = LeastSquares(matrix[:, free], np.where(i == j, 1.0, 2.0)[free])
    moving, mirror = places[free], mirror[free]
    basis, ones = None if face is None else face.astype(kind), np.flatnonzero(fixed) * (size + 1)
    v, w, penalty = start.matrix.astype(kind), start.rows.copy(), start.penalty
    scaled_cost, floor = (cost / penalty).astype(kind), np.zeros(len(w))
    for step in range(1, steps + 1):
        y, slack = _project(v, basis), np.where(equality, floor, np.maximum(w, floor))
        if step % _PENALTY_INTERVAL == 0 and step < steps:
            dual = np.sqrt(np.sum((y - v) ** 2) + np.sum((slack - w) ** 2))
            primal = np.sqrt(np.sum(y * y) + slack @ slack)
            change = float(
                np.clip((_PENALTY_TARGET * dual / primal) ** 0.5, _LEAST_PENALTY_CHANGE, _LARGEST_PENALTY_CHANGE)
            )
            v, w = y + (v - y) / change, slack + (w - slack) / change
            penalty = penalty * change
            scaled_cost = (cost / penalty).astype(kind)
        target = 2 * y - v - scaled_cost
        flat = target.reshape(-1)
        flat[ones] = 1.0
        values, wanted = flat[places], 2 * slack - w
        if len(w):
            shift, residual = system.solve(wanted - matrix @ values, _CG_STEPS if step > 1 else _FIRST_CG_STEPS)
            flat[moving] = flat[mirror] = values[free] + shift
            w += _OVER_RELAXATION * (wanted - residual - slack)
        v += _OVER_RELAXATION * (target - y)
    y, slack = _project(v, basis), np.where(equality, floor, np.maximum(w, floor))
    each = step_work(size if face is None else face.shape[1], single) + Work(entries=_ROW_PASSES_A_STEP * rows.nnz)
    effort.spend(each * (steps + 1))
    return Solution(y.astype(float), penalty * (y - v).astype(float), penalty * (slack - w), Iterate(v, w, penalty))


class LeastSquares:
    """Minimises |A u - r|^2 + u' W u + 2 linear . u by a few conjugate gradient steps from the last solution.

    A sparse factor would fill in as the cuts grow, and cost ten times as much as the eigenvalues.
    """

    def __init__(self, rows: Any, weights: Floats) -> None:
        self._rows, self._columns, self._weights = rows, rows.T.tocsr(), weights
        self._scales = 1 / (weights + np.bincount(rows.indices, rows.data**2, len(weights)))
        self._u, self._image = np.zeros(len(weights)), np.zeros(rows.shape[0])

    def solve(self, r: Floats, steps: int, linear: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """u, and r - A u."""
        u, image = self._u, self._image
        residual = self._columns @ (r - image) - self._weights * u - linear
        direction, before = 0.0 * u, 1.0
        for step in range(steps):
            scaled = self._scales * residual
            if not (size := scaled @ residual) > 0:
                break
            direction, before = scaled + size / before * direction, size
            moved, weighted = self._rows @ direction, self._weights * direction
            length = size / (moved @ moved + weighted @ direction)
            u += length * direction
            image += length * moved
            if step + 1 < steps:
                residual -= length * (self._columns @ moved + weighted)
        return u, r - image


def _project(matrix: Any, basis: Any) -> Any:
    """On the PSD matrices whose range lies in that of the orthonormal basis."""
    inner = matrix if basis is None else basis.T @ matrix @ basis
    values, vectors, _ = (lapack.ssyevd if matrix.dtype == np.float32 else lapack.dsyevd)(inner.T)
    first = np.searchsorted(values, 0.0)
    root = vectors[:, first:] * np.sqrt(values[first:])
    root = root if basis is None else basis @ root
    return root @ root.T
