"""What follows a numerical bound: a try to refute it, and time to verify it."""

from __future__ import annotations

import numpy as np

from popsolve.search.moves.curves import seek_curve
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE

_RADII, _FEW_RADII = np.logspace(1, 7, 19), np.logspace(1, 7, 4)
_FEW_VARIABLES = 20
_PATIENCE, _LEAST_PATIENCE = 2.0, 2.0  # times the work so far, and seconds
_MOST_OF_LIMIT = 0.4


class Audit(Move):
    """What such a bound can miss is a deeper well, or no bottom at all, far away."""

    insists = True

    def cost(self) -> float | None:
        numerical = self.known.bound.best > self.known.bound.safe + self.search.tolerance
        return 0.0 if numerical and not self.runs and self.search.model.n <= LARGE else None

    def run(self) -> None:
        search, model, before = self.search, self.search.model, self.known.value
        self.journal.on_start("searching far out")
        for radius in _RADII if model.n <= _FEW_VARIABLES else _FEW_RADII:
            if search.context.remaining > 0:
                step = radius * np.maximum(1.0, np.abs(search.start)) * search.context.rng.normal(size=model.n)
                search.points.refine(np.where(model.lower + model.upper == np.inf, np.abs(step), step))
        if self.known.value < before - search.tolerance:
            self.journal.on_step("local search from far out", None)
        seek_curve(search)


class Patience(Move):
    """Once a numerical bound would end the search, the tries to verify it get a bounded share of the work."""

    def cost(self) -> float | None:
        return 0.0 if not self.runs and (self.search.closes(self.known.bound.best) or self.known.empty) else None

    def run(self) -> None:
        more = min(max(_LEAST_PATIENCE, _PATIENCE * self.journal.work), _MOST_OF_LIMIT * self.options.seconds)
        self.journal.patience = self.journal.work + more
