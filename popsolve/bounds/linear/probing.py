"""Probing: what FBBT makes of each value of each binary variable (Savelsbergh 1994)."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.tape import CALL, POWER
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.envelopes import Scaling
from popsolve.effort import Work

NAME = "probing"
_SECONDS = 0.8  # of work, for all variables
_BATCH = 16  # variables
_ROUNDS = 2  # of FBBT
_LEAST_CHANGE = 1e-3  # of a slot's range: two bounds that differ by less are not noted
_LARGEST_BOUND = 1e7  # that is noted
_MOST_IMPLICATIONS = 2000  # of one batch, for each of its variables
_FIXED = 1e-9  # a slot whose range is this narrow is switched off


class Implications(NamedTuple):
    """For each: a side of a slot, as in `bounds.ravel()`, is at most `bounds[value]` when the binary has this value."""

    binaries: Ints
    sides: Ints
    bounds: Floats


class Probing:
    """All that it finds holds for the points in `intervals` below the cutoff."""

    def __init__(self, propagator: Propagator, intervals: Floats, cutoff: float, deadline: float) -> None:
        tape, stop = propagator.tape, effort.spent() + _SECONDS
        calls = np.flatnonzero((tape.steps.kinds == CALL) | (tape.steps.kinds == POWER))
        self._targets, self._operands = tape.steps.targets[calls], tape.steps.operands[tape.steps.starts[calls]]
        self.intervals, self.switched = intervals, dict[int, Scaling]()
        self._fewest = np.full(len(calls), np.inf)  # slots that each call's switch fixes
        found = [Implications(calls[:0], calls[:0], np.zeros((2, 0)))]
        binaries = np.flatnonzero(tape.model.integer & (intervals[0, : tape.n] == 1) & (intervals[1, : tape.n] == 0))
        for start in range(0, len(binaries), _BATCH):
            if effort.spent() > stop or time.monotonic() > deadline or (self.intervals.sum(axis=0) < 0).any():
                break
            batch = binaries[start : start + _BATCH]
            boxes, each = np.repeat(self.intervals[:, :, None], 2 * len(batch), axis=2), np.arange(len(batch))
            boxes[0, batch, each], boxes[1, batch, len(batch) + each] = 0.0, -1.0
            boxes = np.fmin(propagator.run(boxes, np.arange(tape.size), cutoff, _ROUNDS), boxes)
            effort.spend(Work(calls=100, entries=20 * boxes.size))
            both = np.array(np.split(boxes, 2, axis=2))  # by value, side, slot and variable
            self.intervals = np.fmin(self.intervals, both.max(axis=0).min(axis=2))
            free = np.flatnonzero((both[:, 0, 0] > -np.inf).all(axis=0))
            found.append(self._implications(batch[free], both[..., free]))
            self._note_switches(batch[free], both[..., free])
        self.implications = Implications(*(np.concatenate(part, axis=-1) for part in zip(*found, strict=True)))

    def _implications(self, binaries: Ints, both: Floats) -> Implications:
        both = both.reshape(2, 2 * both.shape[2], len(binaries))
        widths = np.tile(np.minimum(self.intervals.sum(axis=0), _LARGEST_BOUND), 2)[:, None]
        sides, which = np.nonzero(np.abs(both[0] - both[1]) > _LEAST_CHANGE * np.minimum(widths, 1.0) + 1e-6)
        kept = (np.abs(both[:, sides, which]).max(axis=0) < _LARGEST_BOUND) & (
            sides % (len(widths) // 2) != binaries[which]
        )
        kept = np.flatnonzero(kept)[: _MOST_IMPLICATIONS * len(binaries)]
        return Implications(binaries[which[kept]], sides[kept], both[:, sides[kept], which[kept]])

    def _note_switches(self, binaries: Ints, both: Floats) -> None:
        """Of several binaries that fix a call, the one that fixes least else is the nearest to it."""
        fixed = both.sum(axis=1) <= _FIXED
        counts, moving = fixed.sum(axis=1), self.intervals[:, self._operands].sum(axis=0) > _FIXED
        off = fixed[:, self._operands] & fixed[:, self._targets] & ~fixed[::-1, self._operands] & moving[:, None]
        for value, call, k in np.transpose(np.nonzero(off)).tolist():
            if counts[value, k] < self._fewest[call]:
                target, operand = int(self._targets[call]), int(self._operands[call])
                on = tuple(both[1 - value, :, operand, k])
                at_rest = tuple(both[value, :, target, k]), tuple(both[value, :, operand, k])
                self.switched[target] = Scaling(target, operand, int(binaries[k]), bool(value), operand, on, at_rest)
                self._fewest[call] = counts[value, k]
