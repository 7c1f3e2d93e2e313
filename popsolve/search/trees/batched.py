"""A tree whose nodes are bounded many at a time, which spreads the cost of Python over them."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.bounds.evidence import Bound, Cover
from popsolve.search import forms
from popsolve.search.state import Search
from popsolve.search.trees.base import Blank, Tree
from popsolve.search.trees.frontier import Frontier, Nodes
from popsolve.search.trees.zones import Zones

_FRUITLESS = 0.1  # the share of a turn for descents from points that only seemed to be better
_GUESSING, _FIRST_GUESS = 0.06, 0.5  # the share for descents from the nodes' points; and seconds before it counts
_MOST_STUCK = 2000  # boxes that can be neither split nor closed; the tree is then given up


class Brood(NamedTuple):
    """What is left of some nodes below the cutoff. Points have all the model's variables."""

    children: Nodes
    stuck: Nodes  # too small to split
    guess: Floats | None  # a start for a local search
    better: Floats | None  # a point that seems feasible, and below the cutoff
    divers: Any = ()  # the places of the children that should go first


class Bounder:
    basis: str
    batch: int  # nodes at a time
    legacy_bytes = 0
    first_seconds = 0.0  # for the root
    deadline = math.inf
    variables: Ints  # those that its boxes span

    def root(self) -> Nodes:
        raise NotImplementedError

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        raise NotImplementedError


class BatchedTree(Tree):
    """The bounder works on the model of `inner`, which may be another form of the search's."""

    def __init__(self, search: Search, inner: Search, bounder: Bounder) -> None:
        super().__init__(search)
        self.basis, self._inner, self._bounder = bounder.basis, inner, bounder
        self._frontier, self._outside = Frontier(bounder.root(), bounder.legacy_bytes), inner.known.outside
        self._closed, self._stuck, self._credit, self._guesses = math.inf, 0, 0.0, -_GUESSING * _FIRST_GUESS
        self.node_seconds = bounder.first_seconds
        self._zones = Zones(inner, bounder.variables) if search.listing else None

    @property
    def finished(self) -> bool:
        return not len(self._frontier) or self._stuck > _MOST_STUCK

    @property
    def bound(self) -> Bound:
        return self.lifted(Bound.proved(min(self._closed, self._frontier.bound))).min(self._outside)

    @property
    def cover(self) -> Cover | None:
        return None if self._zones is None or len(self._frontier) else self._zones.cover(self.cutoff)

    def grow(self, work: float) -> None:
        stop, search = effort.spent() + work, self.search
        self._credit, self._bounder.deadline = self._credit + _FRUITLESS * work, search.context.deadline
        self.node_seconds, self._guesses = 0.0, self._guesses + _GUESSING * work
        while not self.finished and effort.spent() < stop and not search.done:
            cutoff = self.cutoff
            self._closed = min(self._closed, cutoff)
            nodes = self._frontier.take(self._bounder.batch, cutoff)
            if self._zones is not None:
                nodes, least = self._zones.outside(nodes)
                self._closed = min(self._closed, least)
            if len(nodes.bounds):
                with search.context.timing("solve"):
                    brood = self._bounder.expand(nodes, cutoff)
                self.nodes += len(nodes.bounds)
                self._absorb(brood)

    def __len__(self) -> int:
        return len(self._frontier)

    def blank(self) -> Blank:
        return Blank(self._inner, partial(_blank, self._bounder))

    def give(self, count: int) -> Nodes:
        nodes = self._frontier.take(2 * count, self.cutoff)
        self._closed = min(self._closed, self.cutoff)
        self._frontier.add(nodes.pick(slice(0, None, 2)))
        return nodes.pick(slice(1, None, 2))

    def receive(self, nodes: Nodes) -> None:
        self._frontier.add(nodes)

    def adopt(self, x: Floats) -> None:
        self._inner.points.offer(x)
        if self._inner is not self.search:
            forms.report_points(self._inner, self.search)

    def _absorb(self, brood: Brood) -> None:
        self._frontier.add(brood.children, brood.divers)
        if brood.better is not None and (self._credit > 0 or len(brood.stuck.bounds)):  # a stuck box is not seen again
            self._credit -= self._descend(brood.better, True)
        elif brood.guess is not None and (self.search.points.credit > 0 or self._guesses > 0):
            self._guesses -= self._descend(brood.guess)
        for k in range(len(brood.stuck.bounds)):
            if not self._settled(brood.stuck.boxes[:, :, k]):
                self._stuck, self._closed = self._stuck + 1, min(self._closed, float(brood.stuck.bounds[k]))
                if self._zones is not None:
                    self._zones.add(brood.stuck.pick([k]))

    def _descend(self, x: Floats, seems_feasible: bool = False) -> float:
        """Gives the effort, if it was in vain."""
        inner, before, start = self._inner, self.search.known.value, effort.spent()
        if not (seems_feasible and inner.model.integer.all() and inner.points.offer(x)):
            inner.points.refine(x)
        if inner is not self.search:
            forms.report_points(inner, self.search)
        return 0.0 if self.search.known.value < before else effort.spent() - start

    def _settled(self, box: Floats) -> bool:
        """A box that is one point, of a polynomial model with no other variable, can be judged exactly."""
        model, variables = self._inner.model, self._bounder.variables
        if model.links or model.matrices or len(variables) < model.n or (box[0] + box[1]).any() or self._zones:
            return False
        point = exact.rationals(box[0].tolist())
        holds = all(exact.evaluate(g, point) >= 0 for g in model.inequalities)
        if holds and not any(exact.evaluate(h, point) for h in model.equalities):
            self._closed = min(self._closed, exact.round_down(exact.evaluate(model.objective, point)))
            self.adopt(np.array(box[0]))
        return True


def _blank(bounder: Bounder, search: Search) -> BatchedTree:
    tree = BatchedTree(search, search, bounder)
    tree._frontier.take(1, math.inf)
    return tree
