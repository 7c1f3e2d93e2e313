"""The inside of a helper process, which grows parts of the trees of one search."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from popsolve.bounds.branching.interface import Bounder
from popsolve.context import Context
from popsolve.search.state import Search
from popsolve.search.trees import selection  # noqa: F401 - a helper loads the bounders before its first turn
from popsolve.search.trees.driver import Driver
from popsolve.search.trees.messages import Report, Turn

_drivers: dict[int, Driver] = {}


def attempt(turn: Turn, progress: object) -> Report:
    with np.errstate(all="ignore"):
        if turn.bounder is not None:
            _drivers[turn.key] = _start(turn.bounder, turn)
        driver = _drivers[turn.key]
        tree, search, driver.given_cutoff = driver.tree, driver.search, turn.cutoff
        search.context.deadline = time.monotonic() + turn.seconds
        if turn.incumbent is not None:
            driver.adopt(turn.incumbent)
        if turn.nodes is not None:
            tree.receive(turn.nodes)
        before = search.known.primal_bound
        driver.grow(turn.work)
        given = tree.give(turn.wanted, driver.cutoff) if turn.wanted else None
    point = search.point if search.known.primal_bound < before else None
    return Report(0 if tree.finished else len(tree), tree.nodes, tree.own_bound, given, point)


def _start(bounder: Bounder, turn: Turn) -> Driver:
    model = bounder.within.model.within(bounder.within.box)
    options = replace(turn.options, seed=turn.options.seed + 1 + turn.helper, solver_log=None)
    search = Search(model, Context(options, time.monotonic()), np.clip(0.0, model.lower, model.upper))
    return Driver(search, search, bounder, empty=True)
