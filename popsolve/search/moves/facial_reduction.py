"""Verifying a numerical bound, or a numerical proof of infeasibility, by facial reduction."""

from __future__ import annotations

import math
from dataclasses import replace

from popsolve.bounds.sos import faces
from popsolve.bounds.sos.attempt import Attempt
from popsolve.bounds.sos.orphans import suits_exact_arithmetic
from popsolve.search import relaxations
from popsolve.search.scheduler import FollowUp

_VANISHING = (1e-7, 1e-5)  # a diagonal entry this far below the largest stands for 0: first the safer guess
_ROUNDS = 3  # of reduction, for each of those


class FacialReduction(FollowUp):
    def follow(self, attempt: Attempt) -> None:
        search, ray = self.search, attempt.solution is not None and attempt.solution.status == "infeasible"
        value = math.inf if ray else None if attempt.substitute or attempt.certificate is None else attempt.value
        if value is None or not search.automatic or search.boxed or search.closed:
            return
        wanted = value - search.tolerance / 2
        assert attempt.relaxation is not None and attempt.lmi is not None
        if wanted <= self.known.dual_bound or not suits_exact_arithmetic(attempt.relaxation, attempt.lmi):
            return
        self.journal.on_start("verifying the bound")
        goal = replace(search.goal(), quick=True)
        for threshold in _VANISHING:
            smaller: Attempt | None = attempt
            for _ in range(_ROUNDS):
                smaller = smaller and faces.on_a_face(smaller, threshold, search.context, goal)
                if smaller is not None and self._verify(attempt, smaller, wanted):
                    return

    def _verify(self, original: Attempt, smaller: Attempt, wanted: float) -> bool:
        if smaller.proved < wanted:
            with self.search.context.timing("refine"):
                smaller = faces.rounded(smaller)
        if smaller.proved > self.known.dual_bound:
            self.known.accept(replace(smaller, estimate=smaller.proved).bound)
            shown = replace(original, proved=smaller.proved, estimate=max(smaller.proved, original.estimate))
            relaxations.show(self.search, shown)
            self.journal.on_step(f"{original.design.hierarchy}, rounded to an exact certificate", None)
        return smaller.proved >= wanted
