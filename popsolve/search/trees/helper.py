"""The inside of a helper process, which grows parts of the trees of one search."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from popsolve.search.context import Context
from popsolve.search.state import Search
from popsolve.search.trees import nursery  # noqa: F401 - a helper loads the trees before its first turn
from popsolve.search.trees.base import Tree
from popsolve.search.trees.turns import Planting, Report, Turn

_trees: dict[int, Tree] = {}


def attempt(turn: Turn, progress: object) -> Report:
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
