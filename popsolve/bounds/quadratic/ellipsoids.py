"""What any duals of many tiny SDPs prove: a bound on each box, and the part of it that can lie below a cutoff.

For z = (1, t) with |t| <= 1 and each z'A z >= 0, and S = C + diag(d) - sum l A:
    z'C z >= z'S z + sum d (1 - t^2) - sum d.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.outward import EPSILON
from popsolve.sdp.tiny import dual_matrices

_MARGIN = 1e-12  # relative: far above the rounding errors in `box`


class Ellipsoids:
    def __init__(self, costs: Floats, rows: Floats, duals: Floats) -> None:
        size = costs.shape[1]
        duals = np.where(np.abs(duals) < 1e100, duals, 0.0)
        duals[:, 1:] = np.maximum(duals[:, 1:], 0.0)
        self._matrices = dual_matrices(costs, rows, duals)
        sizes = np.abs(costs).sum(axis=(1, 2)) + np.abs(duals[:, :size]).sum(axis=1)
        sizes += np.einsum("bk,bk->b", duals[:, size:], np.abs(rows).sum(axis=(2, 3)))
        shifts = np.maximum(16 * size * EPSILON * sizes - np.linalg.eigvalsh(self._matrices)[:, 0], 0.0) + 1e-100
        np.einsum("bii->bi", self._matrices)[:] += shifts[:, None]
        self._diagonal = duals[:, 1:size]
        error_bounds = 2 * (duals.shape[1] + 8) * EPSILON * (sizes + size * shifts)
        self.bounds = -duals[:, :size].sum(axis=1) - size * shifts - error_bounds

    def box(self, gaps: Floats) -> Floats:
        """Upper bounds on t and on -t where z'C z is within the gap of its bound.

        If |I - S Z| <= e < 1, then z'S z >= (1 - e) (1 / Z[0, 0] + (t - centre)^2 / variance) for each t.
        """
        s, size = self._matrices, self._matrices.shape[1]
        z = np.linalg.inv(s)
        z = (z + z.transpose(0, 2, 1)) / 2
        errors = np.abs(s @ z - np.eye(size)) + (size + 4) * EPSILON * (np.abs(s) @ np.abs(z))
        trust = np.fmax(1 - _MARGIN - 1.01 * errors.sum(axis=2).max(axis=1), 0.0)[:, None]
        first, spreads = z[:, :1, 0], np.einsum("bii->bi", z)[:, 1:]
        centres = z[:, 0, 1:] / first
        curvatures = trust / (spreads * (1 + _MARGIN) - centres * z[:, 0, 1:])
        # With r steps in from an end, what must not be positive is excess - fall * r + bend * r^2.
        distances, bend = 1 - np.array([centres, -centres]), curvatures - self._diagonal
        margins = _MARGIN * (curvatures * (2 + np.abs(centres)) ** 2 + self._diagonal + trust / first + gaps[:, None])
        excess = curvatures * distances**2 + trust / first - gaps[:, None] - 8 * margins
        fall = 2 * (curvatures * distances - self._diagonal)
        divisor = fall + np.sqrt(np.maximum(fall**2 - 4 * bend * excess, 0.0))
        usable = (excess > 0) & (divisor > margins) & (trust > 0)
        steps = np.divide(2 * excess, divisor, out=np.zeros(excess.shape), where=usable)
        return np.asarray(np.fmin(1 + _MARGIN - steps * (1 - 1e-3), 1.0))
