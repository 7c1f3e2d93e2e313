"""What a search and its helper processes send each other."""

from __future__ import annotations

from typing import NamedTuple

from popsolve.algebra.arrays import Floats
from popsolve.bounds.branching.interface import Bounder
from popsolve.bounds.branching.nodes import Nodes
from popsolve.options import Options


class Turn(NamedTuple):
    key: int  # of the tree
    helper: int
    bounder: Bounder | None  # in the first turn
    options: Options
    incumbent: Floats | None  # if it is new
    cutoff: float
    nodes: Nodes | None
    wanted: int  # nodes to give back
    work: float  # in estimated seconds
    seconds: float  # left


class Report(NamedTuple):
    size: int  # open nodes
    nodes: int  # bounded so far
    bound: float
    given: Nodes | None
    point: Floats | None  # a better one, which the search will judge for itself
