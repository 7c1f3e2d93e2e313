"""Trying all values of a discrete model, clique by clique."""

from __future__ import annotations

import math

from popsolve.algebra import exact
from popsolve.bounds.enumeration import Elimination
from popsolve.bounds.evidence import Bound
from popsolve.search.scheduler import Move
from popsolve.search.sizes import CHEAP

_SHARE = 4.0  # it is sure to succeed, so it waits only until the other moves have had this many times less
_FEW = 12  # variables, up to which a relaxation goes first: it is as quick, and can list all minimisers


class Enumeration(Move):
    _elimination: Elimination | None = None

    def cost(self) -> float | None:
        search = self.search
        if (
            self.runs
            or not search.automatic
            or search.listing
            or self.options.relaxation
            or not search.model.integer.all()
        ):
            return None
        self._elimination = plan = self._elimination or Elimination(search.model, self.known.box)
        return (
            plan.seconds if plan.seconds < search.context.remaining / 2 and search.context.fits(plan.memory) else None
        )

    def budget(self, others: float) -> float:
        return (
            CHEAP + _SHARE * others if self.journal.roots or self.search.model.n > _FEW else _SHARE * (others - CHEAP)
        )

    def run(self) -> None:
        assert self._elimination is not None
        self.journal.on_start("enumeration")
        with self.search.context.timing("solve"):
            found = self._elimination.solve(self.search.context.deadline)
        if found is not None:
            least, x = found
            if x is not None:
                self.search.points.offer(x)
            self.known.accept_bound(Bound.proved(math.inf if least is None else exact.round_down(least)))
            self.journal.on_step("enumeration over a tree of cliques", None)
