"""The two plug-ins of a tree: a bounder, which bounds and tightens its nodes, and a rule, which branches on them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.bounds.branching.nodes import Nodes
from popsolve.bounds.evidence import Enclosure
from popsolve.context import Context
from popsolve.presolve import debug
from popsolve.presolve.model import Model

Interval = tuple[float, float]


class Target(NamedTuple):
    """What the search wants of the nodes now."""

    cutoff: float  # a node whose bound reaches this is pruned
    context: Context
    size: float = 1.0  # of the objective, to which accuracy is relative
    incumbent: Floats | None = None


class Bounded(NamedTuple):
    """The nodes of a batch that are not pruned, with their new boxes and bounds. Arrays have a column for each."""

    nodes: Nodes
    scores: Floats  # for each variable, how much of the relaxation's error is due to it
    again: Mask  # bounding it again is worth more than branching
    points: Floats | None = None  # the relaxation's solutions; NaN where there is none
    values: Floats | None = None  # the relaxation's values, which need not be safe
    plunge: Mask | None = None  # its first child is to be taken next
    probe: Callable[[int, int, Interval], float] | None = None  # a node's value with a variable in this interval


class Outcome(NamedTuple):
    """Of bounding a batch. Points have all the model's variables."""

    bounded: Bounded | None = None  # None if all are pruned
    values: Floats | None = None  # of the relaxations of all nodes of the batch, pruned or not
    guess: Floats | None = None  # a start for a local search
    candidate: Floats | None = None  # a point that seems feasible, and below the cutoff


class Children(NamedTuple):
    """Together they hold every feasible point of their parents. A node that cannot be branched on has none."""

    nodes: Nodes
    parents: Ints  # of the children of one parent, the more promising comes first


class Rule:
    notes = 0  # numbers that it keeps in the `origins` of a node

    def learn(self, origins: Floats, values: Floats) -> None:
        """The relaxations of nodes with these origins had these values."""

    def branch(self, bounded: Bounded, wanted: Mask, cutoff: float) -> Children:
        raise NotImplementedError


class Bounder:
    name: str  # of what its bounds rest on
    within: Enclosure  # that its root covers
    model: Model  # the enclosure's, perhaps with further variables, and with rows that some minimiser meets
    variables: Ints  # those that its boxes span
    rule: Rule
    batch = 1  # nodes at a time
    warm_start_bytes = 0  # of a node
    node_seconds = 0.0  # estimated, where one node takes long

    def root(self) -> Nodes:
        raise NotImplementedError

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        raise NotImplementedError

    def narrow(
        self, step: str, nodes: Nodes, cutoff: float, boxes: Floats | None = None, bounds: Floats | None = None
    ) -> tuple[Nodes, Mask]:
        """The nodes with what a step has proved of their points below the cutoff, and which are not pruned.

        Every node is pruned here, and a NaN prunes nothing.
        """
        new = nodes if bounds is None else nodes._replace(bounds=np.fmax(nodes.bounds, bounds))
        if boxes is not None:
            boxes, integer = np.fmin(nodes.boxes, boxes), self.model.integer[self.variables]
            boxes[:, integer] = np.floor(boxes[:, integer])
            new = new._replace(boxes=boxes)
        pruned = (new.bounds >= cutoff) | (new.boxes[0] < -new.boxes[1]).any(axis=0)
        for k in self.holding_debug_solution(nodes, cutoff):
            self._check(f"{step}, at a node", new, k, cutoff)
        return new, ~pruned

    def holding_debug_solution(self, nodes: Nodes, cutoff: float) -> list[int]:
        """The nodes that must keep it."""
        solution = self.model.debug
        if solution is None or not self.model.debug_objective < cutoff:
            return []
        return list(np.flatnonzero(solution.kept(self.variables).lies_in(-nodes.boxes[1], nodes.boxes[0])))

    def _check(self, step: str, nodes: Nodes, k: int, cutoff: float) -> None:
        lower, upper = np.full(self.model.n, -np.inf), np.full(self.model.n, np.inf)
        lower[self.variables], upper[self.variables] = nodes.box(k)
        debug.check_bound(step, self.model, float(nodes.bounds[k]))
        debug.check_box(step, self.model, (lower, upper), cutoff)
