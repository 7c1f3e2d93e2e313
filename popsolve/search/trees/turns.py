"""What a search and its helper processes send each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from popsolve.algebra.arrays import Box, Floats
from popsolve.bounds.evidence import Bound, Point
from popsolve.options import Options
from popsolve.presolve.model import Model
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
