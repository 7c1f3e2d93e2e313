"""Shrinking the box to where a point can be nearly as good as the best one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra.arrays import Box
from popsolve.bounds.evidence import Bound, Enclosure
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.obbt import lp_tighten
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE, MEDIUM
from popsolve.search.state import Search

HEADROOM = 1e-3  # relative: above the best value, so that the best point stays well inside the box
_SHARE_OF_GAP = 0.5
_LP_ROUNDS = 2
_DENSE = 60  # terms for each variable
_WORTHWHILE = 0.7  # another round follows only if some side shrank below this share


class Propagation(Move):
    """Intervals alone, before any point is known."""

    def cost(self) -> float | None:
        return None if self.runs else 0.0

    def run(self) -> None:
        tighten(self.search, thorough=False)


class Tightening(Move):
    """Intervals and linear programmes, below the first points."""

    def cost(self) -> float | None:
        return None if self.runs else 0.0

    def run(self) -> None:
        tighten(self.search)


def tighten(search: Search, thorough: bool = True) -> None:
    if not search.tightens:
        return
    known = search.known
    ceiling = math.inf if search.constant else known.value + HEADROOM * known.size
    with search.context.timing("build"):
        box = search.propagator.tighten(*known.box, ceiling)
        if thorough and box is not None and search.model.n <= MEDIUM and _partly_closed(search, box):
            # The variables that now have bounds may let the mixed terms of the others be bounded.
            box = Propagator(replace(search.model, lower=box[0], upper=box[1])).tighten(*box, ceiling)
        dense = search.boxed and search.model.size > _DENSE * search.model.n  # its LP would be large and weak
        for _ in range(_LP_ROUNDS if thorough and search.model.n <= LARGE and not dense else 0):
            wider, box = box, box and lp_tighten(search.model, *box, ceiling, search.context.deadline)
            box = box and search.propagator.tighten(*box, ceiling)
            if box is None or wider is None or (box[1] - box[0] >= _WORTHWHILE * (wider[1] - wider[0])).all():
                break
    if box is not None:
        known.accept_enclosure(Enclosure(box, Bound.proved(ceiling)))
    else:
        known.accept_bound(Bound.proved(ceiling))
        search.journal.on_step("bound tightening leaves no point", None)
    if box is not None and search.automatic and not search.closed:
        _bound_by_intervals(search)


def _partly_closed(search: Search, box: Box) -> bool:
    return bool(0 < np.isinf(box).sum() < np.isinf([search.model.lower, search.model.upper]).sum())


def _bound_by_intervals(search: Search) -> None:
    known, propagator = search.known, search.propagator
    with search.context.timing("build"):
        known.accept_bound(Bound.proved(propagator.objective_bound(*known.box)))
        level = known.value - _SHARE_OF_GAP * search.tolerance
        if known.points and not search.closed and propagator.tighten(*known.box, level) is None:
            known.accept_bound(Bound.proved(level))
    if search.closed:
        search.journal.on_step("interval arithmetic", None)
