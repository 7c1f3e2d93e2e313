"""One tree on several cores. Each helper process keeps a part of the open nodes.

All parts grow for the same estimated work, and then exchange points and nodes. So the course of the search depends on
the number of parts, but not on how fast each one runs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import count

from popsolve.search.trees.driver import BRANCHING, Driver
from popsolve.search.trees.messages import Report, Turn

_MOST_MOVED = 2000  # nodes in one exchange
_BEHIND = 0.5  # a part gets nodes when it has less than this share of another's, or of its gap
_keys = count()


@dataclass
class _Part:
    started: bool = False
    lost: bool = False  # its process has died; its last bound still holds
    size: int = 0  # open nodes
    nodes: int = 0  # bounded so far
    primal_bound: float = math.inf  # of the last incumbent that it was sent


class Team:
    def __init__(self, driver: Driver) -> None:
        self.driver, self._tree, self._search = driver, driver.tree, driver.search
        self._crew, self._key = driver.search.context.crew, next(_keys)
        self._parts: list[_Part] = []

    def __str__(self) -> str:
        nodes = self._tree.nodes + sum(part.nodes for part in self._parts)
        return f"{BRANCHING} on {self.driver.bounder.name}, {nodes} nodes"

    @property
    def finished(self) -> bool:
        return self._tree.finished and not any(part.size for part in self._parts)

    def grow(self, work: float, shared: bool) -> None:
        self._crew.settle()
        if shared and not self._parts and len(self._tree) > 1:
            self._parts = [_Part() for _ in self._crew.start()]
        busy = [k for k in range(len(self._parts)) if self._send(k, work)]
        self.driver.grow(work)
        self._collect(busy)

    def grow_apart(self, work: float) -> None:
        """The helpers alone, while this process does something else."""
        self._crew.settle()
        busy = [k for k, part in enumerate(self._parts) if part.size and self._send(k, work)]
        self._crew.claim = partial(self._collect, busy) if busy else None

    def _collect(self, busy: list[int]) -> None:
        for k in busy:
            self._absorb(k, self._crew.receive(k, self._search.context.deadline))
        self._search.known.accept(self.driver.bound)

    def _send(self, k: int, work: float) -> bool:
        part, tree, cutoff, known = self._parts[k], self._tree, self.driver.cutoff, self.driver.inner.known
        if part.lost or (len(tree) < 2 and not part.size):
            return False
        own, theirs = (len(tree), cutoff - tree.own_bound), (part.size, cutoff - tree.bound_away(k))
        nodes, wanted, incumbent = None, 0, None
        if len(tree) > 1 and _is_behind(theirs, own):
            nodes = tree.give(min(_MOST_MOVED, max(1, len(tree) // (len(self._parts) + 1))), cutoff, k)
        elif _is_behind(own, theirs):
            wanted = min(_MOST_MOVED, part.size // 2)
        if known.primal_bound < part.primal_bound:
            incumbent, part.primal_bound = known.points[0].x, known.primal_bound
        bounder, options = None if part.started else self.driver.bounder, self._search.options
        remaining = self._search.context.remaining
        self._crew.send(k, Turn(self._key, k, bounder, options, incumbent, cutoff, nodes, wanted, work, remaining))
        part.started = True
        return True

    def _absorb(self, k: int, report: Report | None) -> None:
        part = self._parts[k]
        if report is None:
            part.lost, part.size = True, 0
            return
        part.size, part.nodes = report.size, report.nodes
        self._tree.hear(k, report.bound, report.given)
        if report.point is not None:
            self.driver.adopt(report.point)


def _is_behind(one: tuple[int, float], other: tuple[int, float]) -> bool:
    """Each is the number of open nodes of a part, and its gap."""
    return one[0] < _BEHIND * other[0] or one[1] < _BEHIND * other[1]
