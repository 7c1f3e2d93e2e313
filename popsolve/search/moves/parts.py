"""Independent parts of a model, solved apart: one tree for all of them would multiply their sizes."""

from __future__ import annotations

from popsolve.bounds import transfer
from popsolve.search.scheduler import Move, Scheduler, Strategy
from popsolve.search.state import Search

_SHARE_OF_GAP = 0.5  # for all parts together
_MOST_TIME = 0.8  # of what is left, for one part; otherwise it gets twice its even share
_NEARLY_ALL = 0.98  # likewise, for the last if all others have closed


class Parts(Move):
    """After the first relaxation has left the gap open. Listing all minimisers is left to the whole."""

    def __init__(self, search: Search, strategy: Strategy) -> None:
        super().__init__(search)
        self._strategy = strategy

    def cost(self) -> float | None:
        return None if self.runs or not self.journal.roots or self.options.plain or self.search.listing else 0.0

    def run(self) -> None:
        search, parts = self.search, transfer.Parts(self.known.enclosure)
        if (count := len(parts.variables)) < 2:
            return
        self.journal.on_start(f"solving {count} independent parts")
        point, found, all_closed, bounds = search.point.copy(), True, True, []
        for k, variables in enumerate(parts.variables):
            part = Search(parts.model(k), search.context, point[variables])
            part.absolute_gap = _SHARE_OF_GAP * search.tolerance / count
            with search.context.share(
                _NEARLY_ALL if all_closed and k == count - 1 else min(_MOST_TIME, 2 / (count - k))
            ):
                Scheduler(part, self._strategy).run()
            point[variables], found = part.point, found and bool(part.known.points)
            bounds.append(part.known.best_bound)
            all_closed &= part.closed
            if part.known.seems_infeasible:
                break
        if found:
            search.points.offer(point, "the independent parts")
        self.known.accept(parts.bound(bounds))
        self.journal.on_step(f"{count} independent parts, solved apart", None)
