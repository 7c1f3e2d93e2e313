"""The SDP as the engines see it: minimise c @ w + offset with C + A(w) PSD, and no dependent equality."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, groupby, pairwise

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.sdp.equalities import DENSE_SHARE, Equalities
from popsolve.sdp.program import Group, Sdp

_DIRECT_ADJOINT_FROM = 50_000  # entries of a cone vector, beyond which the adjoint may be stored as one matrix
_DROP_TOLERANCE = 1e-15  # smaller coefficients are rounding errors of the elimination
_COST_TOLERANCE = 1e-10  # the same for costs
_RANK_TOLERANCE = 1e-10  # of a block's singular values, relative to the largest
_LEAST_RANK_SCALE = 1e-2  # the largest singular value counts as at least this
_LAST_LINE_WEIGHT = 0.1  # in column pivoting, against 1 for the first line, so that low monomials stay


class Lmi:
    """Cone vectors are flat: first the linear rows, then every block in full, by size."""

    def __init__(self, sdp: Sdp, eliminate_all: bool = False) -> None:
        uses = np.bincount(sdp.entries.indices, minlength=len(sdp.cost))
        # Where one block holds a good part of all unknowns, the Schur matrix is dense with or without elimination.
        eliminate_all |= any(group.entries.shape[1] > DENSE_SHARE * len(sdp.cost) for group in sdp.groups)
        self.equalities = equalities = Equalities(sdp.equalities, uses, eliminate_all)
        self.sdp = sdp = sdp.keep_lines(_independent_lines(sdp, equalities)) if equalities.rank else sdp
        used = np.concatenate([np.zeros(0, dtype=np.intp), *(group.entries.ravel() for group in sdp.groups)])
        rows = sdp.entries[used]
        matrix, cost = rows @ equalities.basis, equalities.project(equalities.basis.T @ sdp.cost)
        matrix.data[np.abs(matrix.data) < _DROP_TOLERANCE] = 0
        matrix.eliminate_zeros()
        present = np.bincount(matrix.indices, minlength=len(cost)) > 0
        present |= equalities.remaining is not None
        # An unknown that costs something and is in no block can fall for ever.
        costly = np.abs(cost) > (_COST_TOLERANCE if equalities.rank else 0)
        self.unbounded = bool((costly & ~present).any())
        present |= costly
        self._present = np.flatnonzero(present)
        self.matrix, self.cost = matrix[:, self._present], cost[present]
        self.matrix.sort_indices()
        self._transpose = self.matrix.T
        self.offset = float(sdp.cost @ equalities.origin)
        starts = np.cumsum([0, *(group.entries.size for group in sdp.groups)])
        self.groups = [
            Group(group.pattern, start + np.arange(group.entries.size).reshape(group.entries.shape), group.lines)
            for group, start in zip(sdp.groups, starts, strict=False)
        ]
        self.index = np.concatenate([used[:0], *(g.entries[:, g.pattern].ravel() for g in self.groups)])
        self.constant = (rows @ equalities.origin)[self.index]
        self.stacks = [(sum(g.count for g in same), size) for size, same in groupby(self.groups, lambda g: g.size)]

    @property
    def m(self) -> int:
        return len(self.cost)

    @cached_property
    def mirror(self) -> Ints:
        """Indexing a cone vector with this transposes every block."""
        places = _views(np.arange(len(self.index)), self.stacks)
        return np.concatenate([stack.transpose(0, 2, 1).ravel() for stack in places])

    @cached_property
    def uses(self) -> csr_array:
        """A row for each block, with the unknowns that stand in it."""
        classes = np.concatenate([np.full(group.count, group.entries.shape[1]) for group in self.groups])
        starts = self.matrix.indptr[np.append(0, np.cumsum(classes))]
        uses = csr_array((np.ones(self.matrix.nnz), self.matrix.indices.copy(), starts), (len(classes), self.m))
        uses.sum_duplicates()
        return uses

    def apply(self, w: Floats) -> Floats:
        return np.asarray((self.matrix @ w).take(self.index, mode="clip"))

    def adjoint(self, z: Floats) -> Floats:
        if self._direct is not None:
            return self.equalities.project(self._direct @ z)
        return self.equalities.project(self._transpose @ np.bincount(self.index, z, self.matrix.shape[0]))

    @cached_property
    def _direct(self) -> csr_array | None:
        """The adjoint as one matrix, where there are many entries and they have about one term each."""
        length = len(self.index)
        sparse = length > _DIRECT_ADJOINT_FROM and np.diff(self.matrix.indptr)[self.index].sum() < 2 * length
        return csr_array(self.matrix[self.index].T) if sparse else None

    def by_size(self, flat: Floats) -> list[Floats]:
        """Views of a cone vector, one stack of matrices for each size."""
        return list(_views(flat, self.stacks))

    def lines_by_size(self, flat: Floats) -> list[Floats]:
        """The same for a vector with one number for each line of each block."""
        starts = accumulate((count * size for count, size in self.stacks), initial=0)
        return [flat[a:b].reshape(shape) for (a, b), shape in zip(pairwise(starts), self.stacks, strict=True)]

    def by_group(self, flat: Floats) -> list[Floats]:
        return list(_views(flat, [(group.count, group.size) for group in self.groups]))

    def expand(self, w: Floats) -> Floats:
        """All of y. NaN marks what no block or equality determines."""
        full = np.full(self.equalities.basis.shape[1], np.nan)
        full[self._present] = w
        return np.asarray(self.equalities.origin + self.equalities.basis @ full)

    def express(self, form: csr_array) -> tuple[Floats, csr_array]:
        """Linear forms in y, as constants plus linear forms in w."""
        return form @ self.equalities.origin, (form @ self.equalities.basis)[:, self._present]


def _views(flat: np.ndarray, shapes: list[tuple[int, int]]) -> Iterator[np.ndarray]:
    start = 0
    for count, size in shapes:
        yield flat[start : start + count * size * size].reshape(count, size, size)
        start += count * size * size


def _independent_lines(sdp: Sdp, equalities: Equalities) -> list[Mask]:
    """Equalities give blocks a fixed kernel, and the SDP no interior. Two random solutions show that kernel."""
    rng = np.random.default_rng(0)
    steps = (equalities.project(rng.uniform(-1, 1, equalities.basis.shape[1])) for _ in range(2))
    samples = [sdp.entries @ (equalities.origin + equalities.basis @ step) for step in steps]
    masks = []
    for group in sdp.groups:
        stacked = np.concatenate([group.matrices(values) for values in samples], axis=1)
        singular = np.linalg.svd(stacked, compute_uv=False)
        ranks = np.sum(singular > _RANK_TOLERANCE * np.maximum(singular[:, :1], _LEAST_RANK_SCALE), axis=1)
        keep = np.repeat((ranks == group.size)[:, None], group.size, axis=1)
        early_first = np.geomspace(1, _LAST_LINE_WEIGHT, group.size)
        for b in np.flatnonzero((ranks > 0) & (ranks < group.size)):
            keep[b, qr(stacked[b] * early_first, mode="r", pivoting=True, check_finite=False)[1][: ranks[b]]] = True
        masks.append(keep)
    return masks
