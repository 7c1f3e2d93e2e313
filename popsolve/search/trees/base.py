"""What every tree has, whatever bounds its nodes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.bounds.evidence import TIE, Bound, Cover
from popsolve.search.state import Search

BRANCHING = "branch and bound"

_SHARE_OF_GAP = 0.9  # a node this close to the best value is closed


class Blank(NamedTuple):
    """For another process: `make` gives the same kind of tree, with no node, on a search of the model of `like`."""

    like: Search
    make: Callable[[Search], Tree]


class Tree:
    basis: str  # of its bounds, in words
    node_seconds = 0.0
    ceiling = math.inf  # a cutoff that comes from elsewhere

    def __init__(self, search: Search) -> None:
        self.search, self.nodes = search, 0
        self._lattice = search.model.step(search.model.objective)

    def describe(self, nodes: int) -> str:
        return f"{BRANCHING} on {self.basis}, {nodes} nodes"

    @property
    def finished(self) -> bool:
        raise NotImplementedError

    @property
    def bound(self) -> Bound:
        """Of the nodes that it has, or has closed."""
        raise NotImplementedError

    @property
    def cover(self) -> Cover | None:
        """Once it is finished, and was listing."""
        return None

    def grow(self, work: float) -> None:
        raise NotImplementedError

    def __len__(self) -> int:
        """The open nodes."""
        raise NotImplementedError

    def blank(self) -> Blank:
        raise NotImplementedError

    def give(self, count: int) -> Any:
        """Takes out every other one of the best nodes, up to so many, for `receive`."""
        raise NotImplementedError

    def receive(self, nodes: Any) -> None:
        raise NotImplementedError

    def adopt(self, x: Floats) -> None:
        """A point of the model of `blank().like`."""
        self.search.points.offer(x)

    @property
    def cutoff(self) -> float:
        """Points above this are of no interest."""
        search, value = self.search, self.search.known.value
        if search.constant:
            return math.inf
        if search.listing:
            return value + TIE * search.known.size
        return min(self.ceiling, value - max(_SHARE_OF_GAP * search.tolerance, 0.99 * float(self._lattice)))

    def lifted(self, bound: Bound) -> Bound:
        """Rounded up to the next value that the objective can take."""
        step, base = self._lattice, self.search.model.objective.get((), 0)

        def rounded(b: float) -> float:
            return max(b, exact.round_down(base + math.ceil((exact.rational(b) - base) / step) * step))

        return Bound(*(rounded(b) if step and math.isfinite(b) else b for b in bound))
