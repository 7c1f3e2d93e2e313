"""Optimisation-based bound tightening (OBBT): variables are minimised and maximised over the LP relaxation."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.algebra.outward import up
from popsolve.bounds.evidence import DualBound, Enclosure, reduced
from popsolve.bounds.intervals.propagator import Propagator, is_empty, worth_keeping
from popsolve.bounds.linear.relaxation import LinearRelaxation, Polyhedra
from popsolve.bounds.linear.safe_duals import exactly_safe_bound, mutual_bounds, safe_bounds
from popsolve.effort import Work
from popsolve.highs import LinearProgram, Solution

NAME = "OBBT"
_MOST_TERMS = 100_000  # of a model that gets it at the root
_ROUNDS = 3  # at the root, while variables gain their first bounds, which bring new envelopes
_ROUND_SECONDS = 0.3  # of work in one of them
_OPEN_SIDES_FACTOR = 8  # times as much, while some side has no bound yet
_REACHED = 1e-4  # at the root: a side that an LP solution comes this near to, for the width, cannot move
_OPEN_WIDTH = 1e-2  # what stands for the width of a range with an open side
_MOST_EXACT = 60  # sides that are settled in rational arithmetic
_BATCH_ENTRIES = 2_000_000  # of the arrays in which sides are bounded together
_CALLS = 400  # to set up one round


class Extremes:
    """The LPs for the `wanted` sides, on the programme that is loaded. More may become wanted meanwhile."""

    def __init__(self, programme: LinearProgram, bounds: Floats, wanted: Mask, reached: float) -> None:
        """A side within the share `reached` of its width from a solution is passed over (Gleixner et al.'s filter)."""
        self._programme, self._sides, self._size = programme, bounds.ravel(), bounds.shape[1]
        self.wanted = np.tile(wanted & (bounds[0] > -bounds[1]), 2)
        widths = np.tile(bounds.sum(axis=0), 2)
        self._margins = reached * np.where(np.isfinite(widths), widths, _OPEN_WIDTH)
        self._done = np.zeros(2 * self._size, dtype=bool)

    def costs(self, sides: Ints) -> Floats:
        """A column for each, whose minimum is minus the side's greatest value."""
        costs = np.zeros((self._size, len(sides)))
        costs[sides % self._size, np.arange(len(sides))] = np.where(sides < self._size, -1.0, 1.0)
        return costs

    def is_reached(self, side: int, value: float) -> bool:
        return bool(self._sides[side] - value <= self._margins[side])

    def solve(
        self, x: Floats, seconds: float, deadline: float, tilt: Floats | float = 0.0
    ) -> Iterator[tuple[int, Solution]]:
        """From the solution x. Open sides come first, then the nearest to the last vertex, for few pivots."""
        start, open_ = effort.spent(), np.isinf(self._sides)
        while time.monotonic() < deadline:
            distances = (self._sides - np.concatenate([x, -x])) / self._margins
            self._done |= distances <= 1
            sides = np.flatnonzero(self.wanted & ~self._done)
            if not len(sides):
                return
            side = int(sides[np.argmin(np.where(open_[sides], -1.0, distances[sides]))])
            if effort.spent() - start > seconds * (_OPEN_SIDES_FACTOR if open_[side] else 1):
                return
            self._done[side] = True
            self._programme.set_costs(self.costs(np.array([side]))[:, 0] + tilt)
            solution = self._programme.solve(deadline)
            x = x if solution.x is None else solution.x
            if solution.status == "optimal":
                yield side, solution


def tightened(
    relaxation: LinearRelaxation, one: Polyhedra, extremes: Extremes, duals: dict[int, Floats]
) -> tuple[Floats, list[int]]:
    """The polyhedron's bounds as the duals of some sides narrow them; and the sides that needed open ones."""
    flat, pending, step = one.bounds.flatten(), [], max(1, _BATCH_ENTRIES // (len(one.values) + one.bounds.size))
    for sides in (np.array(list(duals)[k : k + step]) for k in range(0, len(duals), step)):
        found = safe_bounds(relaxation, one, extremes.costs(sides), np.transpose([duals[side] for side in sides]))
        flat[sides] = np.fmin(flat[sides], up(-found.values))
        pending += sides[found.values == -np.inf].tolist()
        extremes.wanted |= found.open_weights.any(axis=2).ravel()
    return flat.reshape(2, -1), pending


class RootObbt:
    """On all variables of a model, also those that have no bounds yet."""

    def __init__(self, propagator: Propagator) -> None:
        self._propagator, self._model = propagator, propagator.model

    @cached_property
    def _relaxation(self) -> LinearRelaxation:
        return LinearRelaxation(
            self._propagator.tape, self._intervals(self._propagator.tape.limits[:, : self._model.n])
        )

    def reduce(self, within: Enclosure, cutoff: float, deadline: float) -> Enclosure | DualBound:
        model, tape = self._model, self._propagator.tape
        assert within.model is model
        if not (model.n and (len(tape.rows) or model.links)) or model.size > _MOST_TERMS or not tape.ordinary.all():
            return within
        given = found = np.array([within.box[1], -within.box[0]])
        for _ in range(_ROUNDS):
            open_sides, bounds = np.isinf(found).sum(), self._intervals(found)
            if is_empty(bounds) or (narrow := self._round(bounds, cutoff, deadline)) is None:
                return reduced(within, None, cutoff, NAME)
            found = np.fmin(found, narrow[:, : model.n])
            if np.isinf(found).sum() == open_sides or not len(self._relaxation.envelopes.lengths):
                break
        return reduced(within, worth_keeping(given, found, model.integer), cutoff, NAME)

    def _intervals(self, box: Floats) -> Floats:
        return self._propagator.run(box[:, :, None], np.arange(self._model.n), np.inf, 0)[:, :, 0]

    def _round(self, bounds: Floats, cutoff: float, deadline: float) -> Floats | None:
        """None if the polyhedron is proved empty."""
        relaxation, programme = self._relaxation, LinearProgram()
        effort.spend(Work(calls=_CALLS, entries=200 * len(relaxation.columns)))
        one = relaxation.below(relaxation.polyhedra(bounds[:, :, None], relaxation.envelopes.no_tangents(1)), 0, cutoff)
        nothing = np.zeros(relaxation.tape.size)
        programme.load(nothing, *relaxation.programme(one, 0))
        first = programme.solve(deadline)
        if first.status == "infeasible" and first.duals is not None:
            return None if self._is_refuted(one, first.duals) else bounds
        if first.status != "optimal" or first.x is None:
            return bounds
        used = np.bincount(relaxation.columns, minlength=len(nothing)) > 0
        extremes = Extremes(programme, one.bounds[:, :, 0], used & (np.arange(len(used)) < self._model.n), _REACHED)
        duals: dict[int, Floats] = {}
        for _ in range(_ROUNDS):  # a side may need bounds on other slots
            new = {
                side: s.duals for side, s in extremes.solve(first.x, _ROUND_SECONDS, deadline) if s.duals is not None
            }
            narrow, pending = tightened(relaxation, one, extremes, duals := duals | new)
            if not (new and pending):
                break
        one = one._replace(bounds=narrow[:, :, None])
        narrow = self._with_open_sides(one, extremes, {side: duals[side] for side in pending}, deadline)
        return None if is_empty(narrow) else narrow

    def _with_open_sides(self, one: Polyhedra, extremes: Extremes, duals: dict[int, Floats], deadline: float) -> Floats:
        """The bounds that rest on open sides: together where those close each other, else in exact arithmetic."""
        flat, sides = one.bounds.reshape(-1), np.array(list(duals), np.intp)
        if len(sides):
            found = safe_bounds(self._relaxation, one, extremes.costs(sides), np.transpose(list(duals.values())))
            mutual = mutual_bounds(sides, found)
            flat[list(mutual)] = np.fmin(flat[list(mutual)], list(mutual.values()))
            for side in [side for side in duals if side not in mutual][:_MOST_EXACT]:
                if time.monotonic() < deadline:
                    least = exactly_safe_bound(
                        self._relaxation, one, extremes.costs(np.array([side]))[:, 0], duals[side]
                    )
                    flat[side] = np.fmin(flat[side], up(np.array([-least]))[0])
        return flat.reshape(2, -1)

    def _is_refuted(self, one: Polyhedra, ray: Floats) -> bool:
        """Whether the solver's ray proves 0 > 0."""
        nothing = np.zeros(self._relaxation.tape.size)
        least = safe_bounds(self._relaxation, one, nothing[:, None], ray[:, None]).values[0]
        return bool((least if least > -np.inf else exactly_safe_bound(self._relaxation, one, nothing, ray)) > 0)
