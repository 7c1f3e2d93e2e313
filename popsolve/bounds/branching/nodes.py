"""The nodes of a tree, held in arrays, and the queue of the open ones."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from popsolve.algebra.arrays import Box, Floats

_MOST_BYTES = 2**28  # beyond this the nodes that are nearest to being pruned go first, which stops the growth
_SELECTED_SHARE = 16  # one selection from all nodes serves for up to this fraction of them


class Nodes(NamedTuple):
    """`boxes` has the shape (2, variables, nodes), as in `outward`. The others have a row for each node."""

    boxes: Floats
    bounds: Floats  # dual bounds
    warm_starts: Any  # whatever the bounder hands down from a parent
    origins: Floats  # whatever the branching rule notes of the branching that made each; NaN for none

    @classmethod
    def root(cls, box: Floats, warm_start: Any = None, notes: int = 0) -> Nodes:
        warm_starts = np.zeros((1, 0)) if warm_start is None else objects([warm_start])
        return cls(box[:, :, None], np.array([-np.inf]), warm_starts, np.full((1, notes), np.nan))

    @classmethod
    def join(cls, parts: list[Nodes]) -> Nodes:
        boxes, *others = zip(*parts, strict=True)
        return cls(np.concatenate(boxes, axis=2), *map(np.concatenate, others))

    @property
    def size(self) -> int:
        return len(self.bounds)

    def pick(self, which: Any) -> Nodes:
        return Nodes(self.boxes[:, :, which], self.bounds[which], self.warm_starts[which], self.origins[which])

    def box(self, k: int) -> tuple[Floats, Floats]:
        """The lower and the upper bounds of one."""
        return 0.0 - self.boxes[1, :, k], self.boxes[0, :, k].copy()


def as_boxes(box: Box | None, n: int) -> Floats:
    """For one node. None stands for an empty box."""
    return np.full((2, n, 1), -np.inf) if box is None else np.array([box[1], -box[0]])[:, :, None]


def objects(items: list[Any]) -> Any:
    return np.fromiter(items, object, len(items))


class NodeQueue:
    """Best bound first, but for plunges."""

    def __init__(self, root: Nodes, warm_start_bytes: int) -> None:
        self._node_bytes = root.boxes.nbytes + warm_start_bytes
        self._waiting, self._selected, self._plunging = [root], root.pick(slice(0)), root.pick(slice(0))

    def __len__(self) -> int:
        return sum(part.size for part in (*self._waiting, self._selected, self._plunging))

    @property
    def bound(self) -> float:
        parts = (*self._waiting, self._selected, self._plunging)
        return min(float(part.bounds.min(initial=math.inf)) for part in parts)

    def add(self, nodes: Nodes, plunging: Any = ()) -> None:
        """The nodes at the places `plunging` are taken next."""
        if len(plunging):
            self._plunging = Nodes.join([self._plunging, nodes.pick(plunging)])
            nodes = nodes.pick(np.setdiff1d(np.arange(nodes.size), plunging))
        self._waiting.append(nodes)

    def take(self, count: int, cutoff: float) -> Nodes:
        """About the best ones; among equals, the newest. Nodes whose bounds reach the cutoff may be dropped."""
        first, self._plunging = self._plunging, self._plunging.pick(slice(0))
        if (count := count - first.size) <= 0:
            return first
        if self._selected.size < count:
            nodes = Nodes.join([*self._waiting, self._selected])
            live = np.flatnonzero(~(nodes.bounds >= cutoff))
            keys = nodes.bounds[live] * (1 if len(live) * self._node_bytes < _MOST_BYTES else -1)
            order = live[::-1][np.argsort(keys[::-1], kind="stable")]
            chosen = max(1, len(live) // (_SELECTED_SHARE * count)) * count
            self._waiting, self._selected = [nodes.pick(np.sort(order[chosen:]))], nodes.pick(order[:chosen])
        taken, self._selected = self._selected.pick(slice(count)), self._selected.pick(slice(count, None))
        return Nodes.join([first, taken]) if first.size else taken
