"""Feasibility-based bound tightening (FBBT) of a model, on one box or on many. It never cuts off a feasible point."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.bounds.evidence import DualBound, Enclosure, reduced
from popsolve.bounds.intervals.fbbt import Fbbt
from popsolve.bounds.intervals.implied import with_implied_steps
from popsolve.bounds.tape import ModelTape
from popsolve.effort import Work
from popsolve.presolve.links import circles, definitions
from popsolve.presolve.model import Model

NAME = "FBBT"
_ROUNDS = 30  # at most, on one box
_SLACK = 1e-12  # relative: on one box each row gives way by this, so that data with 15 digits do not empty it
_LEAST_GAIN = 1e-6  # a bound that moves by less of the width stays as it was
_LARGEST_BOUND = 1e18  # a larger one helps nobody, and would ruin the scaling of whatever uses it
_CALLS = 25  # of a run
_TERMS_AN_OPERAND = 3  # to build the tape


class Propagator:
    def __init__(self, tape: ModelTape, slack: float = 0.0, termwise: bool = False) -> None:
        """Unless `termwise`, it also completes squares and uses the other implied steps."""
        self.tape, self.model, self._slack, self._termwise = tape, tape.model, slack, termwise

    @classmethod
    def of(cls, model: Model, box: Box | None = None) -> Propagator:
        """For single boxes within this one."""
        defined, rest = definitions(model)
        rest = replace(rest, equalities=rest.equalities + circles(model.links))
        return cls(ModelTape(model, box or (model.lower, model.upper), (defined, rest)), _SLACK)

    def __reduce__(self) -> tuple[Any, ...]:
        return Propagator, (self.tape, self._slack, self._termwise)

    @cached_property
    def _loops(self) -> Fbbt:
        tape, limits = (self.tape, self.tape.limits) if self._termwise else with_implied_steps(self.tape)
        effort.spend(Work(calls=4 * _CALLS, terms=_TERMS_AN_OPERAND * len(tape.coefficients)))
        return Fbbt(tape, limits, self.model.integer, self._slack)

    def run(self, boxes: Floats, variables: Ints, cutoff: float, rounds: int) -> Floats:
        """An interval for each slot in each box, as in `outward`. A box that holds no point gets empty ones."""
        tape = self.tape
        bounds = np.full((2, tape.size, boxes.shape[2]), np.inf)
        bounds[:, variables], bounds[0, tape.objective] = boxes, cutoff
        visited = self._loops.run(bounds, rounds, bounds.max(axis=2, initial=-np.inf))
        effort.spend(Work(calls=_CALLS, steps=visited + bounds.size))
        return bounds

    def tighten(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Box | None:
        """A box that holds every feasible point of the given one with objective <= cutoff; None if there is none."""
        given = np.array([np.minimum(upper, self.tape.box[1]), -np.maximum(lower, self.tape.box[0])])
        found = self.run(given[:, :, None], np.arange(self.model.n), cutoff, _ROUNDS)[:, :, 0]
        if cutoff == -math.inf or is_empty(found):
            return None
        return worth_keeping(given, found[:, : self.model.n], self.model.integer)

    def objective_bound(self, lower: Floats, upper: Floats) -> float:
        """A lower bound at the feasible points of the box."""
        given = np.array([upper, -lower])[:, :, None]
        return 0.0 - float(self.run(given, np.arange(self.model.n), math.inf, 0)[1, self.tape.objective, 0])

    def reduce(self, within: Enclosure, cutoff: float) -> Enclosure | DualBound:
        self._check(within)
        return reduced(within, self.tighten(*within.box, cutoff), cutoff, NAME)

    def bound(self, within: Enclosure) -> DualBound:
        self._check(within)
        return DualBound(within, self.objective_bound(*within.box), "interval arithmetic")

    def _check(self, within: Enclosure) -> None:
        (lower, upper), (low, high) = self.tape.box, within.box
        assert within.model is self.model and (lower <= low).all() and (high <= upper).all()


def is_empty(bounds: Floats) -> bool:
    return bool((bounds[0] < -bounds[1]).any())


def worth_keeping(given: Floats, found: Floats, integer: Mask) -> Box | None:
    """The given bounds, each replaced by the one found where that is worth it; None if nothing is left."""
    found = np.where(integer, np.floor(found), found)
    if is_empty(np.fmin(given, found)):
        return None
    width, size = given[0] + given[1], np.abs(found)
    least = np.maximum(_LEAST_GAIN * np.where(width < np.inf, width, np.maximum(size, 1.0)), 1e-9 * size)
    chosen = np.where((given - found > np.where(integer, 0.0, least)) & (size < _LARGEST_BOUND), found, given)
    return 0.0 - chosen[1], chosen[0] + 0.0
