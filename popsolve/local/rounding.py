"""Integer variables in the local search: rounding, diving, and searching the neighbourhood of a point."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.local.continuous import Candidate, ContinuousSolver, best
from popsolve.local.mixed_linear import MixedLinear
from popsolve.local.steps import Steps

_INTEGRALITY_TOLERANCE = 1e-6  # the distance within which a value counts as whole
_FIXED = 1e-10  # relative: a variable that propagation leaves no more room is fixed
_LINEARISATIONS = 4  # integer programmes in a row
_MOST_DIVED = 150  # integers under linear rows; with more, those programmes are quicker than dives
_DEEP_DIVE_SOLVES = 4  # of the continuous relaxation, in a dive after rounding has failed

# The search of a point's neighbourhoods.
_NEIGHBOURHOODS_AN_INTEGER = 4  # for each one that can move
_MOST_NEIGHBOURHOODS = 40  # in all
_LARGEST_FIXING_RATE = 0.9  # the share of the integers that a neighbourhood fixes is uniform up to this
_NEIGHBOURHOOD_DIVE_SOLVES = 6  # of the continuous relaxation, in each


class IntegerSearch:
    """The boxes that it is given have whole bounds on the integer variables."""

    def __init__(self, solver: ContinuousSolver) -> None:
        self.solver, self.integer = solver, solver.model.integer
        self._failures, self._succeeded = 0, False

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator.of(self.solver.model)

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.solver)

    @cached_property
    def mixed_linear(self) -> MixedLinear:
        return MixedLinear(self.solver)

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.integer, np.round(x), x) + 0.0

    def search(self, start: Floats, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        """Rounds the start and also dives from it, deeper if rounding failed; then takes single and paired steps."""
        rounded = self.complete(start, lower, upper, deadline)
        model = self.solver.model
        if (
            model.n > _MOST_DIVED
            and self.integer.all()
            and model.inequalities + model.equalities
            and self.mixed_linear.is_exact
        ):
            return self._linearised(rounded, start, lower, upper, deadline)
        found = self._descend(rounded, lower, upper, deadline)
        dived = self._dive(start, lower, upper, 1 if found.feasible else _DEEP_DIVE_SOLVES, deadline)
        if not np.array_equal(dived.x[self.integer], found.x[self.integer]):
            dived = self._descend(dived, lower, upper, deadline)
        found = best(found, dived)
        # Integer programmes are costly: they serve to find a first point, and ever more rarely as they fail to.
        if not (found.feasible or self._succeeded):
            self._failures += 1
            if self._failures > 1 and self._failures.bit_count() == 1:
                found = self._linearised(
                    found, self.solver.solve(start, lower, upper, deadline).x, lower, upper, deadline
                )
        self._succeeded |= found.feasible
        return found

    def _linearised(self, found: Candidate, x: Floats, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        """Integer programmes on the tangents at x, and then at each new point while that is the best."""
        for _ in range(_LINEARISATIONS):
            if (guess := self.mixed_linear.solve(x, lower, upper, deadline)) is None:
                break
            trial = self._descend(self.complete(guess, lower, upper, deadline), lower, upper, deadline)
            if found.feasible and not trial.rank < found.rank:
                break
            found, x = best(found, trial), trial.x
        return found

    def improve(
        self, x: Floats, lower: Floats, upper: Floats, rng: np.random.Generator, deadline: float, work: float
    ) -> Candidate:
        """Frees a random part of the integers, pushes one of them off its value, and dives again.

        `work` is the budget, in estimated seconds.
        """
        stop = effort.spent() + work
        found = self._descend(self.solver.assess(x), lower, upper, deadline)
        movable = np.flatnonzero(self.integer & (lower < upper))
        for _ in range(min(_NEIGHBOURHOODS_AN_INTEGER * len(movable), _MOST_NEIGHBOURHOODS)):
            if effort.is_over(deadline) or effort.spent() > stop:
                break
            pushed = rng.choice(movable)
            held = self.integer & (rng.random(len(x)) < rng.uniform(0.0, _LARGEST_FIXING_RATE))
            held[pushed] = False
            low, high = _fix(found.x, held, lower, upper)
            value = found.x[pushed]
            if value == lower[pushed] or (value < upper[pushed] and rng.random() < 0.5):
                low[pushed] = value + 1
            else:
                high[pushed] = value - 1
            trial = self._dive(np.clip(found.x, low, high), low, high, _NEIGHBOURHOOD_DIVE_SOLVES, deadline)
            found = best(found, self._descend(trial, lower, upper, deadline))
        return found

    def complete(self, x: Floats, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        """The best values of the continuous variables, with the integers of x rounded and fixed."""
        x = self.rounded(x)
        lower, upper = _fix(x, self.integer, lower, upper)
        if self.integer.all() or effort.is_over(deadline) or (box := self.propagator.tighten(lower, upper)) is None:
            return self.solver.assess(x)
        # What the integers switch off would leave the local methods no interior.
        value = np.where(box[0] <= lower, box[0], np.where(box[1] >= upper, box[1], box[0] / 2 + box[1] / 2))
        fixed = box[1] - box[0] < _FIXED * np.maximum(1.0, np.abs(value))
        fixed[self.solver.model.n - self.solver.model.nodes :] = False
        return self.solver.solve(np.where(fixed, value, x), *_fix(value, fixed, lower, upper), deadline)

    def _descend(self, found: Candidate, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        moved = self.steps.descend(found, lower, upper, deadline)
        if moved is found or self.integer.all():
            return moved
        return best(self.complete(moved.x, lower, upper, deadline), moved)

    def _dive(self, x: Floats, lower: Floats, upper: Floats, solves: int, deadline: float) -> Candidate:
        """Alternates between the continuous relaxation and fixing its most nearly whole integers, with propagation."""
        box = self._propagate(lower, upper)
        for remaining in range(solves, 0, -1):
            if box is None or effort.is_over(deadline) or not (self.integer & (box[0] < box[1])).any():
                break
            x = self.solver.solve(np.clip(x, *box), *box, deadline).x
            distance = np.abs(x - np.round(x))
            free = np.flatnonzero(self.integer & (box[0] < box[1]))
            fractional = free[distance[free] > _INTEGRALITY_TOLERANCE]
            if not len(fractional):
                break
            chosen = fractional[np.argsort(distance[fractional], kind="stable")][: -(-len(fractional) // remaining)]
            box = self._fix_in_turn(np.concatenate([chosen, free]) if remaining == 1 else chosen, x, box, deadline)
        return self.complete(x if box is None else np.clip(x, *box), lower, upper, deadline)

    def _fix_in_turn(self, variables: Ints, x: Floats, box: Box, deadline: float) -> Box | None:
        """Rounds them all at once if propagation allows that, and otherwise half by half."""
        variables = variables[box[0][variables] < box[1][variables]]
        if not len(variables) or effort.is_over(deadline):
            return box
        x = np.clip(x, *box)
        if len(variables) == 1:
            return self._branch(variables[0], x[variables[0]], *box)
        if narrowed := self._propagate(*_fix(np.round(x), np.isin(np.arange(len(x)), variables), *box)):
            return narrowed
        narrowed = self._fix_in_turn(variables[: len(variables) // 2], x, box, deadline)
        return narrowed and self._fix_in_turn(variables[len(variables) // 2 :], x, narrowed, deadline)

    def _branch(self, k: int, value: float, lower: Floats, upper: Floats) -> Box | None:
        """Fixes x[k] at the nearest whole number or, if propagation refutes that, at the next nearest."""
        nearest = np.round(value)
        side = 1 if value > nearest else -1
        for choice in (nearest, nearest + side, nearest - side):
            if lower[k] <= choice <= upper[k]:
                low, high = lower.copy(), upper.copy()
                low[k] = high[k] = choice
                if box := self._propagate(low, high):
                    return box
        return None

    def _propagate(self, lower: Floats, upper: Floats) -> Box | None:
        """Only the integers' bounds are taken: slivers around continuous values would hinder the local methods."""
        if self.solver.smooth.functions.count == 1:
            return lower, upper
        box = self.propagator.tighten(lower, upper)
        return box and (np.where(self.integer, box[0], lower), np.where(self.integer, box[1], upper))


def _fix(x: Floats, held: Mask, lower: Floats, upper: Floats) -> Box:
    return np.where(held, x, lower), np.where(held, x, upper)
