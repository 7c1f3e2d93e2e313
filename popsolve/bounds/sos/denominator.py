"""The relaxation of D (f - level), with D = (1 + |x / size|^2)^power over the unbounded variables.

That may be a sum of squares when f - level is not (Reznick; Putinar and Vasilescu). As D >= 1, a bound b <= 0 on it
gives f >= level + b.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.attempt import Attempt, Goal
from popsolve.context import Context
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Hierarchy


class Denominator:
    """`attempt` is None if there is no such relaxation."""

    def __init__(
        self, within: Enclosure, kind: str, level: float, power: int, framing: Framing, context: Context
    ) -> None:
        self._within, self._level, self._context = within, level, context
        sizes = np.exp2(np.round(np.log2(np.maximum(1.0, np.abs(framing.point)))))
        free = np.flatnonzero(np.isinf(within.box[1] - within.box[0])).tolist()
        factor = exact.add(exact.affine(1), {(i, i): 1 / exact.rational(sizes[i]) ** 2 for i in free})
        objective = exact.add(within.model.objective, exact.affine(-level))
        for _ in range(power):
            objective = exact.multiply(objective, factor)
        model = replace(within.model, objective=objective)
        self.attempt = attempts.on_box(model, within.box, Hierarchy(kind, model.lowest_order), framing, context)

    def solve(self, goal: Goal) -> Attempt:
        """As an attempt on the enclosure's own objective."""
        assert self.attempt is not None
        found = attempts.solve(attempts.prepare(self.attempt, self._context), self._context, goal)
        proved, estimate = (
            math.nextafter(self._level + min(b, 0.0), -math.inf) for b in (found.proved, found.estimate)
        )
        scaled = replace(found.design.scaled, offset=found.design.scaled.offset + exact.rational(self._level))
        design = replace(found.design, scaled=scaled)
        return replace(found, design=design, within=self._within, proved=proved, estimate=estimate, certificate=None)
