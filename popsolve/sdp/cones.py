"""Nesterov-Todd scaling and step lengths, on stacks of equal-sized blocks."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.sdp import threads
from popsolve.sdp.lmi import Lmi

_SAMPLE = 48


class Scaling:
    """The iterate as S = R diag(lam) R' and Z = Q' diag(lam) Q, with Q the inverse of R.

    Updating the factors rather than S and Z keeps small eigenvalues accurate.
    """

    def __init__(self, lmi: Lmi) -> None:
        self._lmi = lmi
        rows, columns, start = [], [], 0
        for count, size in lmi.stacks:
            lines = start + np.arange(count * size).reshape(count, size, 1)
            rows.append(np.broadcast_to(lines, (count, size, size)).ravel())
            columns.append(np.broadcast_to(lines.transpose(0, 2, 1), (count, size, size)).ravel())
            start += count * size
        self._row, self._column = np.concatenate(rows), np.concatenate(columns)
        self.identity = (self._row == self._column).astype(float)
        # Start each line at the size of its constant, which eliminating equalities can make large.
        sizes = np.sqrt(np.maximum(1.0, np.abs(lmi.constant)))
        self.r, self.q = self.identity * sizes, self.identity / sizes
        self._set(np.ones(start))

    def _set(self, lam: Floats) -> None:
        self.lam = lam
        left, right = lam[self._row], lam[self._column]
        self.point = self.identity * left  # diag(lam), the scaled S and Z
        self._mean, self._root, self._left = (left + right) / 2, 1 / np.sqrt(left * right), left

    def matrices(self) -> tuple[Floats, Floats]:
        """S and Z."""
        lmi = self._lmi
        s, z = np.empty_like(self.r), np.empty_like(self.r)
        root = np.sqrt(self._left)
        for flat, out in ((self.q * root, z), (self.r[lmi.mirror] * root, s)):
            for factor, stack in zip(lmi.by_size(flat), lmi.by_size(out), strict=True):
                if factor.shape[1] == 1:
                    np.square(factor, out=stack)
                else:
                    np.matmul(factor.transpose(0, 2, 1).copy(), factor, out=stack)
        return s, z

    def centred(self, mu: float, ds: Floats, dz: Floats) -> Floats:
        """The D with lam o D = mu I - lam o lam - ds o dz, where o is the symmetric product."""
        both = np.empty_like(ds)
        for a, b, out in zip(*map(self._lmi.by_size, (ds, dz, both)), strict=True):
            product = a * b if a.shape[1] == 1 else a @ b
            np.add(product, product.transpose(0, 2, 1), out=out)
        return (mu * self.identity - both / 2) / self._mean - self.point

    def descent(self, *directions: Floats) -> float:
        """The largest t for which diag(lam) + direction / t leaves the cone, or 0."""
        worst = 0.0
        for direction in directions:
            for stack in self._lmi.by_size(direction * self._root):
                worst = _most_negative(stack, worst)
        return worst

    def advance(self, ds: Floats, dz: Floats) -> None:
        """Move to diag(lam) + ds and diag(lam) + dz. Raises LinAlgError, and stays, if they are not interior."""
        lmi = self._lmi
        r, q, lam = np.empty_like(self.r), np.empty_like(self.q), np.empty_like(self.lam)
        vectors, start = (self.point + ds, self.point + dz, self.r, self.q, r, q), 0
        for stacks in zip(*map(lmi.by_size, vectors), strict=True):
            count, size, _ = stacks[0].shape
            parts = (*stacks, lam[start : start + count * size].reshape(count, size))
            start += count * size
            if size == 1:
                _rescale_rows(*parts)
            else:
                threads.share(lambda k, parts=parts: _rescale(*(a[k] for a in parts)), count, 2e-7 * stacks[0].size)  # type: ignore[misc]
        self.r, self.q = r, q
        self._set(lam)


def _rescale_rows(s: Floats, z: Floats, r: Floats, q: Floats, new_r: Floats, new_q: Floats, lam: Floats) -> None:
    if not min(s.min(), z.min()) > 0:
        raise np.linalg.LinAlgError
    ratio = np.sqrt(np.sqrt(s / z))
    new_r[:], new_q[:], lam[:] = r * ratio, q / ratio, np.sqrt(s * z)[:, 0]


def _rescale(s: Floats, z: Floats, r: Floats, q: Floats, new_r: Floats, new_q: Floats, lam: Floats) -> None:
    """With S = L L' and L' Z L = V lam^2 V':  R <- R L V lam^(-1/2)  and  Q <- lam^(-3/2) V' L' Z Q."""
    factor = np.linalg.cholesky(s)
    left = factor.transpose(0, 2, 1).copy() @ z
    squares, v = np.linalg.eigh(left @ factor)
    if not squares.min() > 0:
        raise np.linalg.LinAlgError
    np.sqrt(squares, out=lam)
    v /= np.sqrt(lam)[:, None, :]
    np.matmul(r, factor @ v, out=new_r)
    np.matmul((v.transpose(0, 2, 1) / lam[:, :, None]).copy() @ left, q, out=new_q)


def _most_negative(stack: Floats, known: float) -> float:
    """The larger of `known` and minus the least eigenvalue in the stack."""
    count, size, _ = stack.shape
    if size == 1:
        return max(known, -float(stack.min()))
    if count > 4 * _SAMPLE:
        # Take the likeliest blocks exactly; a vectorised Cholesky test then clears nearly all others.
        likeliest = np.argpartition(np.einsum("kii->ki", stack).min(axis=1), _SAMPLE)[:_SAMPLE]
        known = _most_negative(stack[likeliest], known) * 1.002
        stack = stack[~_definite(stack, known)]
        if len(stack) > 4 * _SAMPLE:
            known = _most_negative(stack[:: len(stack) // _SAMPLE], known) * 1.002
            stack = stack[~_definite(stack, known)]
    return max(known, -float(np.linalg.eigvalsh(stack)[:, 0].min(initial=np.inf)))


def _definite(stack: Floats, shift: float) -> np.ndarray:
    """Which of the matrices plus shift * I are positive definite."""
    a = np.ascontiguousarray(stack.transpose(1, 2, 0))
    good = np.ones(len(stack), dtype=bool)
    for j in range(len(a)):
        pivot = a[j, j] + shift
        good &= pivot > 0
        row = a[j, j + 1 :] / np.where(good, pivot, np.inf)
        for i in range(j + 1, len(a)):
            a[i, i:] -= a[j, i] * row[i - j - 1 :]
    return good
