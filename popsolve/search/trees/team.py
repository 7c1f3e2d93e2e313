"""One tree on several cores. Each helper process keeps a part of the open nodes.

All parts grow for the same estimated work, and then exchange points and nodes. So the course of the search depends on
the number of parts, but not on how fast each one runs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from popsolve.bounds.evidence import Bound
from popsolve.search.trees.base import Tree
from popsolve.search.trees.turns import Planting, Report, Turn
from popsolve.workers.crew import Crew

_MOST_MOVED = 2000  # nodes in one exchange
_BEHIND = 0.5  # a part gets nodes when it has less than this share of another's, or of its gap
_keys = count()


@dataclass
class _Part:
    planted: bool = False
    lost: bool = False  # its process has died; its last bound still holds
    size: int = 0
    nodes: int = 0
    bound: Bound = Bound.proved(math.inf)


class Team:
    def __init__(self, tree: Tree, crew: Crew) -> None:
        self.tree, self._crew, self._key = tree, crew, next(_keys)
        self._parts: list[_Part] = []

    def __str__(self) -> str:
        return self.tree.describe(self.tree.nodes + sum(part.nodes for part in self._parts))

    @property
    def finished(self) -> bool:
        return self.tree.finished and not any(part.size for part in self._parts)

    @property
    def bound(self) -> Bound:
        """Of the whole search box."""
        bound = self.tree.bound
        for part in self._parts:
            bound = bound.min(self.tree.lifted(part.bound))
        return bound

    def grow(self, work: float, shared: bool) -> None:
        tree = self.tree
        self._crew.settle()
        if shared and not self._parts and len(tree) > 1:
            self._parts = [_Part() for _ in self._crew.start()]
        busy = [k for k, part in enumerate(self._parts) if self._send(k, part, work)]
        tree.grow(work)
        self._collect(busy)

    def grow_apart(self, work: float) -> None:
        """The helpers alone, while this process does something else."""
        self._crew.settle()
        busy = [k for k, part in enumerate(self._parts) if part.size and self._send(k, part, work)]
        self._crew.claim = partial(self._collect, busy) if busy else None

    def _collect(self, busy: list[int]) -> None:
        for k in busy:
            self._absorb(self._parts[k], self._crew.receive(k, self.tree.search.context.deadline))
        self.tree.search.known.accept_bound(self.bound)

    def _send(self, k: int, part: _Part, work: float) -> bool:
        tree, search = self.tree, self.tree.search
        if part.lost or (len(tree) < 2 and not part.size):
            return False
        own, theirs, nodes = (
            (len(tree), tree.cutoff - tree.bound.best),
            (part.size, tree.cutoff - part.bound.best),
            None,
        )
        if len(tree) > 1 and _is_behind(theirs, own):
            part.bound = part.bound.min(tree.bound)
            nodes = tree.give(min(_MOST_MOVED, max(1, len(tree) // (len(self._parts) + 1))))
        like, make = tree.blank()
        planting: Any = None if part.planted else Planting(like.model, like.known.box, search.options, make)
        wanted = min(_MOST_MOVED, part.size // 2) if nodes is None and _is_behind(own, theirs) else 0
        best = like.known.points[0] if like.known.points else None
        self._crew.send(
            k, Turn(self._key, k, planting, best, tree.cutoff, nodes, wanted, work, search.context.remaining)
        )
        part.planted = True
        return True

    def _absorb(self, part: _Part, report: Report | None) -> None:
        if report is None:
            part.lost, part.size = True, 0
            return
        part.size, part.nodes, part.bound = report.size, report.nodes, report.bound
        if report.given is not None:
            self.tree.receive(report.given)
        if report.point is not None:
            self.tree.adopt(report.point)


def _is_behind(one: tuple[int, float], other: tuple[int, float]) -> bool:
    return one[0] < _BEHIND * other[0] or one[1] < _BEHIND * other[1]
