"""Dividing many boxes at once, and the branching rules that need no history."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.bounds.branching.interface import Bounded, Children, Rule
from popsolve.bounds.branching.nodes import Nodes
from popsolve.presolve.model import FAR_INTEGER

RESOLUTION = 1e-12  # a side this short, relative to its distance from 0, is not divided
_SHORTEST = 1e-90  # nor is one this short
_SHRUNK = 0.2  # a box whose worst side shrank below this share is bounded again rather than divided
_WIDE = 100.0  # a side so many times as long as it is far from 0 is divided by its logarithm
_OFF_CENTRE = 0.48  # of the width: a minimiser at the very centre would lie in every part
_MOST_BISECTIONS = 3  # of a node in one go
_FULL_BATCH = 16  # they end once the children fill this fraction of a batch
_PULL = 0.5  # of the way from the middle to the relaxation's point, in `MostViolated`


def divisible(boxes: Floats, integer: Mask, resolution: float = RESOLUTION) -> Mask:
    widths, nearest = boxes[0] + boxes[1], np.maximum(-boxes.min(axis=0), 0.0)
    wide = np.where(integer[:, None], widths >= 1, widths > resolution * nearest + _SHORTEST)
    return np.asarray(wide & (nearest < FAR_INTEGER))


def spans(boxes: Floats) -> Floats:
    """Widths in a scale that gives the whole line the length 2."""
    return np.asarray((np.sign(boxes) * (1 - 1 / (1 + np.log1p(np.abs(boxes))))).sum(axis=0))


def middles(lower: Floats, upper: Floats) -> Floats:
    nearest = np.maximum(np.maximum(lower, -upper), 0.0)
    further = (1 + nearest) ** 1.5
    ends = np.maximum(lower, -(further**2)), np.minimum(upper, further**2)
    finite = np.isfinite(upper - lower)
    low, high = (np.arcsinh(np.where(finite, side, end)) for side, end in zip((lower, upper), ends, strict=True))
    wide = np.where(finite, np.sinh(low + _OFF_CENTRE * (high - low)), np.where(upper == np.inf, further, -further))
    wide = np.where(~finite & (lower < 0) & (upper > 0), 0.0, wide)
    return np.where(upper - lower > _WIDE * (1 + nearest), wide, lower + _OFF_CENTRE * (upper - lower))


def bisect(nodes: Nodes, variables: Ints, integer: Mask, places: Floats | None = None) -> Nodes:
    """All the lower parts, then all the upper ones. Without a usable place, a side is divided near its middle."""
    each, whole = np.arange(nodes.size), integer[variables]
    lower, upper = -nodes.boxes[1, variables, each], nodes.boxes[0, variables, each]
    middle = middles(lower, upper)
    places = np.clip(middle if places is None else np.where(np.isfinite(places), places, middle), lower, upper)
    places = np.where(whole, np.minimum(np.floor(places), upper - 1), places)
    # Beyond 2^53 the next integer is no float, so the parts share their edge.
    steps = whole & (np.abs(places) < 2.0**53)
    parts = nodes.pick(np.tile(each, 2))
    parts.boxes[0, variables, each], parts.boxes[1, variables, each + len(each)] = places, -(places + steps)
    return parts


def has_shrunk(boxes: Floats, scores: Floats, shares: Floats, integer: Mask) -> Mask:
    """Whether bounding, which has left these shares of the sides, did the work of a branching."""
    scores, shrunk = np.where(divisible(boxes, integer), scores, 0.0), shares < _SHRUNK
    return np.where(scores.any(axis=0), shrunk[scores.argmax(axis=0), np.arange(scores.shape[1])], shrunk.any(axis=0))


class Bisection(Rule):
    """The side with the highest score is halved; several times, while the batches are far from full."""

    def __init__(self, integer: Mask, batch: int) -> None:
        self._integer, self._batch = integer, batch

    def branch(self, bounded: Bounded, wanted: Mask, cutoff: float) -> Children:
        scores = np.where(divisible(bounded.nodes.boxes, self._integer), bounded.scores, 0.0)
        parents = np.flatnonzero(wanted & scores.any(axis=0))
        nodes, scores, done = bounded.nodes.pick(parents), scores[:, parents], list[Children]()
        for _ in range(_MOST_BISECTIONS):
            variables, twice = scores.argmax(axis=0), np.tile(np.arange(nodes.size), 2)
            scores[variables, np.arange(nodes.size)] /= 2
            nodes, parents = bisect(nodes, variables, self._integer), parents[twice]
            if _FULL_BATCH * nodes.size > self._batch:
                break
            scores = scores[:, twice] * divisible(nodes.boxes, self._integer)
            live = np.asarray(scores.any(axis=0))
            done.append(Children(nodes.pick(~live), parents[~live]))
            nodes, parents, scores = nodes.pick(live), parents[live], scores[:, live]
        parts, owners = zip(*done, Children(nodes, parents), strict=True)
        return Children(Nodes.join(list(parts)), np.concatenate(owners))


class MostViolated(Rule):
    """The side with the highest score is divided towards the relaxation's point.

    Some minimiser has each variable of `at_ends` at an end of its range, so each child gets one end.
    """

    def __init__(self, integer: Mask, at_ends: Mask) -> None:
        self._integer, self._at_ends = integer, at_ends

    def branch(self, bounded: Bounded, wanted: Mask, cutoff: float) -> Children:
        assert bounded.points is not None
        open_ = divisible(bounded.nodes.boxes, self._integer)
        parents = np.flatnonzero(wanted & open_.any(axis=0))
        variables = np.where(open_, np.nan_to_num(bounded.scores), -1.0).argmax(axis=0)[parents]
        lower, upper = -bounded.nodes.boxes[1, variables, parents], bounded.nodes.boxes[0, variables, parents]
        places = (1 - _PULL) * (lower / 2 + upper / 2) + _PULL * bounded.points[variables, parents]
        parts = bisect(bounded.nodes.pick(parents), variables, self._integer, places)
        for k in np.flatnonzero(self._at_ends[variables]):
            parts.boxes[0, variables[k], k], parts.boxes[1, variables[k], k + len(parents)] = lower[k], -upper[k]
        return Children(parts, np.tile(parents, 2))
