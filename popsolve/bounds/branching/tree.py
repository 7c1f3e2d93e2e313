"""The branch-and-bound tree. Every feasible point of its enclosure lies in an open node, or above a bound it keeps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.bounds.branching.interface import Bounded, Bounder, Target
from popsolve.bounds.branching.nodes import NodeQueue, Nodes
from popsolve.bounds.branching.zones import Zones
from popsolve.bounds.evidence import DualBound
from popsolve.feasibility.evidence import Cover
from popsolve.presolve import debug

_MOST_LEAVES = 2000  # nodes that can be neither branched on nor pruned; the tree is then given up


class Found(NamedTuple):
    """Points for the primal heuristics, with all the model's variables."""

    guess: Floats | None = None  # a start for a local search
    candidate: Floats | None = None  # it seems feasible, and below the cutoff
    last_chance: bool = False  # some node became a leaf, and is not seen again
    feasible: tuple[Floats, ...] = ()  # exactly


class Tree:
    """With `zones` it lists all minimisers. One that is `empty` gets its nodes from another, by `receive`."""

    def __init__(self, bounder: Bounder, zones: Zones | None = None, empty: bool = False) -> None:
        self.bounder, self.zones = bounder, zones
        self.nodes = self._leaves = 0
        self._queue = NodeQueue(bounder.root(), bounder.warm_start_bytes)
        self._cutoff = math.inf  # the least that it has pruned by
        self._closed = math.inf  # the least bound of the other nodes that have left the queue
        self._away: dict[int, float] = {}  # likewise for the nodes that other processes have
        if empty:
            self._queue.take(1, math.inf)

    def __len__(self) -> int:
        """The open nodes."""
        return len(self._queue)

    @property
    def finished(self) -> bool:
        return not len(self) or self._leaves > _MOST_LEAVES

    @property
    def is_stalled(self) -> bool:
        """No open node lies below the leaves, so the bound can rise no more."""
        return self._queue.bound >= self._closed

    @property
    def own_bound(self) -> float:
        """Without the nodes that other processes have."""
        return min(self._cutoff, self._closed, self._queue.bound)

    @property
    def least(self) -> float:
        return min([self.own_bound, *self._away.values()])

    @property
    def bound(self) -> DualBound:
        return DualBound(self.bounder.within, self.least, f"branch and bound on {self.bounder.name}")

    @property
    def cover(self) -> Cover | None:
        """Once it has listed all minimisers."""
        return None if self.zones is None or len(self) else self.zones.cover(self._cutoff)

    def bound_away(self, process: int) -> float:
        return self._away.get(process, math.inf)

    def step(self, target: Target) -> Found:
        """Bound a batch of nodes, and branch."""
        cutoff, rule = target.cutoff, self.bounder.rule
        self._cutoff = min(self._cutoff, cutoff)
        nodes = self._queue.take(self.bounder.batch, cutoff)
        if self.zones is not None:
            nodes, least = self.zones.outside(nodes)
            self._closed = min(self._closed, least)
        nodes = nodes.pick(~(nodes.bounds >= cutoff))
        if not nodes.size:
            return Found()
        try:
            outcome = self.bounder.bound(nodes, target)
            if outcome.values is not None:
                rule.learn(nodes.origins, np.minimum(outcome.values, cutoff))
            leaves = nodes.pick(slice(0)) if outcome.bounded is None else self._branch(outcome.bounded, cutoff)
            feasible = tuple(x for k in range(leaves.size) if (x := self._close(leaves.pick([k]))) is not None)
        except BaseException:  # after Ctrl-C, the bound must still cover these nodes
            self._closed = min(self._closed, float(nodes.bounds.min()))
            raise
        self.nodes += nodes.size
        return Found(outcome.guess, outcome.candidate, bool(leaves.size), feasible)

    def give(self, count: int, cutoff: float, process: int | None = None) -> Nodes:
        """Takes out every other one of the best nodes, up to so many. With `process`, it still answers for them."""
        self._cutoff = min(self._cutoff, cutoff)
        nodes = self._queue.take(2 * count, cutoff)
        self._queue.add(nodes.pick(slice(0, None, 2)))
        given = nodes.pick(slice(1, None, 2))
        if process is not None:
            self._away[process] = min(self.bound_away(process), float(given.bounds.min(initial=math.inf)))
        return given

    def receive(self, nodes: Nodes) -> None:
        self._queue.add(nodes)

    def hear(self, process: int, own_bound: float, returned: Nodes | None) -> None:
        """From the tree of another process, which has had all nodes that were given to it."""
        if returned is not None:
            self.receive(returned)
        self._away[process] = own_bound

    def _branch(self, bounded: Bounded, cutoff: float) -> Nodes:
        """Gives the leaves."""
        nodes = bounded.nodes._replace(origins=np.full_like(bounded.nodes.origins, np.nan))
        children = self.bounder.rule.branch(bounded._replace(nodes=nodes), ~bounded.again, cutoff)
        again = np.flatnonzero(bounded.again)
        new, parents = Nodes.join([nodes.pick(again), children.nodes]), np.append(again, children.parents)
        branched, firsts = np.unique(parents, return_index=True)
        for k in np.intersect1d(self.bounder.holding_debug_solution(nodes, cutoff), branched):
            self._check_children(new.pick(parents == k))
        self._queue.add(new, () if bounded.plunge is None else firsts[bounded.plunge[branched]])
        return nodes.pick(np.setdiff1d(np.arange(nodes.size), branched))

    def _check_children(self, children: Nodes) -> None:
        assert self.bounder.model.debug is not None
        solution = self.bounder.model.debug.kept(self.bounder.variables)
        if solution.missed_by(-children.boxes[1], children.boxes[0]).any(axis=0).all():
            debug.cut_off(f"branching on {self.bounder.name}", "no child holds it")

    def _close(self, leaf: Nodes) -> Floats | None:
        """A leaf that is one point of a polynomial model is judged exactly. Gives that point, if it is feasible."""
        model, (lower, upper) = self.bounder.model, leaf.box(0)
        if model.links or model.matrices or self.zones or not 0 < model.n == len(lower) or (lower != upper).any():
            self._leaves, self._closed = self._leaves + 1, min(self._closed, float(leaf.bounds[0]))
            if self.zones is not None:
                self.zones.add(leaf)
            return None
        point = exact.rationals(lower.tolist())
        holds = all(exact.evaluate(g, point) >= 0 for g in model.inequalities)
        if not holds or any(exact.evaluate(h, point) for h in model.equalities):
            return None
        self._closed = min(self._closed, exact.round_down(exact.evaluate(model.objective, point)))
        return lower
