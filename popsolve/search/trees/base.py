"""What every tree has, whatever bounds its nodes."""

from __future__ import annotations

import math

from popsolve.algebra import exact
from popsolve.prove.evidence import TIE, Bound, Cover
from popsolve.search.state import Search

BRANCHING = "branch and bound"

_SHARE_OF_GAP = 0.9  # a node this close to the best value is closed


class Tree:
    basis: str  # of its bounds, in words

    def __init__(self, search: Search) -> None:
        self.search, self.nodes = search, 0
        self._lattice = search.model.step(search.model.objective)

    def __str__(self) -> str:
        return f"{BRANCHING} on {self.basis}, {self.nodes} nodes"

    @property
    def finished(self) -> bool:
        raise NotImplementedError

    @property
    def bound(self) -> Bound:
        """Of the whole search box."""
        raise NotImplementedError

    @property
    def cover(self) -> Cover | None:
        """Once it is finished, and was listing."""
        return None

    def grow(self, work: float) -> None:
        raise NotImplementedError

    @property
    def cutoff(self) -> float:
        """Points above this are of no interest."""
        search, value = self.search, self.search.known.value
        if search.constant:
            return math.inf
        if search.listing:
            return value + TIE * search.known.size
        return value - max(_SHARE_OF_GAP * search.tolerance, 0.99 * float(self._lattice))

    def _lifted(self, bound: Bound) -> Bound:
        """Rounded up to the next value that the objective can take."""
        step, base = self._lattice, self.search.model.objective.get((), 0)

        def lifted(b: float) -> float:
            return max(b, exact.round_down(base + math.ceil((exact.rational(b) - base) / step) * step))

        return Bound(*(lifted(b) if step and math.isfinite(b) else b for b in bound))
