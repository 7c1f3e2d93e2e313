"""Trees of every kind, which share the time by their pace."""

from __future__ import annotations

import math

from popsolve.presolve.cones import is_arrow
from popsolve.search.scheduler import Move
from popsolve.search.state import Search
from popsolve.search.trees.base import Tree
from popsolve.search.trees.pace import Pace
from popsolve.search.trees.semidefinite import SemidefiniteTree

_LEADER, _HOPELESS = 4.0, 1.0  # the tree with the best outlook gets this many times the time of all others
_TRIAL = 0.25  # seconds, before a tree can be called hopeless
_SUMMONING, _SHARING = 0.3, 1.0  # seconds of branching before helpers start to load, and before they get nodes
_SHORTEST, _LONGEST, _GROWTH = 0.03, 0.4, 0.1  # a turn's seconds, which grow with this share of the work so far


class Branching(Move):
    """One tree for each SDP relaxation of the whole box; and if `cheap`, those whose nodes need no SDP."""

    def __init__(self, search: Search, cheap: bool = True) -> None:
        super().__init__(search)
        self._paces: list[Pace] = []
        self._planted = 0  # roots
        self._waiting = cheap and not self.options.relaxation and all(map(is_arrow, search.model.matrices))

    def cost(self) -> float | None:
        growing = self._waiting or self._planted < len(self.journal.roots) or self._contenders()
        return min(_LONGEST, _SHORTEST + _GROWTH * self.journal.work) if growing and not self.options.plain else None

    def run(self) -> None:
        search, seconds = self.search, self.cost() or 0.0
        new: list[Tree] = []
        if self._waiting:
            from popsolve.search.trees.nursery import cheap_trees

            with search.context.timing("build"):
                new += cheap_trees(search)
        for root in self.journal.roots[self._planted :]:
            if not root.steps and (root.design.hierarchy.kind != "term" or self.options.relaxation == "term"):
                new.append(SemidefiniteTree(search, root.design.hierarchy, root))
        self._paces += map(Pace, new)
        self._planted, self._waiting = len(self.journal.roots), False
        for tree in (tree for tree in new if tree.finished):
            self._grow(Pace(tree), 0.0)
        if contenders := self._contenders():
            leader = _leader(contenders)
            self.journal.semidefinite = isinstance(leader.tree, SemidefiniteTree)
            self.journal.hopeful = leader.hopeful or leader.work < _TRIAL
            share = (_LEADER if leader.hopeful else _HOPELESS) * max(1, len(contenders) - 1)
            pace = min(
                contenders, key=lambda pace: (pace.work + pace.tree.node_seconds) / (share if pace is leader else 1)
            )
            self._grow(pace, seconds if pace is leader else max(_SHORTEST, seconds / 2))

    def meanwhile(self, seconds: float) -> None:
        if _SHORTEST < seconds < math.inf and (contenders := self._contenders()):
            _leader(contenders).team.grow_apart(seconds)

    def _grow(self, pace: Pace, seconds: float) -> None:
        tree, search = pace.tree, self.search
        if self.spent > _SUMMONING and not search.listing:
            search.context.crew.start()
        self.journal.on_start(str(pace.team))
        pace.grow(seconds, self.spent > _SHARING and not search.listing)
        self.journal.on_step(str(pace.team), None)
        if tree.finished and self.search.listing and self.search.closes(tree.bound.safe) and (cover := tree.cover):
            self.known.accept_cover(cover)

    def _contenders(self) -> list[Pace]:
        """Orders that are all cheap differ little in cost, so only the lowest, the highest and the best grow."""
        paces = [pace for pace in self._paces if not pace.team.finished]
        orders = [pace for pace in paces if isinstance(pace.tree, SemidefiniteTree)]
        kept = [*orders[:1], *orders[-1:], *sorted(orders, key=lambda pace: pace.outlook)[:1]]
        return [pace for pace in paces if pace not in orders or pace in kept]


def _leader(paces: list[Pace]) -> Pace:
    return min(paces, key=lambda pace: pace.outlook)
