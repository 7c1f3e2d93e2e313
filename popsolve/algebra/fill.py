"""The size of a Cholesky factor, from the pattern alone. Cython compiles this."""

from __future__ import annotations

import cython
import numpy as np

from popsolve.algebra.arrays import Ints, for_loops


def column_counts(row_starts: Ints, row_columns: Ints, most: cython.Py_ssize_t) -> Ints | None:
    """The entries below the diagonal in each column of the factor; None if there are more than `most` in all.

    The rows of the strict lower triangle are given. Row k of the factor has the nodes on the paths from its entries
    towards k in the elimination tree.
    """
    size: cython.Py_ssize_t = len(row_starts) - 1
    starts: cython.Py_ssize_t[::1] = for_loops(row_starts)
    columns: cython.Py_ssize_t[::1] = for_loops(row_columns)
    parents: cython.Py_ssize_t[::1] = for_loops(np.full(size, -1, np.intp))
    visited: cython.Py_ssize_t[::1] = for_loops(np.arange(size))  # by which row, last
    counts: cython.Py_ssize_t[::1] = for_loops(np.zeros(size, np.intp))
    for k in range(size):
        for entry in range(starts[k], starts[k + 1]):
            node = columns[entry]
            while visited[node] != k:
                visited[node] = k
                counts[node] += 1
                most -= 1
                if parents[node] < 0:
                    parents[node] = k
                node = parents[node]
        if most < 0:
            return None
    return np.array(counts)
