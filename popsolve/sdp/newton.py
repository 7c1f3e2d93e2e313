"""The Newton system that both engines solve at each iteration."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.sdp import blocks
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.schur import Schur

_MOST_CG_STEPS = 6  # of conjugate gradients, in one refinement
_CG_PROGRESS = 0.5  # refinement goes on while each step cuts the residual to this share
_REPAIR_TOLERANCE = 1e-16  # the residual that a repair of the dual aims at


class Newton:
    """For the scaling S -> Q S Q', write B(w) = Q A(w) Q'. Raises ArithmeticError if B'B cannot be factored."""

    def __init__(self, lmi: Lmi, schur: Schur, q: Floats) -> None:
        self._lmi = lmi
        self._q = lmi.by_size(q)
        w = np.empty_like(q)
        for stack, out in zip(self._q, lmi.by_size(w), strict=True):
            blocks.gram(stack, np.ones(stack.shape[:2]), True, out)
        solve = schur.factor(w)
        if solve is None:
            raise ArithmeticError("the Schur complement is singular")
        self._solve = solve
        self.residual = 0.0  # of the last refined solve, in its second equation

    def scale(self, s: Floats) -> Floats:
        return self._congruence(s, False)

    def unscale(self, z: Floats) -> Floats:
        """The adjoint of `scale`: from a scaled dual matrix to the true one."""
        return self._congruence(z, True)

    def solve(self, target: Floats, right: Floats) -> tuple[Floats, Floats]:
        """The u and z with z = target - B(u) and B'(z) = right."""
        u = self._solve(self._adjoint(target) - right)
        image = self.scale(self._lmi.apply(u))
        return u, self._symmetric(np.subtract(target, image, out=image))

    def refine(self, u: Floats, z: Floats, right: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Near the optimum the factor is inexact: conjugate gradients then make B'(z) = right to this accuracy."""
        best = (np.inf, u, z)  # the least residual, and its solution
        direction, last = np.zeros_like(u), np.inf
        for turn in range(_MOST_CG_STEPS + 1):
            residual = self._adjoint(z) - right
            size, before = float(np.abs(residual).max()), best[0]
            if size < before:
                best = (size, u, z)
            if size <= accuracy or turn == _MOST_CG_STEPS or (turn > 1 and not size < _CG_PROGRESS * before):
                break
            step = self._solve(residual)
            if not (weight := float(residual @ step)):
                break
            direction, last = step + weight / last * direction, weight
            image = self._symmetric(self.scale(self._lmi.apply(direction)))
            length = weight / (image @ image)
            u, z = u + length * direction, z - length * image
        self.residual = best[0]
        return best[1], best[2]

    def repair(self, z: Floats, right: Floats) -> Floats:
        """The dual matrices nearest to z, in the scaled norm, with A'(z) = right."""
        missing = right - self._lmi.adjoint(z)
        _, correction = self.refine(np.zeros_like(right), np.zeros_like(z), missing, _REPAIR_TOLERANCE)
        return z + self.unscale(correction)

    def _symmetric(self, z: Floats) -> Floats:
        # The equations do not see a skew part, but the cone does, and scaling back would magnify it.
        for stack in self._lmi.by_size(z):
            blocks.symmetrise(stack)
        return z

    def _adjoint(self, z: Floats) -> Floats:
        return self._lmi.adjoint(self.unscale(z))

    def _congruence(self, flat: Floats, transposed: bool) -> Floats:
        result = np.empty_like(flat)
        for q, x, out in zip(self._q, self._lmi.by_size(flat), self._lmi.by_size(result), strict=True):
            blocks.congruence(q, x, transposed, out)
        return result
