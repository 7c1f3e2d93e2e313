"""The open boxes of a tree, held in arrays."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats

_MOST_BYTES = 2**28  # beyond this the boxes that are nearest to closing go first, which stops the growth
_SHARE = 16  # one selection from all boxes serves for up to this share of them


class Nodes(NamedTuple):
    """`boxes` has the shape (2, variables, nodes), as in `outward`. A `legacy` is whatever a parent hands down."""

    boxes: Floats
    bounds: Floats
    legacies: Any  # an array, with the nodes along its first axis

    def pick(self, which: Any) -> Nodes:
        return Nodes(self.boxes[:, :, which], self.bounds[which], self.legacies[which])

    @classmethod
    def join(cls, parts: list[Nodes]) -> Nodes:
        boxes, bounds, legacies = zip(*parts, strict=True)
        return cls(np.concatenate(boxes, axis=2), np.concatenate(bounds), np.concatenate(legacies))


def objects(legacies: list[Any]) -> Any:
    return np.fromiter(legacies, object, len(legacies))


class Frontier:
    def __init__(self, root: Nodes, legacy_bytes: int) -> None:
        self._bytes = root.boxes.nbytes + legacy_bytes
        self._parts, self._next, self._first = [root], root.pick(slice(0)), root.pick(slice(0))

    def __len__(self) -> int:
        return sum(len(part.bounds) for part in (*self._parts, self._next, self._first))

    @property
    def bound(self) -> float:
        return min(float(part.bounds.min(initial=math.inf)) for part in (*self._parts, self._next, self._first))

    def add(self, nodes: Nodes, first: Any = ()) -> None:
        """The nodes at the places `first` jump the queue."""
        if len(first):
            self._first = Nodes.join([self._first, nodes.pick(first)])
            nodes = nodes.pick(np.setdiff1d(np.arange(len(nodes.bounds)), first))
        self._parts.append(nodes)

    def take(self, count: int, cutoff: float) -> Nodes:
        """About the best ones; among equals, the newest. Those beyond the cutoff are dropped."""
        first, self._first = self._first, self._first.pick(slice(0))
        if (count := count - len(first.bounds)) <= 0:
            return first
        if len(self._next.bounds) < count:
            nodes = Nodes.join([*self._parts, self._next])
            live = np.flatnonzero(nodes.bounds < cutoff)
            keys = nodes.bounds[live] * (1 if len(live) * self._bytes < _MOST_BYTES else -1)
            order = live[::-1][np.argsort(keys[::-1], kind="stable")]
            chosen = max(1, len(live) // (_SHARE * count)) * count
            self._parts, self._next = [nodes.pick(np.sort(order[chosen:]))], nodes.pick(order[:chosen])
        taken, self._next = self._next.pick(slice(count)), self._next.pick(slice(count, None))
        return Nodes.join([first, taken]) if len(first.bounds) else taken
