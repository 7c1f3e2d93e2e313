"""A tree for each relaxation of the whole box. The trees share the time by their progress."""

from __future__ import annotations

from popsolve.search.scheduler import Move
from popsolve.search.state import Search
from popsolve.search.tree import Tree

_LEADER = 4.0  # the tree with the best bound gets this many times the others' time
_SHORTEST, _LONGEST, _GROWTH = 0.05, 0.5, 0.1  # a turn's seconds, which grow with this share of the work so far


class Branching(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._trees: list[Tree] = []
        self._planted = 0  # roots

    def cost(self) -> float | None:
        growing = self._planted < len(self.journal.roots) or any(not tree.finished for tree in self._trees)
        return min(_LONGEST, _SHORTEST + _GROWTH * self.journal.work) if growing and not self.options.plain else None

    def run(self) -> None:
        search, seconds = self.search, self.cost() or 0.0
        for root in self.journal.roots[self._planted :]:
            if root.design.hierarchy.kind != "term" or self.options.relaxation == "term":
                self._trees.append(Tree(search, root))
        self._planted = len(self.journal.roots)
        if (tree := self._choose() or next(reversed(self._trees), None)) is None:
            return
        self.journal.on_start(str(tree))
        before = tree.work
        tree.grow(seconds)
        self.journal.work += tree.work - before
        self.journal.on_step(str(tree), None)
        if tree.finished and search.listing and search.closes(tree.bound.safe):
            self.known.accept_cover(tree.cover)

    def _choose(self) -> Tree | None:
        """Orders that are all cheap differ little in cost, so only the best, the highest and the two lowest grow."""
        trees = sorted((t for t in self._trees if not t.finished), key=lambda t: (t.hierarchy.order, t.hierarchy.kind))
        if not trees:
            return None
        leader = max(trees, key=lambda tree: (tree.bound.best, tree.hierarchy.order))
        trees = [tree for k, tree in enumerate(trees) if tree is leader or k in (0, 1, len(trees) - 1)]
        return min(trees, key=lambda tree: (tree.work + _SHORTEST) / (_LEADER if tree is leader else 1))
