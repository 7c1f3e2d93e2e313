"""Splitting many boxes at once."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.search.trees.frontier import Nodes

_SPLITS = 3  # in one go, while the batches are far from full
_SHRUNK = 0.2  # a box whose chosen side shrank below this share is bounded again rather than split
_POINT = 1e-12  # a side this short, relative to its place, is not split
_FAR = 1e15  # beyond this, floats no longer tell neighbouring integers apart
_WIDE = 100.0  # a side so many times as long as it is far from 0 is split by its logarithm
_OFF_CENTRE = 0.48  # a minimiser at the very centre would lie in every part


def splittable(boxes: Floats, integer: Mask) -> Mask:
    widths, nearest = boxes[0] + boxes[1], np.maximum(-boxes.min(axis=0), 0.0)
    return np.asarray(np.where(integer[:, None], widths >= 1, widths > _POINT * nearest + 1e-90) & (nearest < _FAR))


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


def bisect(boxes: Floats, variables: Ints, integer: Mask, places: Floats | None = None) -> Floats:
    """All the lower parts, then all the upper ones."""
    each, whole = np.arange(boxes.shape[2]), integer[variables]
    lower, upper = -boxes[1, variables, each], boxes[0, variables, each]
    places = np.clip(middles(lower, upper) if places is None else places, lower, upper)
    places = np.where(whole, np.minimum(np.floor(places), upper - 1), places)
    parts = np.concatenate([boxes, boxes], axis=2)
    parts[0, variables, each], parts[1, variables, each + len(each)] = places, -(places + whole)
    return parts


def split_worst(nodes: Nodes, scores: Floats, shares: Floats, integer: Mask, batch: int) -> tuple[Nodes, Nodes]:
    """The children, and the nodes that cannot be split. Bounding has just left these `shares` of the sides."""
    scores, shrunk = np.where(splittable(nodes.boxes, integer), scores, 0.0), shares < _SHRUNK
    again = np.where(scores.any(axis=0), shrunk[scores.argmax(axis=0), np.arange(scores.shape[1])], shrunk.any(axis=0))
    children, stuck = [nodes.pick(again)], nodes.pick(~again & ~scores.any(axis=0))
    nodes, scores = nodes.pick(live := ~again & scores.any(axis=0)), scores[:, live]
    for _ in range(_SPLITS):
        variables, twice = scores.argmax(axis=0), np.tile(np.arange(scores.shape[1]), 2)
        scores[variables, np.arange(len(variables))] /= 2
        nodes = Nodes(bisect(nodes.boxes, variables, integer), nodes.bounds[twice], nodes.legacies[twice])
        if 16 * len(twice) > batch:
            break
        scores = scores[:, twice] * splittable(nodes.boxes, integer)
        children.append(nodes.pick(~(live := np.asarray(scores.any(axis=0)))))
        nodes, scores = nodes.pick(live), scores[:, live]
    return Nodes.join([*children, nodes]), stuck
