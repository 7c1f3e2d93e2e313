"""Trees on every suitable bounder, which share the time by their forecasts."""

from __future__ import annotations

import math

from popsolve.bounds import evidence
from popsolve.bounds.quadratic.cutting import CuttingBounder
from popsolve.bounds.sos.attempt import Attempt
from popsolve.bounds.sos.bounder import SemidefiniteBounder
from popsolve.presolve.cones import is_arrow
from popsolve.search.scheduler import Move
from popsolve.search.state import Search
from popsolve.search.trees.driver import Driver
from popsolve.search.trees.forecast import Forecast

_LEADER_SHARE = 4.0  # the tree with the best forecast gets this many times the time of all others,
_OFF_COURSE_SHARE = 1.0  # or this many if even that one is not on course
_TRIAL = 0.25  # seconds, before a tree can be called off course
_NEAR_GAP = 0.05  # within which an SDP has come near
_HELPERS_LOAD = 0.3  # seconds of branching before helper processes start to load
_HELPERS_WORK = 1.0  # and before they get nodes
_SHORTEST_TURN = 0.03  # seconds
_LONGEST_TURN = 0.4  # seconds
_TURN_GROWTH = 0.1  # a turn grows with this share of the work so far


class Branching(Move):
    """One tree for each SDP relaxation of the whole box; and if `cheap`, those whose nodes need no SDP."""

    def __init__(self, search: Search, cheap: bool = True) -> None:
        super().__init__(search)
        self._trees: list[Forecast] = []
        self._roots_seen = 0
        self._cheap_due = cheap and not self.options.relaxation and all(map(is_arrow, search.model.matrices))

    def cost(self) -> float | None:
        growing = self._wants_cheap_trees or self._roots_seen < len(self.journal.roots) or self._contenders()
        if not growing or self.options.plain:
            return None
        return min(_LONGEST_TURN, _SHORTEST_TURN + _TURN_GROWTH * self.journal.work)

    def run(self) -> None:
        seconds = self.cost() or 0.0
        with self.search.context.timing("build"):
            self._trees += map(Forecast, self._new_trees())
        if contenders := self._contenders():
            leader = _leader(contenders)
            self.journal.semidefinite = _is_semidefinite(leader)
            self.journal.on_course = leader.on_course or leader.work < _TRIAL
            share = (_LEADER_SHARE if leader.on_course else _OFF_COURSE_SHARE) * max(1, len(contenders) - 1)

            def used(tree: Forecast) -> float:
                untried = not tree.work and isinstance(tree.driver.bounder, CuttingBounder)
                return (
                    0.0
                    if untried
                    else (tree.work + tree.driver.bounder.node_seconds) / (share if tree is leader else 1)
                )

            tree = min(contenders, key=used)
            self._grow(tree, seconds if tree is leader else max(_SHORTEST_TURN, seconds / 2))

    def meanwhile(self, seconds: float) -> None:
        if _SHORTEST_TURN < seconds < math.inf and (contenders := self._contenders()):
            _leader(contenders).team.grow_apart(seconds)

    @property
    def _wants_cheap_trees(self) -> bool:
        """Where an SDP has come near, an LP would start far behind it."""
        near = self.known.primal_bound - self.known.dual_bound < _NEAR_GAP * self.known.size
        has_tree = self._roots_seen < len(self.journal.roots) or bool(self._contenders())
        return self._cheap_due and not (self.search.prefers_sdp and near and has_tree)

    def _new_trees(self) -> list[Driver]:
        new: list[Driver] = []
        if self._wants_cheap_trees:
            from popsolve.search.trees.selection import cheap_trees

            new, self._cheap_due = list(cheap_trees(self.search)), False
        new += filter(None, map(self._tree_on, self.journal.roots[self._roots_seen :]))
        self._roots_seen = len(self.journal.roots)
        return new

    def _tree_on(self, root: Attempt) -> Driver | None:
        search = self.search
        if root.steps or root.within is None or (root.design.hierarchy.kind == "term" != self.options.relaxation):
            return None
        within = evidence.intersection(root.within, self.known.enclosure)
        if not isinstance(within, evidence.Enclosure) or not search.model.n:
            return None
        return Driver(search, search, SemidefiniteBounder(within, root, search.framing()))

    def _grow(self, tree: Forecast, seconds: float) -> None:
        search = self.search
        if self.spent > _HELPERS_LOAD and not search.listing:
            search.context.crew.start()
        self.journal.on_start(str(tree.team))
        tree.grow(seconds, self.spent > _HELPERS_WORK and not search.listing)
        self.journal.on_step(str(tree.team), None)
        if search.listing and search.closes(tree.driver.bound.verified) and (cover := tree.driver.tree.cover):
            self.known.accept(cover)

    def _contenders(self) -> list[Forecast]:
        """Orders that are all cheap differ little in cost, so only the lowest, the highest and the best grow."""
        trees = [tree for tree in self._trees if not tree.team.finished]
        orders = list(filter(_is_semidefinite, trees))
        kept = [orders[0], orders[-1], _leader(orders)] if orders else []
        return [tree for tree in trees if tree not in orders or tree in kept]


def _is_semidefinite(tree: Forecast) -> bool:
    return isinstance(tree.driver.bounder, SemidefiniteBounder)


def _leader(trees: list[Forecast]) -> Forecast:
    return min(trees, key=lambda tree: tree.rank)
