"""The relaxation of D (f - level), with D = (1 + |x / size|^2)^power over the unbounded variables.

That may be a sum of squares when f - level is not (Reznick; Putinar and Vasilescu). As D >= 1, a bound b <= 0 on it
gives f >= level + b.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.evidence import Bound
from popsolve.relax.build import Design, Hierarchy
from popsolve.search import attempt as attempts
from popsolve.search import relaxations
from popsolve.search.attempt import Attempt
from popsolve.search.scheduler import FollowUp
from popsolve.search.sizes import CHEAP, SMALL

_HIGHEST_POWER = 3
_BELOW = 0.01  # the level lies this share of the gap below the best value, which leaves the SDP an interior
_ALWAYS = 3 * CHEAP  # seconds; a dearer one waits until the search has done as much other work


class Denominator(FollowUp):
    _power = 0  # the highest so far

    def follow(self, attempt: Attempt) -> None:
        search, hierarchy = self.search, attempt.design.hierarchy
        wanted = self.known.points and not (search.boxed or search.closed or self.options.plain)
        possible = search.model.n <= SMALL and not search.model.links and self._power < _HIGHEST_POWER
        if not (wanted and possible and hierarchy.order >= search.model.lowest_order):
            return
        level = self.known.value - _BELOW * search.tolerance
        design = self._design(hierarchy.kind, level)
        if design is not None and self._affordable(design):
            self._power += 1
            self._solve(design, level)

    def _design(self, kind: str, level: float) -> Design | None:
        search, (lower, upper) = self.search, self.known.box
        sizes = np.exp2(np.round(np.log2(np.maximum(1.0, np.abs(search.point)))))
        free = np.flatnonzero(np.isinf(upper - lower)).tolist()
        factor = exact.add(exact.affine(1), {(i, i): 1 / exact.rational(sizes[i]) ** 2 for i in free})
        objective = exact.add(search.model.objective, exact.affine(-level))
        for _ in range(self._power + 1):
            objective = exact.multiply(objective, factor)
        model = replace(search.model, objective=objective)
        return search.design(Hierarchy(kind, model.lowest_order), model=model)

    def _affordable(self, design: Design) -> bool:
        context, cost = self.search.context, design.cost
        allowed = design.hierarchy.order <= (self.options.max_order or math.inf) and context.fits(cost.memory)
        return allowed and cost.seconds <= min(max(_ALWAYS, self.journal.work), context.remaining / 2)

    def _solve(self, design: Design, level: float) -> None:
        search, label = self.search, f"{design.hierarchy}, with a denominator of degree {2 * self._power}"
        self.journal.on_start(label)
        attempt = attempts.solve(attempts.prepare(design, search.context), search.context, search.goal())
        bound = Bound(*(math.nextafter(level + min(b, 0.0), -math.inf) for b in attempt.bound))
        shifted = replace(design, scaled=replace(design.scaled, offset=design.scaled.offset + exact.rational(level)))
        relaxations.conclude(search, replace(attempt, design=shifted, bound=bound, certificate=None))
        self.journal.on_step(label, design.hierarchy.order)
