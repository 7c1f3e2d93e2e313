"""For listing all minimisers with a tree: boxes about the known ones, in which each is proved to be alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Box, Floats, Ints
from popsolve.bounds.branching.nodes import Nodes
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.feasibility.evidence import Cover, Point
from popsolve.feasibility.isolation import is_isolated
from popsolve.presolve.model import Ranges

_RADII = (3e-2, 3e-3, 3e-4, 1e-5, 1e-7)  # relative; the last is taken even without the proof, for a close-up to settle
_SAME_ZONE = 1 / 8  # of a zone's width: a point this near to its centre gets none of its own


class _Zone(NamedTuple):
    centre: Floats
    extent: Floats  # in the tree's variables, as in `outward`
    box: Box  # in all variables


class Zones:
    """A node that lies in a zone leaves the tree, once its bound is near the incumbent."""

    def __init__(self, within: Enclosure, ranges: Ranges, variables: Ints) -> None:
        self._within, self._ranges, self._variables = within, ranges, variables
        self._zones: list[_Zone] = []
        self._leaves: list[tuple[float, Box]] = []
        self._level = math.inf
        self._propagator = Propagator.of(within.model, within.box)

    def update(self, points: Sequence[Point], level: float) -> None:
        """With the best points, and the bound that a node in their zones must reach."""
        self._level = level
        for point in points:
            near = ((zone.centre, _SAME_ZONE * (zone.box[1] - zone.box[0])) for zone in self._zones)
            if not any((np.abs(point.x - centre) <= radii).all() for centre, radii in near):
                self._zones.append(self._zone(point))

    def outside(self, nodes: Nodes) -> tuple[Nodes, float]:
        """The nodes that lie in no zone, and the least bound of the others."""
        inside = np.zeros(nodes.size, dtype=bool)
        for zone in self._zones:
            inside |= (nodes.boxes <= zone.extent[:, :, None]).all(axis=(0, 1))
        inside &= nodes.bounds >= self._level
        return nodes.pick(~inside), float(nodes.bounds[inside].min(initial=math.inf))

    def add(self, leaf: Nodes) -> None:
        if (box := self._whole(leaf.boxes[:, :, 0], math.inf)) is not None:
            self._leaves.append((float(leaf.bounds[0]), box))

    def cover(self, cutoff: float) -> Cover:
        """Of a tree that has no open node, and has never pruned below this cutoff."""
        zones = (self._whole(zone.extent, cutoff) for zone in self._zones)
        boxes = [*filter(None, zones), *(box for bound, box in self._leaves if bound <= cutoff)]
        return Cover(self._within.model, boxes, min(cutoff, self._within.cutoff), "branch and bound")

    def _zone(self, point: Point) -> _Zone:
        model, x = self._within.model, point.x[self._variables]
        for share in _RADII:
            radii = share * np.maximum(1.0, np.abs(x)) * ~model.integer[self._variables]
            extent = np.array([x + radii, radii - x])
            box = self._whole(extent, math.inf) or (point.x, point.x)
            radii = np.maximum(box[1] - point.x, point.x - box[0]) * (box[0] < box[1])
            if np.isfinite(radii).all() and is_isolated(model, self._ranges, point.exact, radii):
                break
        return _Zone(point.x, extent, box)

    def _whole(self, extent: Floats, cutoff: float) -> Box | None:
        lower, upper = (side.copy() for side in self._within.box)
        lower[self._variables] = np.maximum(lower[self._variables], -extent[1])
        upper[self._variables] = np.minimum(upper[self._variables], extent[0])
        return self._propagator.tighten(lower, upper, cutoff)
