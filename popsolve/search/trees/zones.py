"""For listing all minimisers with a tree: boxes about the known ones, in which each is proved to be alone."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra.arrays import Box, Floats, Ints
from popsolve.bounds.evidence import Cover, Point
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.feasibility.isolation import is_isolated
from popsolve.search.state import Search
from popsolve.search.trees.frontier import Nodes

_RADII = (3e-2, 3e-3, 3e-4, 1e-5, 1e-7)  # relative; the last is taken even without the proof, for a close-up to settle


class Zones:
    def __init__(self, search: Search, variables: Ints) -> None:
        self._search, self._variables = search, variables
        self._zones: list[tuple[Point, Floats, Box]] = []  # with its extent in the tree's variables, and in all
        self._leaves: list[tuple[float, Box]] = []
        self._propagator = Propagator(search.model)

    def outside(self, nodes: Nodes) -> tuple[Nodes, float]:
        """The nodes that lie in no zone, and the least bound of the others."""
        for point in self._search.known.points:
            if not any((np.abs(point.x - other.x) <= (box[1] - box[0]) / 8).all() for other, _, box in self._zones):
                self._zones.append(self._zone(point))
        inside = np.zeros(len(nodes.bounds), dtype=bool)
        for _, extent, _ in self._zones:
            inside |= (nodes.boxes <= extent[:, :, None]).all(axis=(0, 1))
        inside &= nodes.bounds >= self._search.known.value - self._search.tolerance / 2
        return nodes.pick(~inside), float(nodes.bounds[inside].min(initial=math.inf))

    def add(self, leaf: Nodes) -> None:
        if (box := self._whole(leaf.boxes[:, :, 0], math.inf)) is not None:
            self._leaves.append((float(leaf.bounds[0]), box))

    def cover(self, cutoff: float) -> Cover:
        zones = (self._whole(extent, cutoff) for _, extent, _ in self._zones)
        return Cover([*filter(None, zones), *(box for bound, box in self._leaves if bound <= cutoff)])

    def _zone(self, point: Point) -> tuple[Point, Floats, Box]:
        model, x = self._search.model, point.x[self._variables]
        for share in _RADII:
            radii = share * np.maximum(1.0, np.abs(x)) * ~model.integer[self._variables]
            extent = np.array([x + radii, radii - x])
            box = self._whole(extent, math.inf) or (point.x, point.x)
            reach = np.maximum(box[1] - point.x, point.x - box[0]) * (box[0] < box[1])
            if np.isfinite(reach).all() and is_isolated(model, self._search.points.ranges, point.exact, reach):
                break
        return point, extent, box

    def _whole(self, extent: Floats, cutoff: float) -> Box | None:
        lower, upper = (side.copy() for side in self._search.known.box)
        lower[self._variables] = np.maximum(lower[self._variables], -extent[1])
        upper[self._variables] = np.minimum(upper[self._variables], extent[0])
        return self._propagator.tighten(lower, upper, cutoff)
