"""What splitting each variable has gained so far."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats

DOWN, UP, SPATIAL = range(3)


class Pseudocosts:
    """The gain in the bound for each unit by which a split moves the relaxation's point, or of the error it attacks."""

    def __init__(self, n: int) -> None:
        self._gains, self.counts = np.zeros((3, n)), np.zeros((3, n))

    def learn(self, kind: int, variable: int, gain: float, move: float) -> None:
        if abs(gain) < np.inf and move > 0:
            self._gains[kind, variable] += max(gain, 0.0) / move
            self.counts[kind, variable] += 1

    def of(self, kind: int, prior: float = 1.0) -> Floats:
        """The mean over all variables counts as `prior` observations of each."""
        gains, counts = self._gains[kind], self.counts[kind]
        mean = float(np.mean(gains[counts > 0] / counts[counts > 0])) if gains.any() else 1.0
        return np.asarray((gains + prior * mean) / (counts + prior))
