"""The one relaxation that the user asked for."""

from __future__ import annotations

from popsolve.bounds.sos.attempt import Attempt
from popsolve.relax.build import Hierarchy
from popsolve.search import relaxations
from popsolve.search.scheduler import Move

_SLOW = 4.0  # estimated seconds, from which the lean relaxation may stand in
_SAVING = 3  # how many times cheaper the lean relaxation must be to stand in


class OneOrder(Move):
    insists = True

    def cost(self) -> float | None:
        return None if self.runs or self.known.seems_infeasible else 0.0

    def run(self) -> None:
        journal = self.journal
        journal.shown = attempt = relaxations.prepare(self.search, self._design())
        if attempt.refused:
            journal.stop = "memory_limit"
            size = attempt.refused.memory / 2**30
            journal.notes.append(f"The relaxation was not built: it would need about {size:.3g} GB.")
            return
        journal.on_built(attempt)
        if self.options.no_solve:
            journal.stop = "not_solved"
        else:
            journal.roots.append(relaxations.solve(self.search, attempt))

    def _design(self) -> Attempt:
        search, options = self.search, self.options
        hierarchy = Hierarchy(options.relaxation or "sparse", options.order or search.model.lowest_order)
        asked = search.design(hierarchy)
        assert asked is not None  # the order was checked
        if hierarchy != Hierarchy("sparse", 1) or options.plain or asked.design.cost.seconds <= _SLOW:
            return asked
        # At order 1 a long constraint need not tie its variables into one clique: only its products are lost.
        lean = search.design(Hierarchy("lean", 1))
        return lean if lean is not None and _SAVING * lean.design.cost.seconds < asked.design.cost.seconds else asked
