"""Interval propagation along a tape, forward and back, on many boxes at once. The caller silences NumPy's warnings.

`bounds` has the shape (2, slots, boxes), and is as in `outward`.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra import enclosures, outward
from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.tape import Calls, Products, Scatter, Sums, Tape


class _Rows:
    """A stage of sums, as rows `constant + sum of weight * literal`, a literal being a slot or its negative."""

    def __init__(self, stage: Sums, size: int, guard: float) -> None:
        entries, count = stage.matrix.tocoo(), len(stage.targets)
        slots, self._guard = stage.operands[entries.col], guard
        self._rows = np.concatenate([entries.row, entries.row + count])
        literals = np.concatenate([slots + size * (entries.data < 0), slots + size * (entries.data > 0)])
        self._literals, self._columns = np.unique(literals, return_inverse=True)
        self._weights = np.tile(np.abs(entries.data), 2)[:, None]
        self._matrix = csr_array((self._weights[:, 0], (self._rows, self._columns)), (2 * count, len(self._literals)))
        self._constants = np.concatenate([stage.constants, -stage.constants])
        self._targets = np.concatenate([stage.targets, stage.targets + size])
        self._opposites = np.roll(self._targets, count)
        self._scatter = Scatter((literals + size) % (2 * size))

    def _total(self, tops: Floats, constants: Floats) -> Floats:
        return np.asarray(
            self._matrix @ (tops + self._guard * np.abs(tops)) + (constants + self._guard * np.abs(constants))
        )

    def forward(self, flat: Floats) -> None:
        flat[self._targets] = np.minimum(
            flat[self._targets], up(self._total(flat[self._literals], self._constants), 0.0)
        )

    def backward(self, flat: Floats) -> None:
        """Each row is at least its target's lower end, which bounds each literal by the others."""
        tops, floors = flat[self._literals], flat[self._opposites]
        constants = self._constants + floors + self._guard * (np.abs(floors) + np.abs(self._constants))
        open_ = np.isinf(tops)
        if unbounded := open_.any():
            tops[open_] = 0.0
        ends = self._total(tops, constants)[self._rows]
        ends /= self._weights
        ends -= tops[self._columns]
        if unbounded:
            counts = (self._matrix > 0) @ open_.astype(float)
            ends[counts[self._rows] > open_[self._columns]] = np.inf
        self._scatter.lower(flat, up(ends))


class Contractor:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._stages = [_Rows(s, tape.size, tape.guard) if isinstance(s, Sums) else s for s in tape.stages]

    def start(self, boxes: Floats, slots: np.ndarray, cutoff: float) -> Floats:
        bounds = np.repeat(self.tape.limits[:, :, None], boxes.shape[2], axis=2)
        bounds[:, slots] = np.minimum(bounds[:, slots], up(boxes, 0.0))
        bounds[0, self.tape.objective] = up(np.array([cutoff]), 0.0)
        return bounds

    def forward(self, bounds: Floats) -> None:
        for stage in self._stages:
            if isinstance(stage, _Rows):
                stage.forward(_flat(bounds))
            else:
                bounds[:, stage.targets] = np.minimum(bounds[:, stage.targets], _image(stage, bounds))

    def backward(self, bounds: Floats) -> None:
        for stage in reversed(self._stages):
            if isinstance(stage, _Rows):
                stage.backward(_flat(bounds))
            else:
                for side, ends in zip(bounds, _preimage(stage, bounds), strict=True):
                    stage.scatter.lower(side, ends)
        if len(self.tape.integers):
            bounds[:, self.tape.integers] = np.floor(bounds[:, self.tape.integers])


def inhabited(bounds: Floats) -> Mask:
    return np.asarray((bounds[0] + bounds[1]).min(axis=0, initial=0.0) >= 0)


def _flat(bounds: Floats) -> Floats:
    assert bounds.flags.c_contiguous  # or this would be a copy
    return bounds.reshape(2 * bounds.shape[1], bounds.shape[2])


def _image(stage: Products | Calls, bounds: Floats) -> Floats:
    if isinstance(stage, Products):
        return outward.product(bounds[:, stage.left], bounds[:, stage.right])
    t = bounds[:, stage.operands]
    if stage.function.degree:
        return outward.power(t, stage.function.degree)
    low, high = enclosures.image(stage.function, -t[1], t[0])
    return up(np.array([high, -low]), 0.0)


def _preimage(stage: Products | Calls, bounds: Floats) -> Floats:
    z = bounds[:, stage.targets]
    if isinstance(stage, Products):
        return np.concatenate([outward.quotient(z, bounds[:, other]) for other in (stage.right, stage.left)], axis=1)
    t = bounds[:, stage.operands]
    if stage.function.degree:
        return outward.root(t, stage.function.degree, z)
    low, high = enclosures.preimage(stage.function, -t[1], t[0], -z[1], z[0])
    return up(np.array([high, -low]), 0.0)
