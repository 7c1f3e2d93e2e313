"""Searches of other models of the same problem, which take turns with this one and share what they learn."""

from __future__ import annotations

import math

import numpy as np

from popsolve import effort
from popsolve.bounds import transfer
from popsolve.effort import Work
from popsolve.feasibility.evidence import TIE
from popsolve.presolve.reduce import Presolved
from popsolve.search import forms, relaxations
from popsolve.search.moves.convexity import Convexity
from popsolve.search.moves.tightening import tighten
from popsolve.search.scheduler import Move, Scheduler, Strategy
from popsolve.search.sizes import CHEAP, LARGE, MEDIUM
from popsolve.search.state import Search

_LEADING_SHARE = 2.0  # its work, against that of all other moves, while it has the best bound
_TRAILING_SHARE = 0.2  # and while it has not
_CALLS = 5000  # of a turn, for passing things on


class Nested(Move):
    """First it only shares points and boxes, whenever the best point improves. Later it gets turns of its own."""

    title: str

    def __init__(self, search: Search, strategy: Strategy) -> None:
        super().__init__(search)
        self._strategy = strategy
        self._turns: Scheduler | None = None
        self._quick: Scheduler | None = None
        self._value = math.inf  # when it last caught up
        self._designed = False

    def is_due(self) -> bool:
        raise NotImplementedError

    def form(self) -> Presolved | None:
        raise NotImplementedError

    def deserves_turns(self, inner: Search) -> bool:
        return True

    def report(self, inner: Search) -> None:
        assert self.search.form is not None and inner.form is not None
        self.known.accept(transfer.bound_in(self.search.form, inner.form, inner.known.best_bound))
        open_sides = np.isinf(self.known.box).sum()
        forms.carry_box(inner, self.search)
        if np.isinf(self.known.box).sum() < open_sides and not self.search.done:
            tighten(self.search)

    def cost(self) -> float | None:
        if self.search.form is None or not self.search.automatic:
            return None
        if not self.runs:
            return 0.0 if self.is_due() else None
        if self._turns is None or self._behind():
            return 0.0 if self._turns else None
        if self.search.closed or not self.deserves_turns(self._turns.search):
            return None
        # Finding the cost of a relaxation takes time, so that waits until its turn has come once.
        return self._turns.cost() if self._designed else CHEAP / 2

    def budget(self, others: float) -> float:
        if self._turns is None or self._behind():
            return math.inf
        leading = self._turns.search.known.dual_bound >= self.known.dual_bound - TIE * self.known.size
        leading &= self.journal.semidefinite or not self.search.model.links
        return CHEAP + (_LEADING_SHARE if leading else _TRAILING_SHARE) * others if self.journal.roots else -math.inf

    def run(self) -> None:
        if not self.runs:
            self._begin()
        if self._turns is None or self._quick is None:
            return
        inner = self._turns.search
        inner.journal.numerical_after = inner.journal.work + self.journal.numerical_after - self.journal.work
        if not self.runs or self._behind():
            forms.carry_points(self.search, inner)
            forms.carry_box(self.search, inner)
            tighten(inner)
            self._quick.run()
        elif self._designed:
            self._turns.step()
        else:
            self._designed = True
        effort.spend(Work(calls=_CALLS))
        self._share(inner)
        self._value = self.known.primal_bound

    def _begin(self) -> None:
        with self.search.context.timing("build"):
            form = self.form()
        if form is None or not form.model.n or (form.contradiction and not self.search.form.contradiction):  # type: ignore[union-attr]
            return
        inner = Search(form.model, self.search.context, form.start(), form)
        inner.listing, inner.journal.on_start = False, self.journal.on_start

        def step(action: str, order: int | None, own: float = math.inf) -> None:
            self._share(inner)
            self.journal.on_step(f"{action} ({self.title})", order, own)

        inner.journal.on_step = step
        self._turns, self._quick = Scheduler(inner, self._strategy), Scheduler(inner, (Convexity,))

    def _share(self, inner: Search) -> None:
        forms.report_points(inner, self.search)
        self.report(inner)
        if inner.journal.shown is not None and not self.options.export:
            relaxations.show(self.search, inner.journal.shown, form=inner.form)

    def _behind(self) -> bool:
        return self.known.primal_bound < self._value - 10 * self.search.tolerance


class Lifted(Nested):
    """Each node is a variable. Squares then keep their sign, and the degree is often lower."""

    title = "lifted"

    def is_due(self) -> bool:
        return self.search.model.n <= LARGE or bool(self.journal.roots or self.journal.stop)

    def form(self) -> Presolved | None:
        like = self.search.form
        assert like is not None
        return forms.lifted_form(like, self.options)

    def deserves_turns(self, inner: Search) -> bool:
        return inner.model.lowest_order < self.search.model.lowest_order


class Aligned(Nested):
    """Lifted, with free variables replaced by the nodes and by what equalities give them."""

    title = "in other coordinates"

    def is_due(self) -> bool:
        return self.search.model.n <= MEDIUM and (not self.search.boxed or bool(self.journal.roots))

    def form(self) -> Presolved | None:
        assert self.search.form is not None
        free = (self.search.model.lower == -math.inf) & (self.search.model.upper == math.inf)
        lifted = forms.lifted_form(self.search.form, self.options, always=True) if free.any() else None
        return lifted and lifted.aligned()

    def deserves_turns(self, inner: Search) -> bool:
        return not self.search.boxed or inner.model.n <= self.search.model.n + 2
