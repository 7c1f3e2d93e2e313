"""Relaxations of the whole box, from the cheapest up."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from popsolve.bounds.sos.attempt import FIRST_ORDER_STEPS, Attempt
from popsolve.effort import Work
from popsolve.relax.adaptive import repeats_previous
from popsolve.relax.build import Design, Hierarchy, design_work
from popsolve.sdp import admm
from popsolve.search import relaxations
from popsolve.search.moves.tightening import HEADROOM, tighten
from popsolve.search.scheduler import Move
from popsolve.search.sizes import CHEAP
from popsolve.search.state import Search

_EXTRA_ORDERS = 5  # above the lowest; beyond that the monomial basis is too ill-conditioned to gain anything
_EXTRA_ADAPTIVE_ORDERS = 4  # more, since its orders are small steps

# Shares of the other moves' work.
_SHARE = 0.5  # as a rule
_TRAILING_SHARE = 0.2  # while a tree without SDPs does best
_LP_FIRST_SHARE = 0.04  # on a model that suits LPs far better
_OFF_COURSE_SHARE = 1.0  # while no tree is on course
_FIRST_OFF_COURSE_SHARE = 4.0  # likewise, before the first relaxation
_SETBACK = 3  # divides them whenever a higher order gives a worse bound

_SLOW_SOLVE = 5.0  # seconds of an SDP that goes to the first-order engine,
_SAVING = 3  # if that saves this factor
_FEWEST_STEPS = 50  # of that engine, as a last resort
_MOST_STEPS = 10_000  # likewise
_EARLY = 4 * CHEAP  # seconds: the lowest order goes first if it costs no more
_SLOW_NODE = CHEAP / 5  # seconds: if it costs more, branching wants a thinner relaxation too

# Term sparsity gains nothing on a relaxation that has less than these.
_TERM_SECONDS = 1.0  # of its solve
_TERM_BLOCK = 25  # lines of its largest block
_TERM_MOMENTS = 4  # for each term of the model

_CLIQUE_SIZES = (6, 9)  # of relaxations that are not chordal
_FEW_TIES = 6  # widest terms for each variable

# A guess at the work of a hierarchy whose size shows only once it is built.
_THIN_CALLS = 25_000
_THIN_ENTRIES_A_BYTE = 20


@dataclass(frozen=True)
class _Planned:
    attempt: Attempt
    seconds: float
    memory: float
    primal_bound: float  # when it was designed
    steps: int | None = None  # of the first-order engine
    urgent: bool = False  # cheaper than one already solved, so that branching should have it at once

    @property
    def design(self) -> Design:
        return self.attempt.design


class RootRelaxations(Move):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.insists = bool(self.options.export)
        self._plans = self._cheapest_first()
        self._next: _Planned | None = None
        self._refused: _Planned | None = None  # the cheapest that was too slow
        self._lean_first = False
        self._setbacks, self._due, self._exhausted = 0, False, False
        self._tightened = math.inf  # the incumbent when the box was last tightened

    def cost(self) -> float | None:
        if self.search.done and self.journal.shown is not None:
            return None
        design = design_work(self.search.model).seconds
        allowed = self.budget(self.journal.work - self.spent) - self.spent
        if self._next is None and design > allowed and not (self._due or self._exhausted):
            return design  # even finding the cost of a relaxation has to wait for its turn
        while (planned := self._next or next(self._plans, None)) is not None:
            self._next = planned if self._affordable(planned) else None
            if self._next is not None:
                return planned.seconds
            self._refused = self._refused or planned
            if planned.design.hierarchy.kind not in ("lean", "term") and not planned.design.hierarchy.odd:
                self._plans = iter(())  # all later ones are slower
        self._exhausted = True
        return None if self._last_resort() is None else math.inf

    def budget(self, others: float) -> float:
        if self._next and self._next.urgent:
            return math.inf
        journal = self.journal
        start = -CHEAP if self.search.model.links and not self.options.relaxation else CHEAP  # estimators start weak
        if self.search.prefers_sdp and not journal.roots and not journal.stop:
            return math.inf
        if self.search.prefers_lp and not self.options.relaxation:
            return _LP_FIRST_SHARE * others - CHEAP
        share = _SHARE if journal.semidefinite else _TRAILING_SHARE
        share = share if journal.on_course else _OFF_COURSE_SHARE if journal.roots else _FIRST_OFF_COURSE_SHARE
        return (start + share * others) / _SETBACK**self._setbacks

    def run(self) -> None:
        if self._exhausted:
            self._next, self._refused = self._last_resort(), None
        self._due = self._next is None
        if self._next is None:
            return
        search, journal, known = self.search, self.journal, self.known
        planned, self._next = self._next, None
        designed: Attempt | None = planned.attempt
        self._tightened = self._tightened if journal.roots else planned.primal_bound
        if search.tightens and known.primal_bound < self._tightened - HEADROOM * known.size:
            tighten(search)
            self._tightened, designed = known.primal_bound, search.design(planned.design.hierarchy)
        if designed is None or known.seems_infeasible:
            return
        prepared = relaxations.prepare(search, designed, planned.steps)
        if prepared.refused or (prepared.work.seconds > max(CHEAP, search.context.remaining) and not planned.steps):
            journal.stop = "memory_limit" if prepared.refused else "time_limit"
            return
        attempt = relaxations.solve(search, prepared)
        if attempt.solution is not None and attempt.solution.status == "time_limit":
            journal.stop = "time_limit"
        orders = range(search.model.lowest_order, designed.design.hierarchy.order)
        earlier = (old.estimate for old in journal.roots if old.design.hierarchy.order in orders)
        self._setbacks += max(earlier, default=-math.inf) > attempt.estimate + search.tolerance
        journal.roots.append(attempt)

    def _last_resort(self) -> _Planned | None:
        """When all else is over, the first-order engine gets what it can from a relaxation that was too slow."""
        planned, context = self._refused, self.search.context
        if planned is None or self.options.solver != "auto" or self.search.closes(self.known.numerical_bound):
            return None
        cost = planned.design.cost.first_order(_FEWEST_STEPS)
        usable = self.search.boxed and context.fits(cost.memory) and cost.seconds < context.remaining
        return replace(planned, steps=_MOST_STEPS) if usable else None

    def _affordable(self, planned: _Planned) -> bool:
        """Only the first relaxation may take all the time that is left."""
        context = self.search.context
        if not context.fits(planned.memory):
            self.journal.stop = "memory_limit"
        elif planned.seconds > max(CHEAP, context.remaining / (2 if self.journal.shown else 1)):
            self.journal.stop = "time_limit"
        else:
            return planned.seconds <= self.journal.numerical_after - self.journal.work
        return False

    def _cheapest_first(self) -> Iterator[_Planned]:
        options, model = self.options, self.search.model
        kind, lowest = options.relaxation or "sparse", model.lowest_order
        highest = options.max_order or lowest + _EXTRA_ORDERS + _EXTRA_ADAPTIVE_ORDERS * (kind == "adaptive")
        self._lean_first = (self.search.prefers_sdp or self.search.is_conic) and lowest == 1
        self._lean_first &= not (options.relaxation or options.plain or options.export or self.search.listing)
        if self._lean_first and (lean := self._plan(Hierarchy("lean", 1))) is not None:
            yield lean
        if (first := self._plan(Hierarchy(kind, lowest))) is not None:
            if early := first.seconds <= _EARLY:
                yield first
            yield from (replace(planned, urgent=early) for planned in self._thinner(first))
            if model.degree % 2:
                yield from self._half_below(first)
            if not early:
                yield first
        for order in range(lowest + 1, highest + 1):
            repeats = kind == "adaptive" and repeats_previous(model, order)
            if not repeats and (planned := self._plan(Hierarchy(kind, order))) is not None:
                yield from self._half_below(planned)
                yield planned

    def _half_below(self, planned: _Planned) -> list[_Planned]:
        """The half order before a slow relaxation, on a box."""
        hierarchy, model = planned.design.hierarchy, self.search.model
        free = not (self.options.relaxation or self.options.plain or self.options.export or self.search.listing)
        if not (free and self.search.boxed and planned.seconds > _EARLY and hierarchy.order > 1) or model.integer.all():
            return []
        half = self._plan(Hierarchy(hierarchy.kind, hierarchy.order - 1, odd=True))
        return [half] if half and half.seconds < planned.seconds / 2 else []

    def _thinner(self, first: _Planned) -> Iterator[_Planned]:
        """Relaxations that cost at most half as much as the lowest order."""
        if self.options.plain or first.design.cost.seconds <= _SLOW_NODE:
            return
        kind, lowest, free = first.design.hierarchy.kind, first.design.hierarchy.order, not self.options.relaxation
        large_blocks = lowest > 1 and first.seconds > _TERM_SECONDS and first.design.cost.largest_block > _TERM_BLOCK
        hierarchies = [Hierarchy("lean", 1)] if free and not self._lean_first else []
        hierarchies += [Hierarchy(kind, order) for order in sorted({1, 2, lowest // 2}) if 0 < order < lowest]
        if free and large_blocks and self._has_few_ties():
            widest = max(map(len, first.design.plan.cliques))
            hierarchies += [Hierarchy("lean", lowest, largest=size) for size in _CLIQUE_SIZES if size < widest]
        if free and large_blocks and _TERM_MOMENTS * self.search.model.size < first.design.cost.moments:
            hierarchies.append(Hierarchy("term", lowest))
        for planned in filter(None, map(self._plan, hierarchies)):
            whole = planned.design.hierarchy.kind == "lean" and len(planned.design.plan.cliques) == 1 and lowest > 1
            if planned.seconds < first.design.cost.seconds / 2 and not whole:
                yield planned

    def _has_few_ties(self) -> bool:
        """Small cliques can then cover all terms, though a chordal graph has large ones."""
        model = self.search.model
        supports = {frozenset(m) for terms in model.polynomials() for m in terms}
        widest = max(map(len, supports))
        return widest < _CLIQUE_SIZES[0] and sum(len(part) == widest for part in supports) <= _FEW_TIES * model.n

    def _plan(self, hierarchy: Hierarchy) -> _Planned | None:
        attempt = self.search.design(hierarchy)
        if attempt is None:
            return None
        cost = attempt.design.cost
        if hierarchy.kind in ("term", "adaptive"):
            guess = Work(calls=_THIN_CALLS, entries=_THIN_ENTRIES_A_BYTE * cost.build_memory).seconds
            return _Planned(attempt, min(cost.seconds, guess), cost.build_memory, self.known.primal_bound)
        light, free = cost.first_order(FIRST_ORDER_STEPS), self.options.solver == "auto" and self.search.boxed
        if self.options.solver == admm.NAME or (free and cost.seconds > max(_SLOW_SOLVE, _SAVING * light.seconds)):
            return _Planned(attempt, light.seconds, light.memory, self.known.primal_bound, FIRST_ORDER_STEPS)
        return _Planned(attempt, cost.seconds, cost.memory, self.known.primal_bound)
