"""Douglas-Rachford splitting (ADMM) on one moment matrix of order 1, with rows that come and go.

It minimises <C, Y> over Y PSD with some diagonal entries at 1, rows . vec(Y) >= 0, and a given kernel. A step
is one eigendecomposition and one sparse solve. Single precision is enough, as bounds are formed afresh in `prove`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from popsolve import effort
from popsolve.algebra.arrays import Floats, Mask

_RELAXATION = 1.7
_REBALANCE, _BALANCE = 10, 0.5  # steps between changes of the penalty; its aim, as a share of |Z| / |Y|
_SECONDS, _SECONDS_AN_ENTRY, _SECONDS_A_FACTOR_ENTRY, _SECONDS_A_ROW = 7e-5, 7e-8, 2.5e-9, 5e-8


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


def solve(
    cost: Floats, rows: Any, equality: Mask, fixed: Mask, face: Floats | None, start: Iterate, steps: int, single: bool
) -> Solution:
    """`rows` act on the upper triangle. `fixed` marks the diagonal entries that are 1; `face` spans the range of Y."""
    size, kind = len(cost), np.float32 if single else np.float64
    places, columns = np.unique(rows.indices, return_inverse=True)
    i, j = np.divmod(places, size)
    free, mirror = ~((i == j) & fixed[i]), j * size + i
    matrix = sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(places)))
    lift = (sparse.diags_array(free / np.where(i == j, 1.0, 2.0)) @ matrix.T).tocsr()
    factor = _factor(matrix @ lift + sparse.eye_array(rows.shape[0]))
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
            miss = factor.solve(wanted - matrix @ values)
            flat[places] = flat[mirror] = values + lift @ miss
            w += _RELAXATION * (wanted - miss - slack)
        v += _RELAXATION * (target - y)
    y, slack = _project(v, basis), np.where(equality, floor, np.maximum(w, floor))
    rank = size if face is None else face.shape[1]
    entries = _SECONDS_AN_ENTRY * rank**2 * (1 + rank / 400) * (1.5 - single / 2)
    effort.spend(
        (steps + 1) * (_SECONDS + entries)
        + (steps + 40) * (_SECONDS_A_FACTOR_ENTRY * factor.nnz + _SECONDS_A_ROW * len(w))
    )
    return Solution(y.astype(float), penalty * (y - v).astype(float), penalty * (slack - w), Iterate(v, w, penalty))


def _factor(matrix: Any) -> Any:
    matrix = matrix.tocsc() if matrix.shape[0] else sparse.eye_array(1, format="csc")
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _project(matrix: Any, basis: Any) -> Any:
    """On the PSD matrices whose range lies in that of the orthonormal basis."""
    inner = matrix if basis is None else basis.T @ matrix @ basis
    values, vectors, _ = (lapack.ssyevd if matrix.dtype == np.float32 else lapack.dsyevd)(inner.T)
    first = np.searchsorted(values, 0.0)
    root = vectors[:, first:] * np.sqrt(values[first:])
    root = root if basis is None else basis @ root
    return root @ root.T
