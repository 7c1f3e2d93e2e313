"""Absorbing a residual into Gram matrices, where unbounded variables leave no room for it (Peyrl and Parrilo).

The residual goes into the entries that hold its monomials alone, and the matrices are factored anew. Rounding then
leaves a remainder E in those entries. A diagonal reserve D is set aside for it, and D + E is PSD if
D_i >= sum_j |E_ij| s_i / s_j for some positive s. Monomials that no entry holds alone are the `orphans`' concern.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.outward import EPSILON
from popsolve.bounds.sos.orphans import ExactOrphans, Orphans
from popsolve.bounds.sos.residual import Residual, Residuals, floor_sum, grams

WIDE = 30.0  # a monomial with a larger range is better absorbed than bounded on the box
_TRIES = 3  # with growing reserves
_NEAR_MISS = 100.0  # a reserve that rounding exceeds by less than this factor is tried again, larger
_FIRST_CORRECTION = 1e-14  # relative: the reserve that an exact correction of the orphans starts with


class Homes:
    """Entry (i, j) of each matrix adds `weights` times itself to the quantity `owners`. A weight may be 0.

    An amount is shared among the entries of its quantity in proportion to sqrt(Z_ii Z_jj), which is their room.
    """

    def __init__(self, matrices: list[Floats], owners: Sequence[Ints], weights: Sequence[Floats], count: int) -> None:
        self._roots = [np.sqrt(np.einsum("kii->ki", matrix)) + 1e-150 for matrix in matrices]
        self._rooms = [s[:, :, None] * s[:, None, :] * np.sign(w) for s, w in zip(self._roots, weights, strict=True)]
        self._owners, self._totals = owners, np.zeros(count)
        for room, owner, weight in zip(self._rooms, owners, weights, strict=True):
            self._totals += np.bincount(owner.ravel(), (room * weight).ravel(), count)
        self.housed = self._totals > 0

    def changes(self, amounts: Floats) -> list[Floats]:
        """Of the matrices, which add these amounts to the quantities that have a home."""
        shares = np.divide(amounts, self._totals, out=np.zeros(len(amounts)), where=self.housed)
        return [room * shares[owner] for room, owner in zip(self._rooms, self._owners, strict=True)]

    def reserves(self, amounts: Floats) -> list[Floats]:
        """The diagonals that pay for changes of up to these amounts."""
        changes = zip(self.changes(amounts), self._roots, strict=True)
        return [np.einsum("kij,kj->ki", np.abs(change), 1 / s) * s for change, s in changes]


def factor(stack: Floats, reserve: Floats) -> Floats:
    """Cholesky's, of each matrix less a diagonal.

    It goes from the last line to the first and skips bad pivots, so that a deficit lands on the constant.
    """
    a = stack.transpose(1, 2, 0).copy()  # so that every operation runs along the blocks
    f = np.zeros_like(a)
    for j in reversed(range(len(a))):
        a[j, j] -= reserve[:, j]
        f[: j + 1, j] = column = a[j, : j + 1] / np.sqrt(np.where(a[j, j] > 0, a[j, j], np.inf))
        a[:j, :j] -= column[:j, None] * column[None, :j]
    return np.ascontiguousarray(f.transpose(2, 0, 1))


def absorb(
    residuals: Residuals, factors: list[Floats], p: Floats, residual: Residual, exactly: bool
) -> tuple[float, list[Floats]]:
    """The dual bound, and the new factors. `exactly` cancels the orphans in rational arithmetic, which takes longer."""
    matrices, sdp, high = grams(factors), residuals.sdp, residuals.relaxation.high
    homes = _homes_of_monomials(residuals, matrices)
    orphans: Orphans | ExactOrphans
    if exactly:
        orphans = ExactOrphans(residuals, (high > WIDE**2) & ~homes.housed, matrices)
    else:
        orphans = Orphans(residuals, (high > WIDE) & ~homes.housed & (residuals.lows(residual) < -EPSILON), p)
    places = [group.places for group in sdp.groups]
    classes = Homes(matrices, places, [np.ones(at.shape) for at in places], sdp.entries.shape[0]) if exactly else None

    def reserves(amounts: Floats, corrections: Floats) -> list[Floats]:
        own = homes.reserves(amounts)
        return own if classes is None else _plus(own, classes.reserves(corrections))

    if orphans.count:
        p, corrections = orphans.corrected(matrices, p, residual)
        matrices = matrices if classes is None else _plus(matrices, classes.changes(corrections))
        residual = residuals.of(matrices, p)
        residual = residual if exactly else orphans.cancelled(matrices, p, residual)[0]
    corrections = _FIRST_CORRECTION * residuals.class_sizes(grams(factors)) if exactly else np.zeros(0)
    reserve = reserves(2 * residual.errors + 8 * EPSILON * np.abs(residual.values), corrections)
    matrices = _plus(matrices, homes.changes(residual.values))
    for _ in range(_TRIES):
        factors = list(map(factor, matrices, reserve))
        rebuilt = grams(factors, reserve)
        residual, corrections = orphans.cancelled(rebuilt, p, residuals.of(rebuilt, p))
        needed = reserves((np.abs(residual.values) + residual.errors) * (1 + 1e-6), corrections * (1 + 1e-6))
        if all((need <= have).all() for need, have in zip(needed, reserve, strict=True)):
            return floor_sum(residuals.lows(residual)[~homes.housed]), factors
        if not exactly and not all(
            (need <= _NEAR_MISS * have).all() for need, have in zip(needed, reserve, strict=True)
        ):
            break
        reserve = [np.where(need > have, 4 * need, have) for need, have in zip(needed, reserve, strict=True)]
    return -math.inf, factors


def _homes_of_monomials(residuals: Residuals, matrices: list[Floats]) -> Homes:
    """The entries that are a multiple of one wide monomial, and in which nothing has cancelled."""
    entries, sizes, high = residuals.sdp.entries, residuals.assembly.sizes, residuals.relaxation.high
    lone = np.flatnonzero((np.diff(entries.indptr) == 1) & (np.diff(sizes.indptr) == 1))
    monomials, weights = np.zeros(entries.shape[0], dtype=np.intp), np.zeros(entries.shape[0])
    monomials[lone], weights[lone] = entries.indices[entries.indptr[lone]], entries.data[entries.indptr[lone]]
    weights[lone] *= (high[monomials[lone]] > WIDE) & (np.abs(weights[lone]) == sizes.data[sizes.indptr[lone]])
    places = [group.places for group in residuals.sdp.groups]
    return Homes(matrices, [monomials[at] for at in places], [weights[at] for at in places], len(high))


def _plus(left: list[Floats], right: list[Floats]) -> list[Floats]:
    return [a + b for a, b in zip(left, right, strict=True)]
