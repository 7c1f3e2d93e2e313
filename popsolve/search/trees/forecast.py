"""How much work a tree will take to close the gap, and so which of several deserves the time."""

from __future__ import annotations

import math

from popsolve import effort
from popsolve.search.trees.driver import Driver
from popsolve.search.trees.team import Team

_WINDOW = 3.0  # the rate of progress is measured since the work was this many times less
_SLOWEST_RATE = 1e-3  # the exponent with which the gap falls, at least
_NEVER = 1e6  # seconds: a tree that would take longer is not on course
_LAST_STRETCH = 3.0  # the logarithm of the factor by which a gap must still fall, at most
_FAR_BEHIND = 30.0  # a tree must first come within this factor of the least gap known
_LEAST_WORK = 1e-4  # seconds that a turn counts as


class Forecast:
    def __init__(self, driver: Driver) -> None:
        self.driver, self.team, self.work = driver, Team(driver), 0.0
        self._history: list[tuple[float, float]] = []  # work and dual bound

    def grow(self, work: float, shared: bool) -> None:
        """Local searches serve all trees, so their work does not count."""
        context = self.driver.search.context
        before = effort.spent() - context.descents
        self.team.grow(work, shared)
        self.work += effort.spent() - context.descents - before + _LEAST_WORK
        self._history.append((self.work, min(self.driver.tree.least, self.driver.bounder.within.cutoff)))

    @property
    def on_course(self) -> bool:
        return self.rank[0] < math.log(_NEVER)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: the logarithm of the work that closing will take, if the gap falls like a power of it."""
        if not self._history:
            return math.inf, math.inf
        (work, bound), cutoff, known = self._history[-1], self.driver.cutoff, self.driver.search.known
        before, old = next((past for past in reversed(self._history) if _WINDOW * past[0] <= work), self._history[0])
        if not math.isfinite(cutoff - old) or before == work:
            return math.inf, -bound
        tolerance = max(abs(known.primal_bound - cutoff), 1e-12 * abs(cutoff), 1e-300)
        gap, earlier, best = (max(cutoff - b, 0.0) + tolerance for b in (bound, old, known.numerical_bound))
        # Trees end sooner than a power would: near the end, the gap falls by equal steps for each doubling.
        rate = max(math.log(earlier / gap) / math.log(work / before), _SLOWEST_RATE)
        ahead = min(math.log(gap / tolerance), _LAST_STRETCH)
        return math.log(work) + (ahead + max(math.log(gap / (_FAR_BEHIND * best)), 0.0)) / rate, -bound
