"""Local searches from many starts: before the relaxations, between them, and after them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.bounds.sos.atoms import NEAR
from popsolve.feasibility.evidence import TIE
from popsolve.local.multistart import multistart
from popsolve.presolve.extent import extents
from popsolve.search.scheduler import Move
from popsolve.search.sizes import LARGE, MEDIUM, SMALL
from popsolve.search.state import Search

_SHARE = 0.3  # of the time left, for one round of starts
_FIRST_LARGE_SHARE = 0.6  # likewise for the first on a large model, whose one descent is all or nothing
_REPEATS = 2  # the first round ends when so many further starts have led to the best point
_FARTHEST = 1e15  # of a start
_FIRST_RESTART = 0.4  # seconds by which the work must grow between two rounds,
_RESTART_GROWTH = 2  # and the factor by which it must
_RARE_RESTARTS = (2.5, 2.5)  # both of these, where sub-MIPs do better
_RESTART_SHARE = 0.08  # of the work so far, for one round
_SHARE_WITHOUT_INCUMBENT = 0.3  # of the work so far, that one start may take while there is no point
_MOST_STARTS = 100  # of a round
_NEAR_GAP = 5e-3  # within this gap a better point is less likely, and worth less,
_NEAR_SHARE = 0.03  # so a round gets this share


class FirstDescent(Move):
    def cost(self) -> float | None:
        """A long chain is cheaper to relax than to descend."""
        n = self.search.model.n
        return (
            None if self.runs or (n > LARGE and not self.search.tightens) or (n > MEDIUM and self.known.points) else 0.0
        )

    def run(self) -> None:
        model, n = self.search.model, self.search.model.n
        if n > MEDIUM or model.matrices:
            _try_obvious_points(self.search)
        if self.search.done or (model.matrices and model.degree == 1 and not (model.links or model.integer.any())):
            return  # a linear SDP is its own relaxation
        if _has_sub_mips(self.search):
            return
        if self.options.order or self.options.no_solve:
            descend(self.search, 4 if n <= MEDIUM else 1)
        else:
            descend(self.search, 8 if n <= MEDIUM else 3 if n <= LARGE else 1, 0.0)


class Restarts(Move):
    """More starts, the longer the gap stays open. Trees have their own, and leave it little of the budget."""

    _work = 0.0  # of the whole search, at the last round

    def cost(self) -> float | None:
        work, one = self.journal.work, self.search.points.descent_seconds
        first, growth = _RARE_RESTARTS if _has_sub_mips(self.search) else (_FIRST_RESTART, _RESTART_GROWTH)
        affordable = one <= work * (_RESTART_SHARE if self.known.points else _SHARE_WITHOUT_INCUMBENT)
        return self._share() * work if affordable and work > first + growth * self._work else None

    def run(self) -> None:
        self._work = self.journal.work
        descend(self.search, _MOST_STARTS, self._share() * self._work)

    def _share(self) -> float:
        near = self.known.primal_bound - self.known.numerical_bound < _NEAR_GAP * self.known.size
        return _NEAR_SHARE if near else _RESTART_SHARE


class LastDescent(Move):
    """When the relaxations have left no point, or one order has left a small problem open."""

    def cost(self) -> float | None:
        open_ = self.options.order and self.search.model.n <= SMALL and not self.search.closed
        return None if self.runs or self.options.no_solve or (self.known.points and not open_) else 0.0

    def budget(self, others: float) -> float:
        return math.inf if self.options.order else -math.inf

    def run(self) -> None:
        few, many = (1, 8) if self.options.order else (2, 50)
        descend(self.search, few if self.search.model.n > LARGE else many)


class RemainingTime(Move):
    """When every bound that is left would outlast the time limit, the time goes to the search for better points."""

    def cost(self) -> float | None:
        open_ = self.journal.stop == "time_limit" and not self.search.closes(self.known.numerical_bound)
        return math.inf if open_ and self.search.form is not None else None

    def budget(self, others: float) -> float:
        return -math.inf

    def run(self) -> None:
        descend(self.search, _MOST_STARTS)


def _has_sub_mips(search: Search) -> bool:
    """They find points far sooner than dives do."""
    model = search.model
    constrained = bool(model.inequalities or model.equalities)
    return search.automatic and search.prefers_lp and constrained and bool(model.integer.any())


def descend(search: Search, count: int, work: float = math.inf) -> None:
    """From up to so many starts; beyond the given work, only within the heuristics' budget."""
    stop, made, repeats = effort.spent() + work, 0, 0
    points, known, context, before = search.points, search.known, search.context, search.known.primal_bound
    search.journal.on_start("local search")
    hints = [] if points.endpoints else [_first_start(search), *_far_starts(search)]
    share = _FIRST_LARGE_SHARE if hints and search.model.n > LARGE and not search.options.order else _SHARE
    deadline = context.deadline - (1 - share) * max(0.0, min(context.remaining, 1e9))
    best = search.point if known.points and not hints else None
    ends = multistart(points.local, *known.box, hints, count, context.rng, deadline, best)
    while made < len(hints) or effort.spent() < stop or points.budget > 0:
        with context.descending():
            start = effort.spent()
            with points.allowance():
                x = next(ends, None)
            if x is None:
                break
            made, points.descent_seconds = made + 1, effort.spent() - start
            value, tied = known.primal_bound, points.offer(x)
            repeats = 0 if known.primal_bound < value - TIE * known.size else repeats + tied
            if search.done or (hints and repeats >= _REPEATS and made >= len(hints) and len(known.points) == 1):
                break
    if known.primal_bound < before and search.model.integer.any() and not (search.done or search.prefers_lp):
        points.improve(deadline, max(stop - effort.spent(), 0.0))
    if known.primal_bound < before - TIE * known.size or not (known.points or before < math.inf or made == 0):
        search.journal.on_step(f"local search from {made} start{'s' * (made > 1)}", None)


def _try_obvious_points(search: Search) -> None:
    """The start, the point nearest to 0 and the box's centre. Only the best is judged, if it is feasible at all."""
    (lower, upper), points = search.known.box, search.points
    origin = np.clip(0.0, lower, upper)
    guesses = [search.start, origin, np.where(np.isfinite(upper - lower), lower / 2 + upper / 2, origin)]
    found = [points.local.settled(x) for x in guesses]
    if feasible := [x for x in found if points.local.assess(x)[1] == 0]:
        points.offer(min(feasible, key=points.local.assess), "an obvious point")
        points.endpoints.clear()


def _first_start(search: Search) -> Floats:
    """A small model can afford a start that comes to nothing."""
    regular = search.model.n > MEDIUM and search.options.refine != "none"
    return search.points.local.regular_start(search.start, *search.known.box) if regular else search.start


def _far_starts(search: Search) -> list[Floats]:
    """Where the coefficients allow minima that starts of ordinary size would miss."""
    model, (lower, upper) = search.model, search.known.box
    if model.n > MEDIUM:
        return []
    sizes = extents(replace(model, lower=lower, upper=upper))
    sizes = np.minimum(np.where(np.isfinite(upper - lower), 1.0, sizes), _FARTHEST)
    signs = [1.0, -1.0, *search.context.rng.choice([-1.0, 1.0], (2, model.n))]
    return [np.clip(sign * sizes, lower, upper) for sign in signs] if sizes.max(initial=1) > NEAR else []
