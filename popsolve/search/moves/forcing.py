"""While no point is proved feasible: whether the rows force an argument onto a pole."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational
from popsolve.bounds.forcing import forcing_bound, slack_model
from popsolve.local.multipliers import kkt_points
from popsolve.local.solver import LocalSolver
from popsolve.search.scheduler import Move
from popsolve.search.sizes import MEDIUM

_DENOMINATORS = (10**2, 10**4, 10**6, 10**8)  # to which the ratios of the multipliers are rounded, in turn


class Forcing(Move):
    def cost(self) -> float | None:
        model = self.search.model
        poles = any(link.function.open or link.function.poles for link in model.links)
        unproved = not any(point.verified for point in self.known.points)
        return 0.0 if poles and unproved and not self.runs and model.n <= MEDIUM else None

    def run(self) -> None:
        with self.search.context.timing("refine"):
            for multipliers in self._guesses():
                bound = forcing_bound(self.search.model, self.search.points.ranges, multipliers)
                if bound.verified == math.inf:
                    self.known.accept(bound)
                    self.journal.on_step("forcing rows", None)
                    return

    def _guesses(self) -> Iterator[dict[int, Rational]]:
        yield {}  # the equalities alone
        search = self.search
        slack, deadline = slack_model(search.model, search.points.ranges), search.context.deadline
        x = LocalSolver(slack).refine(np.append(search.start, 0.0), deadline=deadline)
        for _, multipliers in kkt_points(slack, slack.ranges(), x, deadline):
            largest = max(map(abs, multipliers.values()), default=0) or 1
            for denominator in _DENOMINATORS:
                rounded = {k: exact.simple(y / largest, denominator) for k, y in multipliers.items()}
                yield {k: y for k, y in rounded.items() if y}
