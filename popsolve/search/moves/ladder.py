"""Relaxations of the whole box, from the cheapest up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from popsolve.relax.adaptive import repeats_previous
from popsolve.relax.build import Design, Hierarchy, design_seconds
from popsolve.search import relaxations
from popsolve.search.moves.tightening import HEADROOM, tighten
from popsolve.search.scheduler import Move
from popsolve.search.sizes import CHEAP
from popsolve.search.state import Search

_EXTRA_ORDERS = 5  # above the lowest; beyond that the monomial basis is too ill-conditioned to gain anything
_EXTRA_ADAPTIVE_ORDERS = 4  # more, since its orders are small steps
_SHARE, _TRAILING = 0.5, 0.2  # of the other moves' work; less while a tree without SDPs does best
_SETBACK = 3  # divides the budget whenever a higher order gives a worse bound
_EARLY = 4 * CHEAP  # the lowest order goes first if it costs no more
_SLOW_NODE = CHEAP / 5  # if it costs more, branching wants a thinner relaxation too
_TERM_SECONDS, _TERM_BLOCK = 1.0, 25  # quicker relaxations and smaller blocks gain nothing from term sparsity
_THIN_SECONDS, _THIN_SECONDS_A_BYTE = 0.05, 2e-8  # a guess, for hierarchies whose size shows only once they are built


@dataclass(frozen=True)
class _Rung:
    design: Design
    seconds: float
    memory: float
    ceiling: float  # the best value when it was designed
    urgent: bool = False  # cheaper than one already solved, so that branching should have it at once


class Ladder(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.insists = bool(self.options.export)
        self._rungs = self._climb()
        self._next: _Rung | None = None
        self._setbacks, self._due = 0, False
        self._tightened = math.inf  # the best value when the box was last tightened

    def cost(self) -> float | None:
        if self.search.done and self.journal.shown is not None:
            return None
        if (
            self._next is None
            and (design := design_seconds(self.search.model)) > self.budget(self.journal.work - self.spent) - self.spent
            and not self._due
        ):
            return design  # even finding the cost of a relaxation has to wait for its turn
        while (rung := self._next or next(self._rungs, None)) is not None:
            self._next = rung if self._affordable(rung) else None
            if self._next is not None:
                return rung.seconds
            if rung.design.hierarchy.kind not in ("lean", "term"):  # all later ones are dearer
                self._rungs = iter(())
        return None

    def budget(self, others: float) -> float:
        if self._next and self._next.urgent:
            return math.inf
        start = (
            -CHEAP if self.search.model.links and not self.options.relaxation else CHEAP
        )  # estimators are weak at first
        return (start + (_SHARE if self.journal.semidefinite else _TRAILING) * others) / _SETBACK**self._setbacks

    def run(self) -> None:
        self._due = self._next is None
        if self._next is None:
            return
        search, journal, known = self.search, self.journal, self.known
        rung, self._next = self._next, None
        design: Design | None = rung.design
        self._tightened = self._tightened if journal.roots else rung.ceiling
        if search.tightens and known.value < self._tightened - HEADROOM * known.size:
            tighten(search)
            self._tightened, design = known.value, search.design(rung.design.hierarchy)
        if design is None or known.empty:
            return
        prepared = relaxations.prepare(search, design)
        if prepared.refused or prepared.seconds > max(CHEAP, search.context.remaining):
            journal.stop = "memory_limit" if prepared.refused else "time_limit"
            return
        attempt = relaxations.solve(search, prepared)
        if attempt.solution is not None and attempt.solution.status == "time_limit":
            journal.stop = "time_limit"
        orders = range(search.model.lowest_order, design.hierarchy.order)
        earlier = (old.bound.best for old in journal.roots if old.design.hierarchy.order in orders)
        self._setbacks += max(earlier, default=-math.inf) > attempt.bound.best + search.tolerance
        journal.roots.append(attempt)

    def _affordable(self, rung: _Rung) -> bool:
        """Only the first relaxation may take all the time that is left."""
        context = self.search.context
        if not context.fits(rung.memory):
            self.journal.stop = "memory_limit"
        elif rung.seconds > max(CHEAP, context.remaining / (2 if self.journal.shown else 1)):
            self.journal.stop = "time_limit"
        else:
            return rung.seconds <= self.journal.patience - self.journal.work
        return False

    def _climb(self) -> Iterator[_Rung]:
        options, model = self.options, self.search.model
        kind, lowest = options.relaxation or "sparse", model.lowest_order
        highest = options.max_order or lowest + _EXTRA_ORDERS + _EXTRA_ADAPTIVE_ORDERS * (kind == "adaptive")
        if (first := self._rung(Hierarchy(kind, lowest))) is not None:
            early = first.seconds <= _EARLY
            yield from [first] * early
            yield from (replace(rung, urgent=early) for rung in self._thinner(first))
            yield from [first] * (not early)
        for order in range(lowest + 1, highest + 1):
            repeats = kind == "adaptive" and repeats_previous(model, order)
            if not repeats and (rung := self._rung(Hierarchy(kind, order))) is not None:
                yield rung

    def _thinner(self, first: _Rung) -> Iterator[_Rung]:
        """Relaxations that cost at most half as much as the lowest order."""
        if self.options.plain or first.seconds <= _SLOW_NODE:
            return
        kind, lowest, free = first.design.hierarchy.kind, first.design.hierarchy.order, not self.options.relaxation
        large_blocks = lowest > 1 and first.seconds > _TERM_SECONDS and first.design.cost.largest_block > _TERM_BLOCK
        hierarchies = [Hierarchy("lean", 1)] * free
        hierarchies += [Hierarchy(kind, order) for order in sorted({1, 2, lowest // 2}) if 0 < order < lowest]
        hierarchies += [Hierarchy("term", lowest)] * (free and large_blocks)
        yield from (rung for rung in map(self._rung, hierarchies) if rung and rung.seconds < first.seconds / 2)

    def _rung(self, hierarchy: Hierarchy) -> _Rung | None:
        design = self.search.design(hierarchy)
        if design is None:
            return None
        cost = design.cost
        if hierarchy.kind in ("term", "adaptive"):
            guess = _THIN_SECONDS + _THIN_SECONDS_A_BYTE * cost.build_memory
            return _Rung(design, min(cost.seconds, guess), cost.build_memory, self.known.value)
        return _Rung(design, cost.seconds, cost.memory, self.known.value)
