"""What a search may learn of the optimum from above, and of where its minimisers lie.

Only `feasibility` and `bounds` construct these.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Rational
from popsolve.presolve import debug
from popsolve.presolve.model import Model
from popsolve.result import Solution

if TYPE_CHECKING:
    from popsolve.algebra.germs import Germ

TIE = 1e-6  # points this close in relative objective are equally good


@dataclass(frozen=True, eq=False)
class Point:
    """If it is `verified`, an exactly feasible point lies next to `exact`, and its objective is at most `objective`.

    Otherwise it holds to within the tolerance. It is `approximate` if it could not be made feasible even to rounding.
    `solution` is None for a model that stands for no whole problem.
    """

    model: Model
    x: Floats
    exact: list[Rational]
    objective: float
    verified: bool
    approximate: bool
    solution: Solution | None
    source: str


@dataclass(frozen=True, eq=False)
class Curve:
    """Feasible for t >= 0, and the objective has no limit along it. `start` is its point at t = 0."""

    variables: list[Germ]
    start: Point

    @property
    def model(self) -> Model:
        return self.start.model


@dataclass(frozen=True, eq=False)
class Cover:
    """Small boxes that together hold every feasible point whose objective is at most the cutoff."""

    model: Model
    boxes: list[Box]
    cutoff: float
    source: str

    def __post_init__(self) -> None:
        solution = self.model.debug
        if solution is None or self.model.debug_objective > self.cutoff:
            return
        if all(np.any(solution.missed_by(*box)) for box in self.boxes):
            debug.cut_off(self.source, "none of the boxes about the minimisers holds it")


@dataclass(frozen=True, eq=False)
class SolutionList:
    """All the global minimisers."""

    model: Model
    points: list[Point]
