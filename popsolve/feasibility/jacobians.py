"""Jacobians of exact rows, in floats: dense where they are small, and else sparse. Nothing here is a proof."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.exact import Rational, Terms
from popsolve.effort import Work

Matrix = Any  # a NumPy array, or SciPy's `csr_array`
Solve = Callable[[Floats], Floats]

_MOST_DENSE_ENTRIES = 40_000  # of a matrix that is always held densely
_DENSE_SHARE = 0.1  # of nonzeros, from which a larger one is too,
_DENSE_OPERATIONS = 2e9  # if its factorisation takes no more than these
_RANK = 1e-9  # a smaller pivot of the scaled Jacobian counts as 0
_DUST = 1e-14  # and so does a smaller entry, during an elimination
_DAMPING = 1e-13  # of a sparse step of least norm
_REFINEMENTS = 4  # of that step
_PIVOT_THRESHOLD = 0.3  # of its row's largest entry, that a sparse pivot must have
_MOST_UPDATES = 5_000_000  # of entries, in a sparse elimination


def jacobian(rows: Sequence[Terms], point: Sequence[Rational], variables: Sequence[int]) -> Matrix:
    """Each entry is rounded only once."""
    column, lines, columns, slopes = {i: k for k, i in enumerate(variables)}, [], [], []
    for k, row in enumerate(rows):
        for i, slope in exact.gradient(row, point).items():
            if slope and i in column:
                lines.append(k)
                columns.append(column[i])
                slopes.append(slope)
    shape, size = (len(rows), len(variables)), len(rows) * len(variables)
    if size > _MOST_DENSE_ENTRIES and (len(slopes) < _DENSE_SHARE * size or size * min(shape) > _DENSE_OPERATIONS):
        return sparse.csr_array((exact.to_floats(slopes), (lines, columns)), shape, dtype=float)
    matrix = np.zeros(shape)
    matrix[lines, columns] = exact.to_floats(slopes)
    return matrix


def is_finite(matrix: Matrix) -> bool:
    return bool(np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all())


def row_sizes(matrix: Matrix) -> Floats:
    if sparse.issparse(matrix):
        return np.asarray(abs(matrix).max(axis=1).toarray().ravel())
    return np.asarray(np.abs(matrix).max(axis=1, initial=0.0))


def unit_rows(matrix: Matrix) -> tuple[Matrix, Floats]:
    """With the factor of each row."""
    sizes = row_sizes(matrix)
    weights = 1 / np.where(sizes > 0, sizes, 1.0)
    return sparse.diags_array(weights) @ matrix if sparse.issparse(matrix) else matrix * weights[:, None], weights


def square_part(matrix: Matrix, row_weights: Floats, column_weights: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of a regular submatrix of full rank, from unit rows. Heavier ones are preferred."""
    from scipy.linalg import qr

    if sparse.issparse(matrix):
        return _eliminated(matrix, column_weights.tolist())
    triangle, order = qr(matrix.T * row_weights, mode="r", pivoting=True)
    chosen = order[: int(np.sum(np.abs(triangle.diagonal()) > _RANK))]
    columns = qr(matrix[chosen] * column_weights, mode="r", pivoting=True)[1] if len(chosen) else chosen
    return chosen, columns[: len(chosen)]


def _eliminated(matrix: sparse.csr_array, weights: list[float]) -> tuple[Ints, Ints]:
    """Gaussian elimination with Markowitz's rule: the shortest row, and in it the rarest column that is large."""
    starts, entries = matrix.indptr.tolist(), list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    rows = {k: dict(entries[starts[k] : starts[k + 1]]) for k in range(matrix.shape[0])}
    users: dict[int, set[int]] = defaultdict(set)
    for k, row in rows.items():
        for j in row:
            users[j].add(k)
    queue, pivots, updates = sorted((len(row), k) for k, row in rows.items()), [], len(entries)
    scales = [1.0] * len(rows)  # of what was added up in each row
    while queue and updates < _MOST_UPDATES:
        length, k = heapq.heappop(queue)
        if k not in rows or length != len(rows[k]):
            continue
        for j in (row := rows.pop(k)):
            users[j].discard(k)
        merits = {j: abs(value) * weights[j] for j, value in row.items() if abs(value) > _RANK * scales[k]}
        if not merits:
            continue
        least, size = _PIVOT_THRESHOLD * max(merits.values()), max(map(abs, row.values()))
        column = min((len(users[j]), -merit, j) for j, merit in merits.items() if merit >= least)[2]
        pivots.append((k, column))
        lead = row.pop(column)
        for other in users.pop(column):
            target = rows[other]
            factor = target.pop(column) / lead
            scales[other] = max(scales[other], abs(factor) * size)
            for j, value in row.items():
                target[j] = target.get(j, 0.0) - factor * value
                users[j].add(other)
                if abs(target[j]) < _DUST * abs(factor * value):
                    del target[j]
                    users[j].discard(other)
            updates += 1 + len(row)
            heapq.heappush(queue, (len(target), other))
    effort.spend(Work(terms=updates / 2 + 5 * len(scales)))
    chosen, columns = np.array(pivots, np.intp).reshape(-1, 2).T
    return chosen, columns


def least_norm(matrix: Matrix) -> Solve:
    """For a sparse matrix it is damped a little, so it does poorly on one that is ill-conditioned."""
    from scipy.linalg import lstsq

    from popsolve.algebra.ldl import Ldl

    if not sparse.issparse(matrix):
        return lambda right: lstsq(matrix, right, cond=1e-13, lapack_driver="gelsy")[0]
    (m, n), entries = matrix.shape, matrix.tocoo()
    diagonal = np.arange(n + m)
    system = Ldl(n + m, np.append(entries.col, diagonal), np.append(n + entries.row, diagonal))
    factor = system.factor(np.concatenate([entries.data, np.ones(n), np.full(m, -_DAMPING)]))

    def solve(right: Floats) -> Floats:
        step = np.zeros(n)
        for _ in range(_REFINEMENTS if factor else 0):
            assert factor is not None
            step += system.solve(factor, np.append(np.zeros(n), right - matrix @ step), 1)[:n]
        return np.nan_to_num(step)

    return solve


def on_square_part(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Solve:
    """It solves these rows alone, and moves these columns alone."""
    factor = sparse_lu(matrix[rows][:, columns])

    def solve(right: Floats) -> Floats:
        step = np.zeros(matrix.shape[1])
        step[columns] = 0.0 if factor is None else np.nan_to_num(factor.solve(right[rows]))
        return step

    return solve


def sparse_lu(matrix: sparse.csr_array) -> Any:
    """SuperLU's factor; None if there is none."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc()) if matrix.shape[0] else None
    except RuntimeError:
        return None
