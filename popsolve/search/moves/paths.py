"""Path tracking, which lists the roots of a system. That it finds none confirms a numerical proof of infeasibility."""

from __future__ import annotations

import math

import numpy as np

from popsolve.bounds.evidence import conjecture
from popsolve.feasibility.listing import cover_of_roots
from popsolve.search.scheduler import Move


class PathTracking(Move):
    _exhaustive = False  # every complex root was accounted for

    def cost(self) -> float | None:
        search, roots = self.search, self.journal.roots
        if self.runs:
            return 0.0 if self._confirms_emptiness() else None
        square = 0 < search.model.n <= len(search.model.equalities) and not search.model.links
        wanted = not self.known.points or (search.listing and search.constant)
        ripe = bool(roots) or search.listing or search.constant
        return 0.0 if square and wanted and ripe and not self.options.no_solve else None

    def run(self) -> None:
        if not self.runs:
            self._track()
        if self._confirms_emptiness():
            self.known.accept(conjecture(self.known.enclosure, math.inf, "path tracking"))

    def _track(self) -> None:
        from popsolve.roots.homotopy import real_root_candidates

        search, context = self.search, self.search.context
        self.journal.on_start("tracking paths to the roots")
        with context.timing("refine"):
            candidates, self._exhaustive = real_root_candidates(search.model, context.rng, context.deadline)
        for x, _ in candidates:
            if not search.points.offer(np.clip(x, *self.known.box), "path tracking"):
                search.points.refine(x)
        self.journal.on_step("path tracking", None)
        if search.constant and self.known.points and self._exhaustive and self.options.refine != "none":
            self.known.accept(cover_of_roots(search.model, candidates))

    def _confirms_emptiness(self) -> bool:
        unknown = not self.known.points and self.known.numerical_bound < math.inf
        return self._exhaustive and unknown and any(root.looks_empty for root in self.journal.roots)
