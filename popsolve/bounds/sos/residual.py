"""The residual of an SOS certificate in floats, with a bound on every rounding error made in forming it.

For any PSD matrices Z and any multipliers p, the residual r = c - L'(Z) - A'p gives f(x) >= r(x) on the feasible
set. So the least value of r on the box is a dual bound. Each Z enters as F F' + D with D >= 0 diagonal, which is PSD
whatever F is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.outward import EPSILON
from popsolve.relax.build import Relaxation
from popsolve.sdp.program import Sdp


class Residual(NamedTuple):
    """The coefficient of each monomial, and how far it may be from the true one."""

    values: Floats
    errors: Floats


class Residuals:
    """With `ray` the objective counts as 0, so a positive bound proves that nothing is feasible."""

    def __init__(self, relaxation: Relaxation, sdp: Sdp, ray: bool) -> None:
        self.relaxation, self.assembly, self.sdp = relaxation, relaxation.assembly, sdp
        self.weight = 0.0 if ray else 1.0
        self._constants = sdp.entries[:, [0]].tocoo()
        longest_class = sdp.class_sums([np.ones(group.places.shape) for group in sdp.groups]).max(initial=0)
        # Operations on the way to a class sum: the products within F F', and the sum itself.
        self.class_depth = longest_class + max((group.size for group in sdp.groups), default=0)

    def before_equalities(self, class_sums: Floats) -> Floats:
        sdp = self.sdp
        r = self.weight * sdp.cost - sdp.entries.T @ class_sums
        # Every block adds to the constant, so that one long sum is rounded only once.
        r[0] = self.weight * sdp.cost[0] - _sum(self._constants.data * class_sums[self._constants.row])
        return np.asarray(r)

    def class_sizes(self, matrices: list[Floats]) -> Floats:
        """By Cauchy-Schwarz |F| |F|' <= s s', with s the roots of the diagonal."""
        roots = [np.sqrt(np.abs(np.einsum("kii->ki", matrix))) for matrix in matrices]
        return self.sdp.class_sums([s[:, :, None] * s[:, None, :] for s in roots])

    def of(self, matrices: list[Floats], p: Floats) -> Residual:
        """For the matrices that `grams` gives."""
        sdp, assembly = self.sdp, self.assembly
        r = self.before_equalities(sdp.class_sums(matrices)) - sdp.equalities.T @ p
        size = self.weight * assembly.cost_sizes + assembly.sizes.T @ self.class_sizes(matrices)
        size += assembly.equality_sizes.T @ np.abs(p)
        # Further operations on any path to a coefficient: the column sum, and forming the SDP's own numbers.
        depth = np.bincount(assembly.sizes.indices, minlength=len(r))
        depth[0] = 1
        depth += np.bincount(assembly.equality_sizes.indices, minlength=len(r))
        rounding = (depth + self.class_depth + assembly.repeats + 8) * EPSILON / 2 * size
        return Residual(r, 1.01 * (rounding + assembly.slacks.T @ np.abs(p)) + 1e-300 * (size > 0))

    def lows(self, residual: Residual) -> Floats:
        """The least value of each term on the box."""
        ends = (residual.values - residual.errors, residual.values + residual.errors)
        ranges = (self.relaxation.low, self.relaxation.high)
        corners = [np.where((c == 0) | (y == 0), 0.0, c * y) for c in ends for y in ranges]
        return np.nan_to_num(np.min(corners, axis=0), nan=-np.inf, neginf=-np.inf)


def grams(factors: list[Floats], diagonals: list[Floats] | None = None) -> list[Floats]:
    """F F' + D."""
    matrices = [f @ f.transpose(0, 2, 1) for f in factors]
    for matrix, diagonal in zip(matrices, diagonals or [], strict=False):
        np.einsum("kii->ki", matrix)[:] += diagonal
    return matrices


def root(stack: Floats) -> Floats:
    """F with F F' each matrix, or its projection on the PSD cone."""
    if stack.shape[1] == 1:
        return np.sqrt(np.maximum(stack, 0))
    try:
        return np.asarray(np.linalg.cholesky(stack), dtype=float)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.abs(np.einsum("kii->ki", stack)) + 1e-9 * np.abs(stack).max(axis=(1, 2))[:, None] + 1e-300)
        values, vectors = np.linalg.eigh(np.nan_to_num(stack / scale[:, :, None] / scale[:, None, :]))
        return np.asarray(scale[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None, :])


def floor_sum(values: Floats) -> float:
    """At most the sum of what these stand for, if each was rounded once."""
    total = _sum(values) - 4 * EPSILON * float(np.abs(values).sum())
    return total if math.isfinite(total) else -math.inf


def _sum(values: Floats) -> float:
    """Correctly rounded; NaN on overflow."""
    return math.fsum(values.tolist()) if np.abs(values).sum() < 1e300 else math.nan
