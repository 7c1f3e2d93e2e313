"""Branch and bound on one kind of relaxation, best bound first."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats
from popsolve.prove.evidence import TIE, Bound, Cover
from popsolve.prove.shrink import shrink
from popsolve.search import attempt as attempts
from popsolve.search import relaxations
from popsolve.search.attempt import Attempt
from popsolve.search.splits import Brancher, Split
from popsolve.search.state import Search

BRANCHING = "branch and bound"

_SHARE_OF_GAP = 0.9  # a node this close to the best value is closed
_NODE_SECONDS, _DESCENT_SECONDS = 2e-3, 5e-3
_SHRUNK, _SHRUNK_SIDES = (
    0.4,
    0.2,
)  # if this share of the sides shrank so far, a new relaxation is worth more than a split
_WHOLE = 1e-2  # a mean this close to whole numbers rounds well
_SHARP = 1e-3  # a scaled variance below this marks a point rather than a cloud
_NEARLY_FEASIBLE = 1e-4
_FIRST_DESCENTS = 5
_NODES_A_DESCENT, _NODES_A_DESCENT_WITHOUT_POINT = 10, 3


@dataclass(order=True)
class _Node:
    key: tuple[float, int]
    box: Box = field(compare=False)
    bound: Bound = field(compare=False)
    point: Floats = field(compare=False)
    origin: tuple[Split, int] | None = field(compare=False)


class Tree:
    """`work` is in estimated seconds, so that the course of a run does not depend on the machine's speed."""

    def __init__(self, search: Search, root: Attempt) -> None:
        self.search, self.hierarchy = search, root.design.hierarchy
        self.nodes, self.work = 1, 0.0
        self._brancher = Brancher(search.model, search.known.box)
        self._lattice = search.model.step(search.model.objective)
        self._open: list[_Node] = []
        self._closed = Bound.proved(math.inf)
        self._leaves: list[tuple[float, Box]] = []  # boxes that may hold a minimiser, with their bounds
        self._count = self._searches = 0
        self._expand(_Node((0.0, 0), search.known.box, Bound.proved(root.bound.safe), search.point, None), root)

    def __str__(self) -> str:
        return f"{BRANCHING} on {self.hierarchy.kind} order {self.hierarchy.order}, {self.nodes} nodes"

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def bound(self) -> Bound:
        """Of the whole search box."""
        safe = min((node.bound.safe for node in self._open), default=math.inf)
        return self._closed.min(Bound(safe, self._open[0].bound.best if self._open else math.inf))

    @property
    def cutoff(self) -> float:
        """Points above this are of no interest."""
        search, value = self.search, self.search.known.value
        if search.constant:
            return math.inf
        if search.listing:
            return value + TIE * search.known.size
        return value - max(_SHARE_OF_GAP * search.tolerance, 0.99 * float(self._lattice))

    @property
    def cover(self) -> Cover:
        """Once it is finished, and was listing."""
        return Cover([box for bound, box in self._leaves if bound <= self.cutoff])

    def grow(self, work: float) -> None:
        stop = self.work + work
        while self._open and self.work < stop and not self.search.done:
            self._visit(heapq.heappop(self._open))
        self.search.known.accept_bound(self.bound)

    def _close(self, bound: Bound) -> None:
        self._closed = self._closed.min(self._lifted(bound))

    def _lifted(self, bound: Bound) -> Bound:
        """Rounded up to the next value that the objective can take."""
        if not self._lattice:
            return bound
        step, base = self._lattice, self.search.model.objective.get((), 0)
        return Bound(
            *(
                max(b, exact.round_down(base + math.ceil((exact.rational(b) - base) / step) * step))
                if math.isfinite(b)
                else b
                for b in bound
            )
        )

    def _push(self, box: Box, bound: Bound, point: Floats, origin: tuple[Split, int] | None) -> None:
        self._count += 1
        heapq.heappush(self._open, _Node((bound.best, -self._count), box, bound, point, origin))

    def _visit(self, node: _Node) -> None:
        search, cutoff = self.search, self.cutoff
        if node.bound.best >= cutoff:
            return self._close(node.bound)
        self.nodes += 1
        self.work += _NODE_SECONDS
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
            self.work += design.cost.seconds
            bound = bound.max(attempt.bound)
            if node.origin is not None:
                self._brancher.learn(*node.origin, min(bound.best, cutoff) - node.bound.best)
        return self._expand(replace(node, box=box, bound=bound, point=point), attempt)

    def _expand(self, node: _Node, attempt: Attempt | None) -> None:
        search, box, bound = self.search, node.box, self._lifted(node.bound)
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
        interval = _NODES_A_DESCENT if known.points else _NODES_A_DESCENT_WITHOUT_POINT
        if self._promising(attempt, x) or self._searches < _FIRST_DESCENTS + self.nodes / interval:
            self._searches += 1
            self.work += _DESCENT_SECONDS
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
