"""Shrinking the box to where a point can be nearly as good as the incumbent: FBBT, and OBBT."""

from __future__ import annotations

import math

import numpy as np

from popsolve.bounds.evidence import DualBound, Enclosure
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE, MEDIUM
from popsolve.search.state import Search

HEADROOM = 1e-3  # relative: the cutoff lies this far above the incumbent, which so stays well inside the box
_SHARE_OF_GAP = 0.5  # FBBT also tries to empty the box at this much below the incumbent
_OBBT_ROUNDS = 2  # at most, each followed by FBBT
_DENSE = 60  # terms for each variable, from which the LP would be large and weak
_WORTHWHILE = 0.7  # another round follows only if some side shrank below this share


class Propagation(Move):
    """FBBT alone, before any point is known."""

    def cost(self) -> float | None:
        return None if self.runs else 0.0

    def run(self) -> None:
        tighten(self.search, thorough=False)


class Tightening(Move):
    """FBBT and OBBT, below the first incumbent."""

    def cost(self) -> float | None:
        return None if self.runs else 0.0

    def run(self) -> None:
        tighten(self.search)


def tighten(search: Search, thorough: bool = True) -> None:
    if not search.tightens:
        return
    known, model = search.known, search.model
    cutoff = math.inf if search.constant else known.primal_bound + HEADROOM * known.size
    with search.context.timing("build"):
        found = search.propagator.reduce(known.enclosure, cutoff)
        if thorough and isinstance(found, Enclosure) and model.n <= MEDIUM and _is_partly_closed(found):
            # The variables that now have bounds may let the mixed terms of the others be bounded.
            found = Propagator.of(model, found.box).reduce(found, cutoff)
        if thorough and model.n <= LARGE and not (search.boxed and model.size > _DENSE * model.n):
            found = _by_obbt(search, found, cutoff)
    known.accept(found)
    if isinstance(found, DualBound):
        search.journal.on_step("bound tightening leaves no point", None)
    elif search.automatic and not search.closed:
        _bound_by_intervals(search)


def _is_partly_closed(found: Enclosure) -> bool:
    return bool(0 < np.isinf(found.box).sum() < np.isinf([found.model.lower, found.model.upper]).sum())


def _by_obbt(search: Search, found: Enclosure | DualBound, cutoff: float) -> Enclosure | DualBound:
    for _ in range(_OBBT_ROUNDS):
        if not isinstance(wider := found, Enclosure):
            break
        found = search.obbt.reduce(wider, cutoff, search.context.deadline)
        found = search.propagator.reduce(found, cutoff) if isinstance(found, Enclosure) else found
        if (
            isinstance(found, Enclosure)
            and (np.diff(found.box, axis=0) >= _WORTHWHILE * np.diff(wider.box, axis=0)).all()
        ):
            break
    return found


def _bound_by_intervals(search: Search) -> None:
    known, propagator = search.known, search.propagator
    with search.context.timing("build"):
        known.accept(propagator.bound(known.enclosure))
        if known.points and not search.closed:
            found = propagator.reduce(known.enclosure, known.primal_bound - _SHARE_OF_GAP * search.tolerance)
            if isinstance(found, DualBound):
                known.accept(found)
    if search.closed:
        search.journal.on_step("interval arithmetic", None)
