"""The automatic mode: a ladder of relaxations, each with its own tree, sharing the time by their progress."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from popsolve.relax.adaptive import repeats_previous
from popsolve.relax.build import Design, Hierarchy
from popsolve.search import components, proofs, root
from popsolve.search.attempt import Attempt
from popsolve.search.state import LARGE, Search
from popsolve.search.tree import Tree, describe

_CHEAP = 0.15  # estimated seconds of root relaxations that come before any branching
_EXTRA_ORDERS = 5  # above the lowest; beyond that the monomial basis is too ill-conditioned to gain anything
_TERM_BLOCK = 25  # smaller blocks gain nothing from term sparsity
_LEADER = 4.0  # the tree with the best bound gets this many times the others' time


@dataclass
class _Rung:
    hierarchy: Hierarchy
    seconds: float
    memory: float
    block: int = 0  # the largest
    urgent: bool = False  # cheaper than one already solved, so that branching should have it at once


def solve_automatically(search: Search) -> None:
    options, model = search.options, search.model
    search.tighten(thorough=False)
    if not search.empty and (search.tightens or model.n <= LARGE):  # a long chain is cheaper to relax than to descend
        search.search_locally(1 if model.n > LARGE else 3 if model.n > 60 else 8)
    if not search.done:
        search.tighten()
    if options.all_solutions or search.constant:
        proofs.try_roots(search)
    _Ladder(search).climb()


class _Ladder:
    def __init__(self, search: Search) -> None:
        self.search, self.options = search, search.options
        self.trees: list[Tree] = []
        self.roots: list[Attempt] = []
        self.work = 0.0
        self._powers = self._setbacks = 0
        self._designs: dict[Hierarchy, Design] = {}
        self._searched = 0.0
        self._tightened = search.incumbent.value

    def climb(self) -> None:
        search = self.search
        rungs = self._rungs()
        rung = None if search.done and not self.options.export else next(rungs, None)
        while not search.done or (self.options.export and rung and search.shown is None):
            if rung is not None and not self._affordable(rung):
                rung = next(rungs, None) if rung.hierarchy.kind in ("lean", "term") else None
            elif rung is not None and (self._due(rung) or not self._can_branch()):
                self._solve_root(rung.hierarchy)
                proofs.audit(search)
                rung = None if search.done else next(rungs, None)
            elif self._can_branch():
                self._branch()
                proofs.audit(search)
            else:
                break
        if not search.done and not search.incumbent.points:
            search.search_locally(2 if search.model.n > LARGE else 50)
        search.stop = search.stop or "order_reached"

    def _due(self, rung: _Rung) -> bool:
        """Roots get a third of the time, and less once a higher order has failed to help."""
        branching = sum(tree.work for tree in self.trees)
        return rung.urgent or (self.work - branching + rung.seconds) * 3**self._setbacks <= _CHEAP + 0.5 * branching

    def _affordable(self, rung: _Rung) -> bool:
        context = self.search.context
        if not context.fits(rung.memory):
            self.search.stop = "memory_limit"
        elif rung.seconds > max(_CHEAP, (0.5 if self.search.shown else 1.0) * context.remaining):
            self.search.stop = "time_limit"
        else:
            return True
        return False

    def _rungs(self) -> Iterator[_Rung]:
        search, options = self.search, self.options
        lowest = search.model.lowest_order
        highest = options.max_order or lowest + _EXTRA_ORDERS + 4 * (options.relaxation == "adaptive")
        kind = options.relaxation or "sparse"
        first = self._estimate(Hierarchy(kind, lowest))
        early = first is not None and first.seconds <= 4 * _CHEAP
        if first is not None and early:
            yield first
        if first is not None and not options.plain and first.seconds > _CHEAP / 5:
            below = [Hierarchy("lean", 1)] * (options.relaxation is None)
            below += [Hierarchy(kind, order) for order in sorted({1, 2, lowest // 2} - {0}) if order < lowest]
            below += [Hierarchy("term", lowest)] * (
                options.relaxation is None and first.seconds > 1 and first.block > _TERM_BLOCK
            )
            for hierarchy in below:
                rung = self._estimate(hierarchy)
                if rung is not None and rung.seconds < first.seconds / 2:
                    yield replace(rung, urgent=early)
        for order in range(lowest + early, highest + 1):
            if kind == "adaptive" and order > lowest and repeats_previous(search.model, order):
                continue
            rung = first if order == lowest else self._estimate(Hierarchy(kind, order))
            if rung is not None:
                yield rung

    def _estimate(self, hierarchy: Hierarchy) -> _Rung | None:
        design = self.search.design(hierarchy, self.search.box, self.search.point)
        if design is None:
            return None
        self._designs[hierarchy] = design
        cost = design.cost
        if hierarchy.kind in ("term", "adaptive"):  # their size shows only once they are built
            return _Rung(hierarchy, min(cost.seconds, 0.05 + cost.build_memory * 2e-8), cost.build_memory)
        return _Rung(hierarchy, cost.seconds, cost.memory, cost.largest_block * (hierarchy.order > 1))

    def _solve_root(self, hierarchy: Hierarchy) -> None:
        search, options = self.search, self.options
        design = self._designs.pop(hierarchy, None)
        if search.tightens and search.incumbent.value < self._tightened - 1e-3 * search.incumbent.size:
            search.tighten()
            self._tightened, design = search.incumbent.value, None
        if design is None:
            design = search.design(hierarchy, search.box, search.point)
        if design is None or search.empty:
            return
        prepared = root.prepare(search, design)
        if prepared.refused or prepared.seconds > max(_CHEAP, search.context.remaining):
            search.stop = "memory_limit" if prepared.refused else "time_limit"
            return
        attempt = root.solve(search, prepared)
        self.work += prepared.seconds
        if attempt.solution is not None and attempt.solution.status == "time_limit":
            search.stop = "time_limit"
        lower = [old for old in self.roots if search.model.lowest_order <= old.design.hierarchy.order < hierarchy.order]
        self._setbacks += any(old.bound.best > attempt.bound.best + search.tolerance for old in lower)
        if not search.done:
            root.solve_perturbed(search, attempt)
        if root.lacks_accuracy(search, attempt) and not options.no_scaling:
            self.work += prepared.seconds
            root.solve_confined(search, root.solve_centred(search, attempt) or attempt)
        if len(self.roots) < 2 or search.bound.best == -math.inf:
            proofs.try_unbounded(search)
        proofs.try_roots(search, attempt.looks_empty)
        if options.all_solutions and search.closed and not search.complete:
            search.continuum = search.incumbent.on_a_continuum()
        self.roots.append(attempt)
        if options.plain or search.done:
            return
        if len(self.roots) == 1 and components.solve_apart(search, solve_automatically):
            return
        self._try_denominator(hierarchy)
        if not search.done and (hierarchy.kind != "term" or options.relaxation == "term"):
            self.trees.append(Tree(search, attempt))

    def _try_denominator(self, hierarchy: Hierarchy) -> None:
        search, lowest = self.search, self.search.model.lowest_order
        if (
            search.boxed
            or search.closed
            or not search.incumbent.points
            or hierarchy.order < lowest
            or self._powers >= 3
        ):
            return
        found = root.with_denominator(search, hierarchy.kind, self._powers + 1) if search.model.n <= 30 else None
        if found is None or found[0].hierarchy.order > (self.options.max_order or math.inf):
            return
        cost = found[0].cost
        if cost.seconds <= min(max(3 * _CHEAP, self.work), search.context.remaining / 2) and search.context.fits(
            cost.memory
        ):
            self._powers += 1
            self.work += cost.seconds
            root.solve_with_denominator(search, *found, self._powers)

    def _can_branch(self) -> bool:
        return any(not tree.finished for tree in self.trees)

    def _branch(self) -> None:
        search = self.search
        trees = sorted((t for t in self.trees if not t.finished), key=lambda t: (t.hierarchy.order, t.hierarchy.kind))
        # Orders that are all cheap differ little in cost, so only the best and the cheapest keep their trees.
        leader = max(trees, key=lambda tree: (tree.bound.best, tree.hierarchy.order))
        trees = [tree for tree in trees if tree is leader or tree is trees[0] or tree is trees[-1] or tree is trees[1]]
        tree = min(trees, key=lambda tree: (tree.work + 0.05) / (_LEADER if tree is leader else 1))
        before = tree.work
        search.on_start(describe(tree.hierarchy, tree.nodes))
        tree.grow(min(0.5, 0.05 + 0.1 * self.work))
        self.work += tree.work - before
        search.on_step(describe(tree.hierarchy, tree.nodes), None)
        if tree.finished and tree.exhaustive and self.options.all_solutions and search.closed:
            search.complete = search.bound.safe == search.bound.best
        if not search.done and self.work > 1 + 3 * self._searched:
            self._searched = self.work
            search.search_locally(min(30, int(3 * self.work)) if search.model.n <= 60 else 2)
