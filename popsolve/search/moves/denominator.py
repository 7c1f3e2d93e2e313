"""The objective times a power of 1 + |x|^2, where free variables leave the gap open."""

from __future__ import annotations

import math

from popsolve.bounds.sos import denominator
from popsolve.bounds.sos.attempt import Attempt
from popsolve.relax.build import Design
from popsolve.search import relaxations
from popsolve.search.scheduler import FollowUp
from popsolve.search.sizes import CHEAP, SMALL

_HIGHEST_POWER = 3  # of the denominator 1 + |x|^2
_BELOW = 0.01  # the level lies this share of the gap below the incumbent, which leaves the SDP an interior
_ALWAYS = 3 * CHEAP  # seconds; a slower one waits until the search has done as much other work


class Denominator(FollowUp):
    _power = 0  # the highest so far

    def follow(self, attempt: Attempt) -> None:
        search, hierarchy = self.search, attempt.design.hierarchy
        wanted = self.known.points and not (search.boxed or search.closed or self.options.plain)
        possible = search.model.n <= SMALL and not search.model.links and self._power < _HIGHEST_POWER
        if not (wanted and possible and hierarchy.order >= search.model.lowest_order):
            return
        level, power = self.known.primal_bound - _BELOW * search.tolerance, self._power + 1
        multiplied = denominator.Denominator(
            self.known.enclosure, hierarchy.kind, level, power, search.framing(), search.context
        )
        if multiplied.attempt is not None and self._is_affordable(design := multiplied.attempt.design):
            self._power, label = power, f"{design.hierarchy}, with a denominator of degree {2 * power}"
            self.journal.on_start(label)
            relaxations.conclude(search, multiplied.solve(search.goal()))
            self.journal.on_step(label, design.hierarchy.order)

    def _is_affordable(self, design: Design) -> bool:
        context, cost = self.search.context, design.cost
        allowed = design.hierarchy.order <= (self.options.max_order or math.inf) and context.fits(cost.memory)
        return allowed and cost.seconds <= min(max(_ALWAYS, self.journal.work), context.remaining / 2)
