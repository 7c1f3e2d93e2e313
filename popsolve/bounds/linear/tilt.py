"""Small costs towards the open sides of an LP, so that no rounding leaves a reduced cost on the wrong side of 0."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Mask

TILT = 1e-8  # of the costs
_MOST_RESETS = 4


class Tilt:
    """All slots get it, until that makes an LP unbounded; from then on, only those that a bound has needed."""

    def __init__(self, size: int) -> None:
        self._slots, self._resets = np.ones(size, dtype=bool), 0

    def costs(self, bounds: Floats) -> Floats:
        return np.asarray(TILT * self._slots * (1.0 * np.isinf(bounds[1]) - np.isinf(bounds[0])))

    def learn(self, unbounded: Mask, open_weights: Floats) -> Mask:
        """From some LPs and their safe bounds. Gives those that are worth solving again."""
        if self._resets >= _MOST_RESETS:
            return np.zeros_like(unbounded)
        if unbounded.any() and self._slots.any():
            self._slots[:], self._resets = False, self._resets + 1
            return unbounded
        needed = open_weights.any(axis=0) & ~self._slots[:, None] & ~unbounded
        self._slots |= needed.any(axis=1)
        return np.asarray(needed.any(axis=0))
