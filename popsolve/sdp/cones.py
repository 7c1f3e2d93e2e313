"""Nesterov-Todd scaling and step lengths, on the cone vector of an SDP."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.sdp import blocks
from popsolve.sdp.lmi import Lmi


class Scaling:
    """The iterate as S = R diag(lam) R' and Z = Q' diag(lam) Q, with Q the inverse of R.

    Updating the factors rather than S and Z keeps small eigenvalues accurate.
    """

    def __init__(self, lmi: Lmi) -> None:
        self._lmi = lmi
        identity = np.concatenate([np.tile(np.eye(size).ravel(), count) for count, size in lmi.stacks])
        self._diagonal = np.flatnonzero(identity)
        # Start each line at the size of its constant, which eliminating equalities can make large.
        sizes = np.sqrt(np.maximum(1.0, np.abs(lmi.constant)))
        self.r, self.q = identity * sizes, identity / sizes
        self._set(np.ones(len(self._diagonal)))

    def _set(self, lam: Floats) -> None:
        self.lam, self._lams = lam, self._lmi.lines_by_size(lam)
        self.point = np.zeros_like(self.r)  # diag(lam), the scaled S and Z
        self.point[self._diagonal] = lam

    def _stacks(self, *flats: Floats) -> list[tuple[Floats, ...]]:
        """For each size: lam, and the stacks of the cone vectors."""
        return list(zip(self._lams, *map(self._lmi.by_size, flats), strict=True))

    def matrices(self) -> tuple[Floats, Floats]:
        """S and Z."""
        s, z = np.empty_like(self.r), np.empty_like(self.r)
        for lam, r, q, primal, dual in self._stacks(self.r, self.q, s, z):
            blocks.gram(r, lam, False, primal)
            blocks.gram(q, lam, True, dual)
        return s, z

    def centred(self, mu: float, ds: Floats, dz: Floats) -> Floats:
        """The step ds + dz towards the central path at mu, with Mehrotra's correction for the given steps."""
        result = np.empty_like(ds)
        for lam, *stacks in self._stacks(ds, dz, result):
            blocks.centre(lam, mu, *stacks)
        return result

    def descent(self, least: float, *directions: Floats) -> float:
        """The least t, from a positive `least` up, for which each diag(lam) + direction / t is in the cone."""
        for lam, *stacks in self._stacks(*directions):
            for stack in stacks:
                least = blocks.descent(lam, stack, least)
        return least

    def advance(self, ds: Floats, dz: Floats) -> None:
        """Move to diag(lam) + ds and diag(lam) + dz. Raises LinAlgError, and stays, if they are not interior."""
        r, q, lam = np.empty_like(self.r), np.empty_like(self.q), np.empty_like(self.lam)
        for stacks, lines in zip(self._stacks(ds, dz, self.r, self.q, r, q), self._lmi.lines_by_size(lam), strict=True):
            blocks.rescale(*stacks, lines)
        self.r, self.q = r, q
        self._set(lam)
