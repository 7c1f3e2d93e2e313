"""Pseudocost branching, on fractional integers first and then spatially.

Where the bounder offers strong branching, that measures the first pseudocosts of each integer (reliability branching).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.bounds.branching.bisection import RESOLUTION, bisect, divisible, middles, spans
from popsolve.bounds.branching.interface import Bounded, Children, Rule
from popsolve.bounds.branching.nodes import Nodes

# The kinds of branching.
_DOWN = 0
_UP = 1
_SPATIAL = 2

WHOLE = 1e-5  # a value this near to a whole number is not fractional
_RELIABLE = 2  # observations of each side of an integer, from which it gets no strong branching
_STRONG_CANDIDATES = 6  # at one node
_LARGEST_GAIN = 10.0  # times the size of the value: what strong branching learns of an infeasible side
_INTEGER_PRIOR = 0.1  # observations that the mean over all integers counts as, for each
_SPATIAL_PRIOR = 2.0  # likewise, for spatial branching
_LEAST_GAIN = 1e-4  # of the gap: what each side counts as gaining at least, in the product of both
_ROUND_UP = 0.3  # from this fraction on, the upper child is the more promising
_PULL = 0.6  # of the way from the middle to the relaxation's point, for a spatial branching
_EDGE = 0.2  # of the width: it keeps this far from the ends
_BROKEN_PAIR = 1e-10  # the scaled product from which x y = 0 counts as broken


class Pseudocosts(Rule):
    """A pseudocost is the gain in the bound for each unit of the fraction, or of the error, that a branching removes.

    `candidates` are the variables worth branching on, and `root` is their box. Of each of the `pairs`, one must be 0.
    """

    notes = 4  # the kind, the variable, what it removed, and the parent's value

    def __init__(
        self,
        integer: Mask,
        candidates: Mask,
        root: Floats,
        pairs: Sequence[tuple[int, ...]] = (),
        whole: float = WHOLE,
        resolution: float = RESOLUTION,
    ) -> None:
        self._integer, self._candidates, self._whole, self._resolution = integer, candidates, whole, resolution
        self._spans = spans(root[:, :, None]) + 1e-300
        self._pairs = np.array(pairs, np.intp).reshape(-1, 2)
        self._gains, self._counts = np.zeros((3, len(integer))), np.zeros((3, len(integer)))

    def learn(self, origins: Floats, values: Floats) -> None:
        for (kind, variable, removed, before), value in zip(origins.tolist(), values.tolist(), strict=True):
            if kind >= 0:
                self._observe(int(kind), int(variable), value - before, removed)

    def branch(self, bounded: Bounded, wanted: Mask, cutoff: float) -> Children:
        assert bounded.points is not None and bounded.values is not None
        boxes = bounded.nodes.boxes
        open_ = self._candidates[:, None] & divisible(boxes, self._integer, self._resolution)
        points = np.clip(bounded.points, -boxes[1], boxes[0])
        fractions = np.where(self._integer[:, None] & open_ & np.isfinite(points), points % 1, 0.0)
        fractions *= np.minimum(fractions, 1 - fractions) > self._whole
        for k in np.flatnonzero(wanted & fractions.any(axis=0)).tolist() if bounded.probe else ():
            self._branch_strongly(bounded, k, fractions[:, k], cutoff)

        scores, discrete = np.nan_to_num(bounded.scores) * open_, np.asarray(fractions.any(axis=0))
        variables, places = self._spatial(boxes, points, scores, open_)
        variables = np.where(discrete, self._fractional(bounded, fractions, scores, cutoff), variables)
        places = np.where(discrete, points[variables, np.arange(len(variables))], places)
        pairs = np.where(discrete, -1, self._broken_pairs(boxes, points, open_))

        parents = np.flatnonzero(wanted & open_.any(axis=0))
        variables, fraction = variables[parents], fractions[variables[parents], parents]
        parts = bisect(bounded.nodes.pick(parents), variables, self._integer, places[parents])
        kinds = np.where(discrete[parents], [[_DOWN], [_UP]], _SPATIAL).ravel()
        removed = np.where(discrete[parents], [fraction, 1 - fraction], scores[variables, parents]).ravel()
        parts.origins[:] = np.transpose([kinds, np.tile(variables, 2), removed, np.tile(bounded.values[parents], 2)])
        for k in np.flatnonzero(pairs[parents] >= 0).tolist():
            self._set_to_zero(parts, [k, k + len(parents)], boxes[:, :, parents[k]], self._pairs[pairs[parents[k]]])
        first = np.arange(len(parents)) + len(parents) * (fraction > _ROUND_UP)
        order = np.transpose([first, (first + len(parents)) % max(parts.size, 1)]).ravel()
        return Children(parts.pick(order), np.repeat(parents, 2))

    def _observe(self, kind: int, variable: int, gain: float, removed: float) -> None:
        if abs(gain) < np.inf and removed > 0:
            self._gains[kind, variable] += max(gain, 0.0) / removed
            self._counts[kind, variable] += 1

    def _pseudocosts(self, kind: int, prior: float) -> Floats:
        gains, counts = self._gains[kind], self._counts[kind]
        mean = float(np.mean(gains[counts > 0] / counts[counts > 0])) if gains.any() else 1.0
        return np.asarray((gains + prior * mean) / (counts + prior))[:, None]

    def _branch_strongly(self, bounded: Bounded, k: int, fractions: Floats, cutoff: float) -> None:
        assert bounded.probe is not None and bounded.points is not None and bounded.values is not None
        unreliable = np.flatnonzero((fractions > 0) & (self._counts[[_DOWN, _UP]].min(axis=0) < _RELIABLE))
        (lower, upper), value = bounded.nodes.box(k), float(bounded.values[k])
        for i in unreliable[np.argsort(np.abs(fractions[unreliable] - 0.5), kind="stable")][
            :_STRONG_CANDIDATES
        ].tolist():
            floor = float(np.floor(bounded.points[i, k]))
            sides = (_DOWN, (lower[i], floor), fractions[i]), (_UP, (floor + 1, upper[i]), 1 - fractions[i])
            for kind, interval, removed in sides:
                gain = min(bounded.probe(k, i, interval), cutoff) - value
                self._observe(kind, i, min(gain, _LARGEST_GAIN * (1 + abs(value))), removed)

    def _fractional(self, bounded: Bounded, fractions: Floats, scores: Floats, cutoff: float) -> Ints:
        """By the product of the expected gains; a variable that the relaxation also models badly counts up to twice."""
        assert bounded.values is not None
        gaps = cutoff - bounded.nodes.bounds
        gaps = np.where(np.isfinite(gaps), gaps, scores.sum(axis=0) + 1e-3 * np.fmin(np.abs(bounded.values), 1e100))
        down = self._pseudocosts(_DOWN, _INTEGER_PRIOR) * fractions + _LEAST_GAIN * gaps
        up = self._pseudocosts(_UP, _INTEGER_PRIOR) * (1 - fractions) + _LEAST_GAIN * gaps
        merits = np.nan_to_num(down * up * (1 + scores / (scores.max(axis=0) + 1e-300)))
        return np.asarray(np.where(fractions > 0, merits, -1.0).argmax(axis=0))

    def _spatial(self, boxes: Floats, points: Floats, scores: Floats, open_: Mask) -> tuple[Ints, Floats]:
        """The variables and the places. Where the relaxation shows no error, the widest side is halved."""
        merits = scores * np.sqrt(self._pseudocosts(_SPATIAL, _SPATIAL_PRIOR))
        blind = np.isnan(points).any(axis=0) | ~(merits.max(axis=0) > 0)
        widths = spans(boxes) / self._spans * (1 + np.isinf(boxes).any(axis=0))
        variables = np.where(open_, np.where(blind, widths, merits), -1.0).argmax(axis=0)
        each = np.arange(len(variables))
        low, high = -boxes[1, variables, each], boxes[0, variables, each]
        middle = middles(low, high)
        places = np.where(blind | np.isinf(high - low), middle, middle + _PULL * (points[variables, each] - middle))
        margin = 2 * _EDGE * np.nan_to_num(np.minimum(middle - low, high - middle), posinf=0)
        return variables, np.clip(places, low + margin, high - margin)

    def _broken_pairs(self, boxes: Floats, points: Floats, open_: Mask) -> Ints:
        """For each node, the pair that its point breaks most, or -1."""
        if not len(self._pairs):
            return np.full(boxes.shape[2], -1)
        widths, sizes = boxes[0] + boxes[1], np.abs(np.nan_to_num(points))
        sizes /= np.where(np.isfinite(widths) & (widths > 0), widths, np.maximum(sizes, 1.0))
        products = (sizes * (open_ & (boxes >= 0).all(axis=0)))[self._pairs].prod(axis=1)
        return np.where(products.max(axis=0) > _BROKEN_PAIR, products.argmax(axis=0), -1)

    @staticmethod
    def _set_to_zero(parts: Nodes, places: list[int], box: Floats, pair: Ints) -> None:
        for k, i in zip(places, pair, strict=True):
            parts.boxes[:, :, k], parts.origins[k] = box, np.nan
            parts.boxes[:, i, k] = 0.0
