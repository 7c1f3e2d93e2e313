"""The inside of a helper process, which grows parts of the trees of one search."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from popsolve.algebra.arrays import Box, Floats
from popsolve.options import Options
from popsolve.presolve.model import Model
from popsolve.prove.evidence import Bound, Point
from popsolve.search.context import Context
from popsolve.search.state import Search
from popsolve.search.trees.base import Tree


class Planting(NamedTuple):
    model: Model
    box: Box
    options: Options
    make: Callable[[Search], Tree]


class Turn(NamedTuple):
    key: int  # of the tree
    helper: int
    planting: Planting | None
    best: Point | None
    cutoff: float
    nodes: Any
    wanted: int  # nodes to give back
    work: float
    seconds: float  # left


class Report(NamedTuple):
    size: int
    nodes: int
    bound: Bound
    given: Any
    point: Floats | None  # a better one, which the search will judge for itself


_trees: dict[int, Tree] = {}


def attempt(turn: Turn | None, progress: object) -> Report | None:
    """None only makes the process load its libraries."""
    if turn is None:
        import popsolve.search.trees.nursery  # noqa: F401

        return None
    with np.errstate(all="ignore"):
        if turn.planting is not None:
            _trees[turn.key] = _plant(turn.planting, turn.helper)
        tree = _trees[turn.key]
        known, tree.ceiling = tree.search.known, turn.cutoff
        tree.search.context.deadline = time.monotonic() + turn.seconds
        if turn.best is not None and turn.best.objective < known.value:
            known.accept_point(turn.best)
        if turn.nodes is not None:
            tree.receive(turn.nodes)
        before = known.value
        tree.grow(turn.work)
        given = tree.give(turn.wanted) if turn.wanted else None
    point = known.points[0].x if known.value < before else None
    return Report(0 if tree.finished else len(tree), tree.nodes, tree.bound, given, point)


def _plant(planting: Planting, helper: int) -> Tree:
    model = replace(planting.model, lower=planting.box[0], upper=planting.box[1])
    options = replace(planting.options, seed=planting.options.seed + 1 + helper, solver_log=None)
    return planting.make(Search(model, Context(options, time.monotonic()), np.clip(0.0, *planting.box)))
