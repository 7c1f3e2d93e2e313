"""What a search may learn of the optimum from below. Each piece is a true statement about its model by itself.

So it stays true whatever becomes of the incumbent that gave its cutoff. Only `bounds` constructs these.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popsolve.algebra.arrays import Box
from popsolve.presolve import debug
from popsolve.presolve.model import Model


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Every feasible point of the model whose objective is at most the cutoff lies in the box."""

    model: Model
    box: Box
    cutoff: float
    source: str

    def __post_init__(self) -> None:
        assert not (np.isnan(self.box).any() or math.isnan(self.cutoff)), self.source
        debug.check_box(self.source, self.model, self.box, self.cutoff)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.box[1] - self.box[0]).all())


@dataclass(frozen=True, eq=False)
class DualBound:
    """No feasible point of the enclosure has an objective below `proved`; infinity means that it holds none.

    `estimate` may be higher, but rests on tolerances. A NaN says nothing.
    """

    within: Enclosure
    proved: float
    source: str
    estimate: float = -math.inf

    def __post_init__(self) -> None:
        debug.check_bound(self.source, self.model, self.verified)

    @property
    def model(self) -> Model:
        return self.within.model

    @property
    def verified(self) -> float:
        """For the whole model: a point outside the enclosure lies above its cutoff."""
        return min(self.proved, self.within.cutoff) if self.proved > -math.inf else -math.inf

    @property
    def numerical(self) -> float:
        """Likewise, and no lower."""
        return min(self.estimate, self.within.cutoff) if self.estimate > self.verified else self.verified


def whole(model: Model) -> Enclosure:
    return Enclosure(model, (model.lower, model.upper), math.inf, "the bounds of the variables")


def reduced(within: Enclosure, box: Box | None, cutoff: float, source: str) -> Enclosure | DualBound:
    """For a box that holds all points of the enclosure below the cutoff; None if there are none."""
    if box is not None:
        lower, upper = np.fmax(within.box[0], box[0]), np.fmin(within.box[1], box[1])
        if (lower <= upper).all():
            return Enclosure(within.model, (lower, upper), min(within.cutoff, cutoff), source)
    return DualBound(within, cutoff, source)


def intersection(first: Enclosure, second: Enclosure) -> Enclosure | DualBound:
    assert first.model is second.model
    return reduced(first, second.box, second.cutoff, second.source)


def conjecture(within: Enclosure, estimate: float, source: str) -> DualBound:
    """A bound that is only numerical."""
    return DualBound(within, -math.inf, source, estimate)


def strongest(bound: DualBound, estimate: float) -> DualBound:
    """The verified bound, together with a numerical one on the same model."""
    return DualBound(whole(bound.model), bound.verified, bound.source, estimate)
