"""A bound that holds whatever the solver did.

For any PSD matrices Z and any multipliers p, the residual r = c - L'(Z) - A'p gives f(x) >= r(x) on the feasible
set. So the least value of r on the box is a bound. Each Z enters as F F' + D with D >= 0 diagonal, which is PSD
exactly, and every rounding error made in forming r is bounded and charged against the result.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.relax.build import Relaxation
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.program import Sdp

UNIT = 2.0**-52  # twice the unit roundoff, which covers the second-order terms of every error bound
_CAUTION = 4.0
_WIDE = 30.0  # a monomial with a larger range is better absorbed into a Gram matrix than bounded on the box
_NOISE = 1e-13  # a multiplier this far below the largest stands for 0
_RESERVES, _NEAR_MISS = 3, 100.0  # a reserve that rounding exceeds by less than that factor is tried again, larger
_LARGEST_SYSTEM = 1e9  # operations, for the multipliers that cancel monomials outside all Gram matrices


@dataclass(frozen=True, eq=False)
class Certificate:
    """On the scaled problem: objective >= `bound` + sum <F F', block(x)> at every feasible x.

    `bound` is -inf where a residual on an unbounded variable could not be absorbed. `estimate` then
    charges such residuals as far out as the model's coefficients or the solver's moments reach,
    and `leak` is the largest of them.
    """

    bound: float
    estimate: float
    leak: float
    factors: list[Floats]
    multipliers: Floats


def certify(
    relaxation: Relaxation,
    lmi: Lmi,
    dual: Floats,
    y: Floats | None,
    ray: bool = False,
    multipliers: Floats | None = None,
) -> Certificate:
    """With `ray` the objective counts as 0, so a positive bound proves that nothing is feasible."""
    check = _Check(relaxation, lmi, ray)
    duals = [(stack + stack.transpose(0, 2, 1)) / 2 for stack in lmi.by_group(np.nan_to_num(dual, posinf=0, neginf=0))]
    with np.errstate(all="ignore"):
        factors = [_root(stack) for stack in duals]
        p = lmi.equalities.multipliers(check.residual(factors, None)[0]) if multipliers is None else multipliers
        p = np.where(np.abs(p) > _NOISE * np.abs(p).max(initial=1.0 - ray), p, 0.0)
        residual, error = check.residual(factors, p)
        lows = check.lows(residual, error)
        wide = (relaxation.high > _WIDE) & (lows < 0)
        bound = _floor_sum(lows)
        if not wide.any():
            return Certificate(bound, bound, 0.0, factors, p)
        absorbed, rebuilt = check.absorb(factors, p, residual, error)
        doubt = (np.abs(residual) + error / 100)[wide]  # the worst case of rounding is far above the usual one
        size = np.append(1.0, relaxation.design.extents)[relaxation.assembly.monomials[wide]].prod(axis=1)
        size = size if y is None else np.fmax(np.abs(y[wide]), size)
        estimate = _floor_sum(np.append(lows[~wide], np.maximum(lows[wide], -_CAUTION * doubt * size)))
    factors = rebuilt if absorbed > bound else factors
    return Certificate(max(bound, absorbed), max(estimate, absorbed), float(doubt.max()), factors, p)


class _Check:
    def __init__(self, relaxation: Relaxation, lmi: Lmi, ray: bool) -> None:
        self.relaxation, self.assembly, self.sdp = relaxation, relaxation.assembly, lmi.sdp
        self.weight = 0.0 if ray else 1.0
        self._constants = self.sdp.entries[:, [0]].tocoo()
        self._longest_class = self.sdp.class_sums([np.ones(group.places.shape) for group in self.sdp.groups]).max(
            initial=0
        )

    def residual(
        self, factors: list[Floats], p: Floats | None, extra: list[Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """r for Z = F F' + diag(extra), and a bound on its error."""
        sdp, assembly = self.sdp, self.assembly
        grams = [f @ f.transpose(0, 2, 1) for f in factors]
        for gram, diagonal in zip(grams, extra or [], strict=False):
            np.einsum("kii->ki", gram)[:] += diagonal
        z = sdp.class_sums(grams)
        r = self.weight * sdp.cost - sdp.entries.T @ z
        # Every block adds to the constant, so that one long sum is rounded only once.
        r[0] = self.weight * sdp.cost[0] - _sum(self._constants.data * z[self._constants.row])
        if p is None:
            return r, r
        # By Cauchy-Schwarz |F| |F|' <= s s', with s the roots of the diagonal.
        roots = [np.sqrt(np.einsum("kii->ki", gram)) for gram in grams]
        sums = sdp.class_sums([s[:, :, None] * s[:, None, :] for s in roots])
        size = self.weight * assembly.cost_sizes + assembly.sizes.T @ sums + assembly.equality_sizes.T @ np.abs(p)
        # Operations along any path to r[a]: the product, the class sum, the column sum, and forming the coefficient.
        depth = np.bincount(assembly.sizes.indices, minlength=len(r))
        depth[0] = 1
        depth += np.bincount(assembly.equality_sizes.indices, minlength=len(r))
        largest = max((group.size for group in sdp.groups), default=0)
        depth = depth + self._longest_class + largest + assembly.repeats + 8
        error = depth * UNIT / 2 * 1.01 * size + 1.01 * (assembly.slacks.T @ np.abs(p))
        return r - sdp.equalities.T @ p, error + 1e-300 * (size > 0)

    def lows(self, residual: Floats, error: Floats) -> Floats:
        """The least value of each term of r on the box."""
        low, high = self.relaxation.low, self.relaxation.high
        corners = [
            np.where((c == 0) | (y == 0), 0.0, c * y) for c in (residual - error, residual + error) for y in (low, high)
        ]
        return np.nan_to_num(np.min(corners, axis=0), nan=-np.inf, neginf=-np.inf)

    def absorb(self, factors: list[Floats], p: Floats, residual: Floats, error: Floats) -> tuple[float, list[Floats]]:
        """Move the residual of wide monomials into entries that hold them alone, and see that Z stays PSD.

        Rounding leaves a remainder E in those entries. The diagonal D is set aside for it, and D + E is PSD
        if D_i >= sum_j |E_ij| s_i / s_j for some positive s.
        """
        sdp, entries = self.sdp, self.sdp.entries
        lone = np.flatnonzero((np.diff(entries.indptr) == 1) & (np.diff(self.assembly.sizes.indptr) == 1))
        column, value = np.zeros(entries.shape[0], dtype=np.intp), np.zeros(entries.shape[0])
        column[lone], value[lone] = entries.indices[entries.indptr[lone]], entries.data[entries.indptr[lone]]
        wide = self.relaxation.high > _WIDE
        value[lone] *= wide[column[lone]] & (
            np.abs(value[lone]) == self.assembly.sizes.data[self.assembly.sizes.indptr[lone]]
        )
        grams = [f @ f.transpose(0, 2, 1) for f in factors]
        roots = [np.sqrt(np.einsum("kii->ki", gram)) + 1e-150 for gram in grams]
        signs, places = np.sign(value), [group.places for group in sdp.groups]
        rooms = [s[:, :, None] * s[:, None, :] * signs[at] for s, at in zip(roots, places, strict=True)]
        monomials = [column[at] for at in places]
        total = np.bincount(column, value * sdp.class_sums(rooms), len(wide))
        taken: Mask = total > 0
        orphans = _Orphans(self.relaxation, self.sdp, wide & ~taken & (self.lows(residual, error) < -UNIT), p)
        if orphans.inverse is not None:
            p = orphans.corrected(p, residual)
            residual, error = orphans.cancelled(*self.residual(factors, p))

        def spread(amounts: Floats) -> list[Floats]:
            share = np.where(taken, amounts / total, 0.0)
            return [room * share[at] for room, at in zip(rooms, monomials, strict=True)]

        def need(amounts: Floats) -> list[Floats]:
            return [np.einsum("kij,kj->ki", np.abs(e), 1 / s) * s for e, s in zip(spread(amounts), roots, strict=True)]

        reserve = need(2 * error + 8 * UNIT * np.abs(residual))
        grams = [gram + change for gram, change in zip(grams, spread(residual), strict=True)]
        for _ in range(_RESERVES):
            factors = [_cholesky(gram, diagonal) for gram, diagonal in zip(grams, reserve, strict=True)]
            residual, error = orphans.cancelled(*self.residual(factors, p, reserve))
            pairs = list(zip(need((np.abs(residual) + error) * (1 + 1e-6)), reserve, strict=True))
            if all((needed <= have).all() for needed, have in pairs):
                return _floor_sum(self.lows(residual, error)[~taken]), factors
            if not all((needed <= _NEAR_MISS * have).all() for needed, have in pairs):
                break
            reserve = [np.where(needed > have, 4 * needed, have) for needed, have in pairs]
        return -math.inf, factors


class _Orphans:
    """Wide monomials that no Gram entry holds alone. Their residual must be exactly 0, which rounding leaves to luck.

    Let B be their coefficients in the equalities, and |I - B C| <= 1/2 in the maximum norm. Then any residual r
    on them is cancelled exactly by further multipliers C w with |w| <= 2 |r|, which the other monomials pay for.
    """

    def __init__(self, relaxation: Relaxation, sdp: Sdp, wanted: Mask, p: Floats) -> None:
        assembly, self.rows = relaxation.assembly, np.flatnonzero(p)
        self.columns = np.flatnonzero(wanted)
        self.inverse: Floats | None = None
        count = len(self.columns)
        if not 0 < count <= len(self.rows) or count**2 * len(self.rows) > _LARGEST_SYSTEM:
            return
        sizes, slacks = assembly.equality_sizes[self.rows], assembly.slacks[self.rows]
        matrix = sdp.equalities[self.rows][:, self.columns].toarray().T
        inverse = np.linalg.pinv(matrix)
        doubt = ((len(self.rows) + assembly.repeats + 8) * UNIT * sizes + slacks)[:, self.columns].T @ np.abs(inverse)
        if (np.abs(np.eye(count) - matrix @ inverse) + doubt).sum(axis=1).max() < 0.4:
            self.inverse, self.price = inverse, 2 * (sizes + slacks).T @ np.abs(inverse).sum(axis=1)

    def corrected(self, p: Floats, residual: Floats) -> Floats:
        assert self.inverse is not None
        return p + np.bincount(self.rows, self.inverse @ residual[self.columns], len(p))

    def cancelled(self, residual: Floats, error: Floats) -> tuple[Floats, Floats]:
        if self.inverse is not None:
            error = error + self.price * (np.abs(residual) + error)[self.columns].max()
            residual[self.columns] = error[self.columns] = 0.0
        return residual, error


def _root(stack: Floats) -> Floats:
    """F with F F' the matrix, or its projection on the PSD cone."""
    if stack.shape[1] == 1:
        return np.sqrt(np.maximum(stack, 0))
    try:
        return np.asarray(np.linalg.cholesky(stack), dtype=float)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.abs(np.einsum("kii->ki", stack)) + 1e-9 * np.abs(stack).max(axis=(1, 2))[:, None] + 1e-300)
        values, vectors = np.linalg.eigh(np.nan_to_num(stack / scale[:, :, None] / scale[:, None, :]))
        return np.asarray(scale[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None, :])


def _cholesky(stack: Floats, reserve: Floats) -> Floats:
    """Of the stack less a diagonal. From the last line to the first, skipping bad pivots, so that a deficit lands on
    the constant, as a lower bound.
    """
    a = stack.transpose(1, 2, 0).copy()  # so that every operation runs along the blocks
    f = np.zeros_like(a)
    for j in reversed(range(len(a))):
        a[j, j] -= reserve[:, j]
        f[: j + 1, j] = column = a[j, : j + 1] / np.sqrt(np.where(a[j, j] > 0, a[j, j], np.inf))
        a[:j, :j] -= column[:j, None] * column[None, :j]
    return np.ascontiguousarray(f.transpose(2, 0, 1))


def _sum(values: Floats) -> float:
    """Correctly rounded; NaN on overflow."""
    return math.fsum(values.tolist()) if np.abs(values).sum() < 1e300 else math.nan


def _floor_sum(values: Floats) -> float:
    total = _sum(values) - 4 * UNIT * float(np.abs(values).sum())
    return total if math.isfinite(total) else -math.inf
