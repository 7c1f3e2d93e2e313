"""Relaxations of the whole box, from the cheapest up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from popsolve.relax.adaptive import repeats_previous
from popsolve.relax.build import Design, Hierarchy, design_work
from popsolve.sdp import admm
from popsolve.search import relaxations
from popsolve.search.attempt import FIRST_ORDER_STEPS
from popsolve.search.moves.tightening import HEADROOM, tighten
from popsolve.search.scheduler import Move
from popsolve.search.sizes import CHEAP
from popsolve.search.state import Search

_EXTRA_ORDERS = 5  # above the lowest; beyond that the monomial basis is too ill-conditioned to gain anything
_EXTRA_ADAPTIVE_ORDERS = 4  # more, since its orders are small steps
_SHARE, _TRAILING = 0.5, 0.2  # of the other moves' work; less while a tree without SDPs does best
_NEEDED, _FIRST_NEEDED = 1.0, 4.0  # more while no tree has any prospect of closing the gap
_SLOW_SOLVE, _SAVING = 5.0, 3  # an SDP of so many seconds goes to the first-order engine, if that saves this factor
_FEWEST_STEPS, _MOST_STEPS = 50, 10_000
_THIN = 4  # moments for each term, without which it gains nothing either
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
    steps: int | None = None  # of the first-order engine
    urgent: bool = False  # cheaper than one already solved, so that branching should have it at once


class Ladder(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.insists = bool(self.options.export)
        self._rungs = self._climb()
        self._next: _Rung | None = None
        self._refused: _Rung | None = None  # the cheapest that was too dear
        self._setbacks, self._due, self._topped = 0, False, False
        self._tightened = math.inf  # the best value when the box was last tightened

    def cost(self) -> float | None:
        if self.search.done and self.journal.shown is not None:
            return None
        design = design_work(self.search.model).seconds
        credit = self.budget(self.journal.work - self.spent) - self.spent
        if self._next is None and design > credit and not (self._due or self._topped):
            return design  # even finding the cost of a relaxation has to wait for its turn
        while (rung := self._next or next(self._rungs, None)) is not None:
            self._next = rung if self._affordable(rung) else None
            if self._next is not None:
                return rung.seconds
            self._refused = self._refused or rung
            if rung.design.hierarchy.kind not in ("lean", "term") and not rung.design.hierarchy.odd:
                self._rungs = iter(())  # all later ones are dearer
        self._topped = True
        return None if self._last_resort() is None else math.inf

    def budget(self, others: float) -> float:
        if self._next and self._next.urgent:
            return math.inf
        journal = self.journal
        start = -CHEAP if self.search.model.links and not self.options.relaxation else CHEAP  # estimators start weak
        share = _SHARE if journal.semidefinite else _TRAILING
        share = share if journal.hopeful else _NEEDED if journal.roots else _FIRST_NEEDED
        return (start + share * others) / _SETBACK**self._setbacks

    def run(self) -> None:
        if self._topped:
            self._next, self._refused = self._last_resort(), None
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
        prepared = relaxations.prepare(search, design, rung.steps)
        if prepared.refused or (prepared.seconds > max(CHEAP, search.context.remaining) and not rung.steps):
            journal.stop = "memory_limit" if prepared.refused else "time_limit"
            return
        attempt = relaxations.solve(search, prepared)
        if attempt.solution is not None and attempt.solution.status == "time_limit":
            journal.stop = "time_limit"
        orders = range(search.model.lowest_order, design.hierarchy.order)
        earlier = (old.bound.best for old in journal.roots if old.design.hierarchy.order in orders)
        self._setbacks += max(earlier, default=-math.inf) > attempt.bound.best + search.tolerance
        journal.roots.append(attempt)

    def _last_resort(self) -> _Rung | None:
        """When all else is over, the first-order engine gets what it can from a relaxation that was too dear."""
        rung, context = self._refused, self.search.context
        if rung is None or self.options.solver != "auto" or self.search.closes(self.known.bound.best):
            return None
        cost = rung.design.cost.first_order(_FEWEST_STEPS)
        usable = self.search.boxed and context.fits(cost.memory) and cost.seconds < context.remaining
        return replace(rung, steps=_MOST_STEPS) if usable else None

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
            yield from self._half_below(first) * (model.degree % 2)
            yield from [first] * (not early)
        for order in range(lowest + 1, highest + 1):
            repeats = kind == "adaptive" and repeats_previous(model, order)
            if not repeats and (rung := self._rung(Hierarchy(kind, order))) is not None:
                yield from self._half_below(rung)
                yield rung

    def _half_below(self, rung: _Rung) -> list[_Rung]:
        """The half order before a dear relaxation, on a box."""
        hierarchy, model = rung.design.hierarchy, self.search.model
        free = not (self.options.relaxation or self.options.plain or self.options.export or self.search.listing)
        if not (free and self.search.boxed and rung.seconds > _EARLY and hierarchy.order > 1) or model.integer.all():
            return []
        half = self._rung(Hierarchy(hierarchy.kind, hierarchy.order - 1, odd=True))
        return [half] if half and half.seconds < rung.seconds / 2 else []

    def _thinner(self, first: _Rung) -> Iterator[_Rung]:
        """Relaxations that cost at most half as much as the lowest order."""
        if self.options.plain or first.design.cost.seconds <= _SLOW_NODE:
            return
        kind, lowest, free = first.design.hierarchy.kind, first.design.hierarchy.order, not self.options.relaxation
        large_blocks = lowest > 1 and first.seconds > _TERM_SECONDS and first.design.cost.largest_block > _TERM_BLOCK
        hierarchies = [Hierarchy("lean", 1)] * free
        hierarchies += [Hierarchy(kind, order) for order in sorted({1, 2, lowest // 2}) if 0 < order < lowest]
        hierarchies += [Hierarchy("term", lowest)] * (
            free and large_blocks and _THIN * self.search.model.size < first.design.cost.moments
        )
        for rung in filter(None, map(self._rung, hierarchies)):
            whole = rung.design.hierarchy.kind == "lean" and len(rung.design.plan.cliques) == 1 and lowest > 1
            if rung.seconds < first.design.cost.seconds / 2 and not whole:
                yield rung

    def _rung(self, hierarchy: Hierarchy) -> _Rung | None:
        design = self.search.design(hierarchy)
        if design is None:
            return None
        cost = design.cost
        if hierarchy.kind in ("term", "adaptive"):
            guess = _THIN_SECONDS + _THIN_SECONDS_A_BYTE * cost.build_memory
            return _Rung(design, min(cost.seconds, guess), cost.build_memory, self.known.value)
        light, free = cost.first_order(FIRST_ORDER_STEPS), self.options.solver == "auto" and self.search.boxed
        if self.options.solver == admm.NAME or (free and cost.seconds > max(_SLOW_SOLVE, _SAVING * light.seconds)):
            return _Rung(design, light.seconds, light.memory, self.known.value, FIRST_ORDER_STEPS)
        return _Rung(design, cost.seconds, cost.memory, self.known.value)
