"""Trying all values of a discrete model, clique by clique."""

from __future__ import annotations

from popsolve.bounds.enumeration import Elimination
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
        self._elimination = plan = self._elimination or Elimination(self.known.enclosure)
        if plan.work is None or plan.work.seconds >= search.context.remaining / 2:
            return None
        return plan.work.seconds if search.context.fits(plan.memory) else None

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
            bound, x = found
            if x is not None:
                self.search.points.offer(x, "enumeration")
            self.known.accept(bound)
            self.journal.on_step(bound.source, None)
