"""Verifying a numerical bound by facial reduction.

On free variables every certificate may have Gram matrices with lines that are exactly 0, which a solver only
approaches. Without those lines the SDP has an interior again, and its solution can be rounded to an exact one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.bounds.evidence import Bound
from popsolve.bounds.sos.rounding import is_roundable, rounded_bound
from popsolve.sdp.lmi import Lmi
from popsolve.search import attempt as attempts
from popsolve.search import relaxations
from popsolve.search.attempt import Attempt
from popsolve.search.scheduler import FollowUp

_VANISHING = (1e-7, 1e-5)  # a diagonal entry this far below the largest stands for 0: first the safer guess
_ROUNDS = 3


class FacialReduction(FollowUp):
    def follow(self, attempt: Attempt) -> None:
        search = self.search
        wanted = attempt.value is not None and attempt.value > self.known.bound.safe + search.tolerance / 2
        if (
            not (wanted and search.automatic)
            or search.boxed
            or search.closed
            or attempt.substitute
            or attempt.certificate is None
        ):
            return
        assert attempt.relaxation is not None and attempt.lmi is not None
        if not is_roundable(attempt.relaxation, attempt.lmi):
            return
        self.journal.on_start("verifying the bound")
        for threshold in _VANISHING:
            smaller: Attempt | None = attempt
            for _ in range(_ROUNDS):
                smaller = smaller and self._reduced(smaller, threshold)
                if smaller is not None and self._verify(attempt, smaller):
                    return

    def _reduced(self, attempt: Attempt, threshold: float) -> Attempt | None:
        """Solved again without the vanishing lines; None if there are none."""
        search, lmi, relaxation = self.search, attempt.lmi, attempt.relaxation
        if lmi is None or relaxation is None or attempt.solution is None or attempt.certificate is None:
            return None
        diagonals = [np.einsum("kii->ki", stack) for stack in lmi.by_group(attempt.solution.duals[0])]
        least = threshold * max([1.0, *(float(diagonal.max()) for diagonal in diagonals)])
        entries = lmi.sdp.entries
        bounded = abs(entries) @ np.isinf(relaxation.high).astype(float) == 0  # such a line needs no exactness
        keep = [
            (d > least) | bounded[g.entries[:, g.pattern.diagonal()]]
            for d, g in zip(diagonals, lmi.sdp.groups, strict=True)
        ]
        if all(mask.all() for mask in keep) or search.context.remaining <= 0:
            return None
        sdp = lmi.sdp.keep_lines(keep)
        relaxation = replace(relaxation, assembly=replace(relaxation.assembly, sdp=sdp))
        fresh = Attempt(attempt.design, relaxation, Lmi(sdp), seconds=attempt.seconds)
        return attempts.solve(fresh, search.context, replace(search.goal(), quick=True))

    def _verify(self, original: Attempt, smaller: Attempt) -> bool:
        """Gives whether the numerical value is now verified, or nearly."""
        safe, goal = smaller.bound.safe, (original.value or 0.0) - self.search.tolerance / 2
        if safe < goal and smaller.certificate and smaller.solution and smaller.relaxation and smaller.lmi:
            with self.search.context.timing("refine"):
                dual, multipliers = smaller.solution.duals[0], smaller.certificate.multipliers
                safe = max(safe, smaller.unscaled(rounded_bound(smaller.relaxation, smaller.lmi, dual, multipliers)))
        if safe > self.known.bound.safe:
            self.known.accept_bound(Bound.proved(safe))
            relaxations.show(self.search, replace(original, bound=Bound(safe, max(safe, original.bound.best))))
            self.journal.on_step(f"{original.design.hierarchy}, rounded to an exact certificate", None)
        return safe >= goal
