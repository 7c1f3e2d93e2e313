"""What follows a numerical bound: a try to refute it, and time to verify it."""

from __future__ import annotations

import numpy as np

from popsolve.search.moves.curves import seek_curve
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE

_RADII = np.logspace(1, 7, 19)  # of the far starts
_FEW_RADII = np.logspace(1, 7, 4)  # likewise, on a model with more variables than:
_FEW_VARIABLES = 20
_VERIFYING_SHARE = 2.0  # times the work so far, that the tries to verify a numerical bound get
_LEAST_VERIFYING = 2.0  # seconds that they get in any case,
_MOST_OF_LIMIT = 0.4  # up to this share of the time limit


class Audit(Move):
    """What such a bound can miss is a deeper well, or no bottom at all, far away."""

    insists = True

    def cost(self) -> float | None:
        numerical = self.known.numerical_bound > self.known.dual_bound + self.search.tolerance
        return 0.0 if numerical and not self.runs and self.search.model.n <= LARGE else None

    def run(self) -> None:
        search, model, before = self.search, self.search.model, self.known.primal_bound
        self.journal.on_start("searching far out")
        for radius in _RADII if model.n <= _FEW_VARIABLES else _FEW_RADII:
            if search.context.remaining > 0:
                step = radius * np.maximum(1.0, np.abs(search.start)) * search.context.rng.normal(size=model.n)
                search.points.refine(np.where(model.lower + model.upper == np.inf, np.abs(step), step))
        if self.known.primal_bound < before - search.tolerance:
            self.journal.on_step("local search from far out", None)
        seek_curve(search)


class VerifyingBudget(Move):
    """Once a numerical bound would end the search, the tries to verify it get a bounded share of the work."""

    def cost(self) -> float | None:
        return (
            0.0
            if not self.runs and (self.search.closes(self.known.numerical_bound) or self.known.seems_infeasible)
            else None
        )

    def run(self) -> None:
        more = min(max(_LEAST_VERIFYING, _VERIFYING_SHARE * self.journal.work), _MOST_OF_LIMIT * self.options.seconds)
        self.journal.numerical_after = self.journal.work + more
