"""The block semidefinite program, with the repeated entries of its blocks stated once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, Mask, number_rows, split_by


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks that share a pattern: block b is `values[entries[b]][pattern]`. Size 1 means linear rows."""

    pattern: Ints  # (size, size): the class of each entry
    entries: Ints  # (blocks, classes)
    lines: Ints  # (blocks, size): a label for each row and column, kept when others are removed

    @property
    def size(self) -> int:
        return len(self.pattern)

    @property
    def count(self) -> int:
        return len(self.entries)

    @cached_property
    def places(self) -> Ints:
        """The row of the SDP's entries for each entry of each block."""
        return self.entries.take(self.pattern, axis=1)

    def matrices(self, values: Floats) -> Floats:
        return values[self.entries][:, self.pattern]


@dataclass(frozen=True, eq=False)
class Sdp:
    """Minimise cost @ y with y[0] = 1, equalities @ y = 0, and the blocks of `entries @ y` PSD."""

    cost: Floats
    entries: csr_array
    groups: list[Group]
    equalities: csr_array

    def restrict(self, selections: Sequence[tuple[Ints, Mask]]) -> Sdp:
        """Replace blocks by principal submatrices: for each group, the blocks to cut from and the lines to keep."""
        parts = []
        for group, (blocks, keep) in zip(self.groups, selections, strict=True):
            _, shapes = number_rows(np.packbits(keep, axis=1).astype(np.intp), 256)
            for members in split_by(shapes):
                kept, chosen = np.flatnonzero(keep[members[0]]), blocks[members]
                if len(kept):
                    pattern, classes = relabel(group.pattern[np.ix_(kept, kept)])
                    parts.append(Group(pattern, group.entries[chosen][:, classes], group.lines[chosen][:, kept]))
        return replace(self, groups=merge(parts))

    def keep_lines(self, keep: Sequence[Mask]) -> Sdp:
        if all(mask.all() for mask in keep):
            return self
        return self.restrict([(np.arange(len(mask)), mask) for mask in keep])

    def class_sums(self, matrices: Sequence[Floats]) -> Floats:
        """The adjoint of forming the blocks: one sum for each row of `entries`."""
        sums = np.zeros(self.entries.shape[0])
        for group, stack in zip(self.groups, matrices, strict=True):
            sums += np.bincount(group.places.ravel(), stack.ravel(), len(sums))
        return sums


def relabel(pattern: Ints) -> tuple[Ints, Ints]:
    """Number the classes by first appearance, so that equal patterns compare equal. Also gives their old numbers."""
    old, first, inverse = np.unique(pattern.ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[inverse].reshape(pattern.shape), old[order]


def merge(groups: Iterable[Group]) -> list[Group]:
    """One group for each pattern, the smallest blocks first."""
    alike: dict[bytes, list[Group]] = {}
    for group in groups:
        alike.setdefault(group.pattern.tobytes(), []).append(group)
    merged = [
        Group(same[0].pattern, np.concatenate([g.entries for g in same]), np.concatenate([g.lines for g in same]))
        for same in alike.values()
    ]
    return sorted(merged, key=lambda group: group.size)
