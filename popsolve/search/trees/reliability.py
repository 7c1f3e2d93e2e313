"""Where to split a box, by the solution of its LP. Pseudocosts are first measured on trial splits."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.bounds.intervals.tape import Calls, Products, Sums, Tape
from popsolve.presolve.model import Model
from popsolve.relax.constraints import complementary_pair
from popsolve.search.trees.bisection import middles, spans, splittable
from popsolve.search.trees.pseudocosts import DOWN, SPATIAL, UP, Pseudocosts

_WHOLE, _EXACT = 1e-5, 1e-7
_RELIABLE, _TRIALS = 2, 6  # observations of each side of an integer, and variables to try at one node
_UNPRICED = 0.02  # the weight of a relative error that has no multiplier, against the gap
_ROUNDS, _CUTTABLE = 12, 0.1  # a box is bounded again so often while new tangents promise this share of its gap
_PULL, _EDGE = 0.6, 0.2  # a cut moves this share of the way from the middle to the point, but keeps off the edges

Interval = tuple[float, float]


class Origin(NamedTuple):
    """The split that made a node, and its parent's value."""

    kind: int
    variable: int
    move: float
    value: float


class Choice(NamedTuple):
    """For each box. The variable is -1 if none can be split."""

    boxes: Floats
    variables: Ints
    places: Floats
    errors: Floats  # that a spatial split attacks; NaN for the split of a fraction
    values: Floats
    integer: Mask
    again: Mask  # new tangents are worth more than a split
    whole: Mask  # the integers are
    exact: Mask  # the products and calls have their true values

    def parts(self, k: int) -> list[tuple[Floats, Origin]]:
        """The more promising one first."""
        i, place, value = int(self.variables[k]), float(self.places[k]), float(self.values[k])
        low, high = self.boxes[:, :, k].copy(), self.boxes[:, :, k].copy()
        edge = min(np.floor(place), low[0, i] - 1) if self.integer[i] else place
        low[0, i], high[1, i] = edge, -(edge + self.integer[i])
        if not np.isnan(error := float(self.errors[k])):
            return [(part, Origin(SPATIAL, i, error, value)) for part in (low, high)]
        parts = [(low, Origin(DOWN, i, place - edge, value)), (high, Origin(UP, i, edge + 1 - place, value))]
        return parts[::-1] if place - edge > 0.3 else parts


class Chooser:
    def __init__(self, tape: Tape, model: Model, widest: Floats) -> None:
        self._tape, self._integer, self._costs = tape, model.integer, Pseudocosts(model.n)
        self._useful = (model.integer | tape.nonlinear[: model.n])[:, None]
        self._spans = spans(widest[:, :, None]) + 1e-300
        self._pairs = np.array([p for p in map(complementary_pair, model.equalities) if p], np.intp).reshape(-1, 2)
        curved = np.zeros(tape.size, dtype=bool)
        for stage in reversed(tape.stages):
            inner = curved[stage.targets] & (stage.targets >= tape.n)
            curved[stage.operands] |= stage.sizes.T @ inner > 0 if isinstance(stage, Sums) else True
        self.curved = np.flatnonzero(curved[: tape.n] & ~(model.integer & (widest[:, : tape.n].sum(axis=0) <= 1)))

    def learn(self, origin: Origin, value: float) -> None:
        self._costs.learn(origin.kind, origin.variable, value - origin.value, origin.move)

    def probe(self, x: list[float], box: Box, value: float, trial: Callable[[int, Interval, Interval], float]) -> None:
        """`trial` gives the LP's value with one variable's range changed."""
        doubtful = np.flatnonzero(self._integer & (self._costs.counts[[DOWN, UP]].min(axis=0) < _RELIABLE))
        if not len(doubtful):
            return
        fractions = np.array(x)[doubtful] % 1
        spread = np.minimum(fractions, 1 - fractions)
        for k in np.argsort(-spread, kind="stable")[:_TRIALS]:
            i = int(doubtful[k])
            whole, floor = (float(box[0][i]), float(box[1][i])), float(np.floor(x[i]))
            sides = (DOWN, (whole[0], floor), fractions[k]), (UP, (floor + 1, whole[1]), 1 - fractions[k])
            for kind, part, move in sides if spread[k] > _WHOLE else ():
                self._costs.learn(kind, i, min(trial(i, part, whole) - value, 10 * (1 + abs(value))), move)

    def choose(
        self,
        bounds: Floats,
        boxes: Floats,
        x: Floats,
        weights: Floats,
        cut: Mask,
        solved: Mask,
        gaps: Floats,
        rounds: Ints,
        values: Floats,
    ) -> Choice:
        """`weights` price the slots, and `cut` marks those whose errors new tangents will remove."""
        n, each = self._tape.n, np.arange(x.shape[1])
        misses, relative = self._misses(bounds, x)
        priced = weights * misses
        gaps = (
            np.where(
                np.isfinite(gaps),
                gaps,
                np.minimum(priced.sum(axis=0), 1e100) + 1e-3 * np.abs(values.clip(-1e100, 1e100)),
            )
            + 1e-100
        )
        errors = priced + _UNPRICED * gaps * relative / np.maximum(relative.sum(axis=0), 1.0)
        cuttable = (errors * cut).sum(axis=0)
        again = solved & (rounds < _ROUNDS) & ((cuttable > _CUTTABLE * gaps) | (cuttable > 0.9 * errors.sum(axis=0)))
        open_ = self._useful & splittable(boxes, self._integer)
        shares, lower, upper = spans(bounds) / self._spans, -boxes[1], boxes[0]
        blame = self._blame(errors * np.where(cut, 0.1, 1.0), bounds, shares)[:n] * open_
        scores = blame * np.sqrt(self._costs.of(SPATIAL, 2.0))[:, None]
        blind = ~solved | ~(scores.max(axis=0) > 0)
        variables = np.where(blind, shares[:n] * open_ * (1 + np.isinf(upper - lower)), scores).argmax(axis=0)
        point = np.clip(x[:n], lower, upper)
        fractions = (point % 1) * (self._integer[:, None] & solved)
        fractional = np.minimum(fractions, 1 - fractions) > _WHOLE
        down, up = (
            self._costs.of(kind, 0.1)[:, None] * move for kind, move in ((DOWN, fractions), (UP, 1 - fractions))
        )
        tiny = 1e-4 * gaps
        merit = (down + tiny) * (up + tiny) * (1 + blame / (blame.max(axis=0) + 1e-300))
        discrete = fractional.any(axis=0)
        variables = np.where(discrete, np.where(fractional, merit, -1).argmax(axis=0), variables)
        low, high, near = lower[variables, each], upper[variables, each], point[variables, each]
        places = middles(low, high)
        places += np.where(blind | ~np.isfinite(high - low), 0.0, _PULL * (near - places))
        margin = _EDGE * np.nan_to_num(np.minimum(middles(low, high) - low, high - middles(low, high)), posinf=0) * 2
        places = np.where(discrete, near, np.clip(places, low + margin, high - margin))
        attacked = np.where(discrete, np.nan, blame[variables, each])
        variables = np.where(open_[variables, each], variables, -1)
        exact = solved & (relative.max(axis=0) < _EXACT)
        return Choice(boxes, variables, places, attacked, values, self._integer, again, np.asarray(~discrete), exact)

    def _misses(self, bounds: Floats, x: Floats) -> tuple[Floats, Floats]:
        """How far each product and call is from its true value: absolutely, and for its range."""
        misses = np.zeros_like(x)
        for stage in self._tape.stages:
            if isinstance(stage, Products):
                misses[stage.targets] = x[stage.targets] - x[stage.left] * x[stage.right]
            elif isinstance(stage, Calls):
                misses[stage.targets] = x[stage.targets] - stage.function.value(np, x[stage.operands])
        misses = np.fmin(np.abs(misses), 1e30)
        sizes = np.abs(x) + misses
        return misses, misses / (np.minimum(bounds[0] + bounds[1], 1 + sizes) + 1e-4 * sizes + misses + 1e-9)

    def _blame(self, errors: Floats, bounds: Floats, shares: Floats) -> Floats:
        """Passes each error down to the model's variables, by how little their ranges have shrunk."""
        blame, n = np.zeros_like(errors), self._tape.n
        for stage in reversed(self._tape.stages):
            amounts = errors[stage.targets] + blame[stage.targets] * (stage.targets >= n)[:, None]
            if isinstance(stage, Sums):
                widths = np.minimum(bounds[:, stage.operands].sum(axis=0), 1e30)
                blame[stage.operands] += widths * (stage.sizes.T @ (amounts / (stage.sizes @ widths + 1e-300)))
            elif isinstance(stage, Products):
                parts = np.array([shares[stage.left], shares[stage.right]])
                stage.scatter.add(blame, np.vstack(amounts * parts / (parts.sum(axis=0) + 1e-300)))
            else:
                stage.scatter.add(blame, amounts)
        return np.asarray(np.nan_to_num(blame))
