"""Douglas-Rachford splitting (ADMM) on one moment matrix of order 1, with rows that come and go.

It minimises <C, Y> over Y PSD with some diagonal entries at 1, rows . vec(Y) >= 0, and a given kernel. A step
is one eigendecomposition and one rough sparse solve. Single precision will do: `prove` forms the bounds afresh.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from popsolve import effort
from popsolve.algebra.arrays import Floats, Mask

_RELAXATION = 1.8
_GRADIENT_STEPS, _FIRST_GRADIENT_STEPS = 3, 24
_REBALANCE, _BALANCE = 10, 0.1  # steps between changes of the penalty; its aim, as a share of |Z| / |Y|
_SECONDS, _SECONDS_AN_ENTRY, _SECONDS_A_ROW_ENTRY = 2e-4, 7e-8, 1.5e-8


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


def step_seconds(size: int, single: bool) -> float:
    return _SECONDS + _SECONDS_AN_ENTRY * size**2 * (1 + size / 400) * (1.5 - single / 2)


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
    pull, floor = (cost / penalty).astype(kind), np.zeros(len(w))
    for step in range(1, steps + 1):
        y, slack = _project(v, basis), np.where(equality, floor, np.maximum(w, floor))
        if step % _REBALANCE == 0 and step < steps:
            dual = np.sqrt(np.sum((y - v) ** 2) + np.sum((slack - w) ** 2))
            change = float(np.clip((_BALANCE * dual / np.sqrt(np.sum(y * y) + slack @ slack)) ** 0.5, 0.6, 1.6))
            v, w, penalty = y + (v - y) / change, slack + (w - slack) / change, penalty * change
            pull = (cost / penalty).astype(kind)
        target = 2 * y - v - pull
        flat = target.reshape(-1)
        flat[ones] = 1.0
        values, wanted = flat[places], 2 * slack - w
        if len(w):
            shift, miss = system.solve(wanted - matrix @ values, _GRADIENT_STEPS if step > 1 else _FIRST_GRADIENT_STEPS)
            flat[moving] = flat[mirror] = values[free] + shift
            w += _RELAXATION * (wanted - miss - slack)
        v += _RELAXATION * (target - y)
    y, slack = _project(v, basis), np.where(equality, floor, np.maximum(w, floor))
    each = step_seconds(size if face is None else face.shape[1], single)
    effort.spend((steps + 1) * (each + _SECONDS_A_ROW_ENTRY * rows.nnz))
    return Solution(y.astype(float), penalty * (y - v).astype(float), penalty * (slack - w), Iterate(v, w, penalty))


class LeastSquares:
    """Minimises |A u - r|^2 + u' W u + 2 pull . u by a few conjugate gradient steps from the last solution.

    A sparse factor would fill in as the cuts grow, and cost ten times as much as the eigenvalues.
    """

    def __init__(self, rows: Any, weights: Floats) -> None:
        self._rows, self._columns, self._weights = rows, rows.T.tocsr(), weights
        self._scales = 1 / (weights + np.bincount(rows.indices, rows.data**2, len(weights)))
        self._u, self._image = np.zeros(len(weights)), np.zeros(rows.shape[0])

    def solve(self, r: Floats, steps: int, pull: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """u, and r - A u."""
        u, image = self._u, self._image
        residual, direction, before = self._columns @ (r - image) - self._weights * u - pull, 0.0 * u, 1.0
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
