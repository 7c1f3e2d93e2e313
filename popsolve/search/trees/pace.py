"""How fast a tree closes the gap, and so which of several deserves the time."""

from __future__ import annotations

import math

from popsolve import effort
from popsolve.search.trees.base import Tree
from popsolve.search.trees.team import Team

_WINDOW = 3.0  # the pace is measured since the work was this many times less
_SLOWEST, _EVER = 1e-3, 1e6  # a pace; and seconds
_LAST_STRETCH = 3.0  # the logarithm of the factor by which a gap must still fall, at most
_FAR_BEHIND = 30.0  # a tree must first come within this factor of the least gap known


class Pace:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.team, self.work = tree, Team(tree, tree.search.context.crew), 0.0
        self._history: list[tuple[float, float]] = []  # work and bound

    def grow(self, work: float, shared: bool) -> None:
        """Local searches serve all trees, so their work does not count."""
        context = self.tree.search.context
        before = effort.spent() - context.descents
        self.team.grow(work, shared)
        self.work += effort.spent() - context.descents - before + 1e-4
        self._history.append((self.work, self.team.bound.best))

    @property
    def hopeful(self) -> bool:
        return self.outlook[0] < math.log(_EVER)

    @property
    def outlook(self) -> tuple[float, float]:
        """Lower is better: the logarithm of the work that closing will take, if the gap falls like a power of it."""
        if not self._history:
            return math.inf, math.inf
        (work, bound), cutoff = self._history[-1], self.tree.cutoff
        before, old = next((past for past in reversed(self._history) if _WINDOW * past[0] <= work), self._history[0])
        if not math.isfinite(cutoff - old) or before == work:
            return math.inf, -bound
        tolerance = max(self.tree.search.known.value - cutoff, 1e-12 * abs(cutoff), 1e-300)
        gap, earlier, best = (max(cutoff - b, 0.0) + tolerance for b in (bound, old, self.tree.search.known.bound.best))
        # Trees end sooner than a power would: near the end, the gap falls by equal steps for each doubling.
        pace = max(math.log(earlier / gap) / math.log(work / before), _SLOWEST)
        ahead = min(math.log(gap / tolerance), _LAST_STRETCH)
        return math.log(work) + (ahead + max(math.log(gap / (_FAR_BEHIND * best)), 0.0)) / pace, -bound
