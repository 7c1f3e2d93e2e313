"""The Newton system that both engines solve at each iteration."""

from __future__ import annotations

import numpy as np

from popsolve.arrays import Floats
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.schur import Schur


class Newton:
    """For the scaling S -> Q S Q', write B(w) = Q A(w) Q'. Raises ArithmeticError if B'B cannot be factored."""

    def __init__(self, lmi: Lmi, schur: Schur, q: Floats) -> None:
        self._lmi = lmi
        self._q = lmi.by_size(q)
        self._qt = [np.ascontiguousarray(stack.transpose(0, 2, 1)) for stack in self._q]
        w = np.empty_like(q)
        for left, right, out in zip(self._qt, self._q, lmi.by_size(w), strict=True):
            product(left, right, out)
        solve = schur.factor(w)
        if solve is None:
            raise ArithmeticError("the Schur complement is singular")
        self._solve = solve
        self.miss = 0.0  # of the last refined solve, in its second equation

    def scale(self, s: Floats) -> Floats:
        return self._congruence(self._q, s, self._qt)

    def unscale(self, z: Floats) -> Floats:
        """The adjoint of `scale`: from a scaled dual matrix to the true one."""
        return self._congruence(self._qt, z, self._q)

    def solve(self, target: Floats, right: Floats, accuracy: float, rounds: int = 0) -> tuple[Floats, Floats]:
        """The u and z with z = target - B(u) and B'(z) = right.

        Near the optimum the factor is inexact, so up to `rounds` steps of conjugate gradients
        follow, until the second equation holds to `accuracy`.
        """
        residual = self._adjoint(target) - right
        u = self._solve(residual)
        z = target - self.scale(self._lmi.apply(u))
        best, direction, last = (np.inf, u, z), np.zeros_like(u), np.inf
        for turn in range(rounds + 1 if rounds else 0):
            residual = self._adjoint(z) - right
            size = float(np.abs(residual).max())
            if size < best[0]:
                best = (size, u, z)
            if size <= accuracy or turn == rounds or size > 10 * best[0]:
                break
            step = self._solve(residual)
            weight = float(residual @ step)
            direction, last = step + weight / last * direction, weight
            image = self.scale(self._lmi.apply(direction))
            length = weight / (image @ image)
            u, z = u + length * direction, z - length * image
        self.miss = best[0]
        return best[1], best[2]

    def repair(self, z: Floats, right: Floats) -> Floats:
        """The dual matrices nearest to z, in the scaled norm, with A'(z) = right."""
        for _ in range(2):
            change = self.solve(np.zeros_like(z), right - self._lmi.adjoint(z), 0.0, 2)[1]
            z = z + self.unscale(change)
        return z

    def _adjoint(self, z: Floats) -> Floats:
        return self._lmi.adjoint(self.unscale(z))

    def _congruence(self, lefts: list[Floats], flat: Floats, rights: list[Floats]) -> Floats:
        result = np.empty_like(flat)
        for left, x, right, out in zip(lefts, self._lmi.by_size(flat), rights, self._lmi.by_size(result), strict=True):
            product(product(left, x), right, out)
        return result


def product(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """Stacked matrix products; `matmul` is slow on 1 x 1 matrices."""
    return np.asarray((np.multiply if left.shape[-1] == 1 else np.matmul)(left, right, out=out))
