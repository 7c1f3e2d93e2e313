"""Branch and bound on one kind of SDP relaxation, best bound first."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats
from popsolve.bounds.evidence import TIE, Bound, Cover
from popsolve.bounds.sos.shrink import shrink
from popsolve.relax.build import Hierarchy
from popsolve.search import attempt as attempts
from popsolve.search import relaxations
from popsolve.search.attempt import Attempt
from popsolve.search.state import Search
from popsolve.search.trees.base import Blank, Tree
from popsolve.search.trees.splits import Brancher, Split

_NODE_SECONDS = 2e-3
_SHRUNK, _SHRUNK_SIDES = 0.4, 0.2  # if so many sides shrank so far, a new relaxation is worth more than a split
_WHOLE = 1e-2  # a mean this close to whole numbers rounds well
_SHARP = 1e-3  # a scaled variance below this marks a point rather than a cloud
_NEARLY_FEASIBLE = 1e-4


@dataclass(order=True)
class _Node:
    key: tuple[float, int]
    box: Box = field(compare=False)
    bound: Bound = field(compare=False)
    point: Floats = field(compare=False)
    origin: tuple[Split, int] | None = field(compare=False)


class SemidefiniteTree(Tree):
    def __init__(self, search: Search, hierarchy: Hierarchy, root: Attempt | None = None) -> None:
        super().__init__(search)
        self.hierarchy = hierarchy
        self.basis = f"{self.hierarchy.kind} order {self.hierarchy.degree / 2:g}"
        self._brancher = Brancher(search.model, search.known.box)
        self._open: list[_Node] = []
        self._closed = Bound.proved(math.inf)
        self._leaves: list[tuple[float, Box]] = []  # boxes that may hold a minimiser, with their bounds
        self._count = 0
        if root is not None:
            self.nodes, self.node_seconds = 1, root.seconds
            self._expand(_Node((0.0, 0), search.known.box, Bound.proved(root.bound.safe), search.point, None), root)

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def bound(self) -> Bound:
        safe = min((node.bound.safe for node in self._open), default=math.inf)
        return self._closed.min(Bound(safe, self._open[0].bound.best if self._open else math.inf))

    @property
    def cover(self) -> Cover:
        return Cover([box for bound, box in self._leaves if bound <= self.cutoff])

    def grow(self, work: float) -> None:
        stop = effort.spent() + work
        while self._open and effort.spent() < stop and not self.search.done:
            self._visit(heapq.heappop(self._open))

    def __len__(self) -> int:
        return len(self._open)

    def blank(self) -> Blank:
        return Blank(self.search, partial(SemidefiniteTree, hierarchy=self.hierarchy))

    def give(self, count: int) -> list[_Node]:
        nodes = sorted(self._open)
        self._open = nodes[: 2 * count : 2] + nodes[2 * count :]
        return nodes[1 : 2 * count : 2]

    def receive(self, nodes: list[_Node]) -> None:
        for node in nodes:
            self._push(node.box, node.bound, node.point, node.origin)

    def _close(self, bound: Bound) -> None:
        self._closed = self._closed.min(self.lifted(bound))

    def _push(self, box: Box, bound: Bound, point: Floats, origin: tuple[Split, int] | None) -> None:
        self._count += 1
        heapq.heappush(self._open, _Node((bound.best, -self._count), box, bound, point, origin))

    def _visit(self, node: _Node) -> None:
        search, cutoff = self.search, self.cutoff
        if node.bound.best >= cutoff:
            return self._close(node.bound)
        self.nodes += 1
        effort.spend(_NODE_SECONDS)
        with search.context.timing("build"):
            box = search.propagator.tighten(*node.box, cutoff)
        self._close(Bound.proved(cutoff))  # for what the tightening removed
        if box is None:
            return None
        bound = node.bound.max(Bound.proved(search.propagator.objective_bound(*box)))
        best = search.point
        point = best if (box[0] <= best).all() and (best <= box[1]).all() else np.clip(node.point, *box)
        design = search.design(self.hierarchy, box, point) if bound.best < cutoff else None
        attempt = None
        if design is not None:
            goal = replace(search.goal(), cutoff=cutoff, rough=True, strict=True)
            attempt = attempts.solve(attempts.prepare(design, search.context), search.context, goal)
            bound = bound.max(attempt.bound)
            if node.origin is not None:
                self._brancher.learn(*node.origin, min(bound.best, cutoff) - node.bound.best)
        return self._expand(replace(node, box=box, bound=bound, point=point), attempt)

    def _expand(self, node: _Node, attempt: Attempt | None) -> None:
        search, box, bound = self.search, node.box, self.lifted(node.bound)
        moments, x = attempt.moments if attempt else None, node.point
        if attempt is not None and moments is not None and bound.best < self.cutoff:
            x = np.clip(attempt.design.scaled.unscale(moments.mean), *box)
            if self._try_points(attempt, box, x):
                return self._close(bound)
        if bound.best >= self.cutoff:
            return self._close(bound)
        smaller = self._shrunk(attempt, box)
        if smaller is None:
            return None
        with np.errstate(invalid="ignore"):
            ratios = np.nan_to_num((smaller[1] - smaller[0]) / (box[1] - box[0]), nan=1.0)
        if np.sum(ratios < _SHRUNK) > max(1, _SHRUNK_SIDES * len(ratios)):
            return self._push(smaller, bound, x, None)
        split = self._brancher.split(smaller, x, moments)
        if split is None:
            search.points.refine(x, *smaller)
            if (ratios < 1).any():
                return self._push(smaller, bound, x, None)
            self._leaves.append((bound.safe, smaller))
            return self._close(bound)
        for side, part in enumerate(split.parts):
            self._push(part, bound, x, (split, side))
        return None

    def _try_points(self, attempt: Attempt, box: Box, x: Floats) -> bool:
        """Gives whether the box is now known to hold no further minimiser."""
        search, known = self.search, self.search.known
        if search.listing and attempt.bound.best >= known.value - TIE * known.size:
            cover = relaxations.harvest(search, attempt, box, draws=0)
            self._leaves += [(attempt.bound.safe, part) for part in cover.boxes] if cover else []
            return cover is not None
        if self._promising(attempt, x) or search.points.credit > 0:
            before = known.value
            found = search.points.refine(x, *box)
            if found is not None and known.points and known.value < before - search.tolerance:
                search.points.refine(found)
                search.points.improve(search.context.deadline)
        return False

    def _promising(self, attempt: Attempt, x: Floats) -> bool:
        """Whether the relaxation's mean is nearly a feasible point."""
        assert attempt.moments is not None
        integer = self.search.model.integer
        if integer.any():
            return bool(np.abs(x - np.round(x))[integer].max() < _WHOLE)
        if attempt.moments.variance.max(initial=0) < _SHARP:
            return True
        objective, violation = self.search.points.local.assess(x)
        return violation < _NEARLY_FEASIBLE and objective < self.search.known.value

    def _shrunk(self, attempt: Attempt | None, box: Box) -> Box | None:
        cutoff = self.cutoff
        if attempt is None or attempt.certificate is None or attempt.relaxation is None or attempt.lmi is None:
            return box
        gap = math.nextafter(attempt.scaled(cutoff) - attempt.certificate.bound, math.inf)
        if not 0 < gap < math.inf:
            return box
        self._close(Bound.proved(cutoff))
        lower, upper = shrink(attempt.relaxation, attempt.lmi.sdp, attempt.certificate, gap, box)
        integer = self.search.model.integer
        lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        return (lower, upper) if (lower <= upper).all() else None
