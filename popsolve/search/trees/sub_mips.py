"""When the sub-MIPs of an LP tree get a turn, and what becomes of their points."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.local.sub_mips import SubMips
from popsolve.search.sizes import MEDIUM
from popsolve.search.state import Search

_FIRST_SECONDS = 0.15  # of the tree's work, before a small model gets any
_SHARE_WITHOUT_INCUMBENT = 3.0  # of the tree's work
_LARGEST_SHARE = 2.0  # after a success
_LEAST_SHARE = 0.15
_DECAY = 0.8  # the factor on the share, after a failure
_NEAR_GAP = 0.01  # within this gap the share is less in proportion
_PUMP_PERIOD = 2  # failures, after which a search without an incumbent moves to a new relaxed point


class SubMipTurns:
    """`report` passes the points of `inner` on to the search."""

    def __init__(self, search: Search, inner: Search, bounder: LinearBounder, report: Callable[[], None]) -> None:
        self._search, self._inner, self._bounder, self._report = search, inner, bounder, report
        self._sub_mips: SubMips | None = None
        self._credit, self._share = -_FIRST_SECONDS * (inner.model.n <= MEDIUM), _LARGEST_SHARE / 2
        self._relaxed: Floats | None = None  # a point that is feasible but for integrality
        self._failures = 0

    def after(self, tree_seconds: float, cutoff: float) -> None:
        """The tree has done so much more work."""
        known = self._search.known
        gap = (known.primal_bound - known.dual_bound) / known.size
        share = max(self._share * min(1.0, gap / _NEAR_GAP), _LEAST_SHARE) if known.points else _SHARE_WITHOUT_INCUMBENT
        self._credit += share * tree_seconds
        if self._credit > 0 and not self._bounder.cutting and not self._search.done:
            start = effort.spent()
            with self._search.context.descending():
                self._turn(cutoff)
            self._credit -= effort.spent() - start

    def _turn(self, cutoff: float) -> None:
        search, inner, start = self._search, self._inner, effort.spent()
        model, deadline, before = inner.model, search.context.deadline, search.known.primal_bound
        self._sub_mips = sub_mips = self._sub_mips or SubMips(self._bounder, model.n, search.context.rng)
        near, ends = inner.point if inner.known.points else self._relaxed, []
        for x in sub_mips.points(near, cutoff if inner.known.points else math.inf, deadline):
            if search.known.primal_bound == before:
                box = np.where(model.integer, x, model.lower), np.where(model.integer, x, model.upper)
                with inner.points.allowance():
                    ends.append(inner.points.local.refine(x, *box, deadline))
                inner.points.offer(ends[-1], "a sub-MIP")
                self._report()
        success = search.known.primal_bound < before - 10 * search.tolerance
        self._share = _LARGEST_SHARE if success else _DECAY * self._share
        sub_mips.learn(ends, success, effort.spent() - start)
        if not inner.known.points:
            if self._failures % _PUMP_PERIOD == 0:
                solution = self._bounder.solution
                origin = ends[0] if ends else inner.start if solution is None else solution[: model.n]
                with inner.points.allowance():
                    found = inner.points.local.relaxed(origin, deadline)
                self._relaxed = near if found is None else found
            self._failures += 1
