"""Noticing that the minimisers are too many to list."""

from __future__ import annotations

from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE


class Continuum(Move):
    """Looks again after each relaxation, and at the end."""

    insists = True
    _looked: tuple[int, bool] | None = None

    def cost(self) -> float | None:
        search, known = self.search, self.known
        suspicious = len(known.points) > 1 or search.listing
        open_ = search.closed and not known.complete and not self.journal.continuum and search.model.n <= LARGE
        return 0.0 if suspicious and open_ and self._stage() not in (self._looked, (0, False)) else None

    def run(self) -> None:
        self._looked = self._stage()
        self.journal.continuum = self.search.points.on_a_continuum()

    def _stage(self) -> tuple[int, bool]:
        return len(self.journal.roots), self.search.done
