"""H[a, b] = <W E_a W, E_b>, where E_a marks the entries of class a of a block's pattern."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, split_by
from popsolve.effort import Work
from popsolve.sdp import threads

SMALL = 22  # up to this size, all products of two entries of W are few enough to list
_CHUNK_ENTRIES = 300_000  # floats in one job: near the cache, and long enough not to contend for the lock
_LEAST_CHUNK_BLOCKS = 8  # in one job, of a small pattern
_LEAST_CHUNK_CLASSES = 4  # in one job, of a large pattern


class SmallPattern:
    """Many blocks at once, with the block index last so that every operation runs along it."""

    def __init__(self, pattern: Ints) -> None:
        size, self.classes = len(pattern), int(pattern.max()) + 1
        i, j = np.triu_indices(size)
        place = np.zeros((size, size), dtype=np.intp)
        place[i, j] = place[j, i] = np.arange(len(i))
        self._upper = i * size + j
        e, f = np.nonzero(pattern[i, j][:, None] >= pattern[i, j])
        weight = np.where(i == j, 1.0, 2.0)
        # Entries (i, j) and (k, l) contribute W_ik W_jl + W_il W_jk.
        p = np.concatenate([place[i[e], i[f]], place[i[e], j[f]]])
        q = np.concatenate([place[j[e], j[f]], place[j[e], i[f]]])
        products, columns = np.unique(np.maximum(p, q) * len(i) + np.minimum(p, q), return_inverse=True)
        self._left, self._right = np.divmod(products, len(i))
        rows = np.tile(pair_index(pattern[i, j][e], pattern[i, j][f]), 2)
        self._sums = csr_array((np.tile(weight[e] * weight[f] / 2, 2), (rows, columns)))
        left, right = (self._upper[side[self._sums.indices]] for side in (self._left, self._right))
        self.products = (self._sums.indptr.astype(np.intp), left, right, self._sums.data)  # by places in a whole block
        self.square = pair_index(*np.indices((self.classes, self.classes)))

    def pairs(self, w: Floats) -> Floats:
        """The lower triangles of H, one row for each block."""
        flat = w.reshape(len(w), -1)
        h = np.empty((len(w), self._sums.shape[0]))
        step = max(_LEAST_CHUNK_BLOCKS, _CHUNK_ENTRIES // len(self._left))

        def task(start: int) -> None:
            part = np.ascontiguousarray(flat[start : start + step].T[self._upper])
            products = part.take(self._left, axis=0, mode="clip")
            products *= part.take(self._right, axis=0, mode="clip")
            h[start : start + step] = (self._sums @ products).T

        threads.each(task, range(0, len(w), step), Work(entries=2 * len(w) * len(self._left)))
        return h


class LargePattern:
    """One block, class by class: W E_a W = W[I]' W[J], where I and J list the rows and columns of class a."""

    def __init__(self, pattern: Ints, wanted: Ints) -> None:
        size = len(pattern)
        flat = pattern.ravel()
        members = np.argsort(flat, kind="stable")
        counts = np.bincount(flat)
        halves = np.bincount(pattern[np.triu_indices(size)], minlength=len(counts))
        starts = np.cumsum(counts) - counts
        runs = [wanted[run] for run in split_by(counts[wanted] * size * size + halves[wanted])]
        self.order = np.concatenate(runs)  # the class of each row of H
        self._runs = []
        start = 0
        for run in runs:
            i, j = np.divmod(members[starts[run][:, None] + np.arange(counts[run[0]])], size)
            upper = (i * size + j)[i <= j].reshape(len(run), -1).T.copy()
            self._runs.append((start, i, j, upper))
            start += len(run)

    def fill_lower(self, w: Floats, h: Floats) -> None:
        """Write the lower triangle of H; the rest of `h` is left undefined."""
        size = len(w)
        step = max(_LEAST_CHUNK_CLASSES, _CHUNK_ENTRIES // size**2)
        twice = 2 * w
        chunks = [(run, first) for run, (_, i, _, _) in enumerate(self._runs) for first in range(0, len(i), step)]

        def task(chunk: tuple[int, int]) -> None:
            run, first = chunk
            start, i, j, _ = self._runs[run]
            last = min(first + step, len(i))
            u = (twice[i[first:last]].transpose(0, 2, 1) @ w[j[first:last]]).reshape(last - first, -1)
            u[:, :: size + 1] *= 0.5
            rows = h[start + first : start + last]
            for other, _, _, upper in self._runs[: run + 1]:
                wanted = upper[:, :last] if other == start else upper
                picked = u.take(wanted, axis=1, mode="clip")
                np.add.reduce(picked, axis=1, out=rows[:, other : other + wanted.shape[1]])

        threads.each(task, chunks, Work(entries=len(self.order) * size**2))


def pair_index(a: Ints, b: Ints) -> Ints:
    """The place of entry (a, b) of a symmetric matrix in its packed lower triangle."""
    high = np.maximum(a, b)
    return np.asarray(high * (high + 1) // 2 + np.minimum(a, b))


def small_pattern(pattern: Ints) -> SmallPattern:
    return _cached(pattern.astype(np.intp).tobytes(), len(pattern))


@lru_cache(maxsize=256)
def _cached(data: bytes, size: int) -> SmallPattern:
    return SmallPattern(np.frombuffer(data, dtype=np.intp).reshape(size, size))
