"""Sign symmetries: changes of sign that leave every polynomial and the box as they are."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Mask
from popsolve.presolve.model import Model


def flippable(model: Model) -> Mask:
    """The variables that some sign symmetry flips: the support of a null space over GF(2)."""
    fixed = set(np.flatnonzero(model.lower != -model.upper).tolist())
    fixed |= {m[0] for terms in model.polynomials() for m in terms if len(m) == 1}
    position = {i: k for k, i in enumerate(i for i in range(model.n) if i not in fixed)}
    flips = np.zeros(model.n, dtype=bool)
    if not position:
        return flips
    echelon: dict[int, int] = {}

    def reduced(row: int) -> int:
        while row.bit_length() in echelon:
            row ^= echelon[row.bit_length()]
        return row

    for monomial in {m for terms in model.polynomials() for m in terms}:
        row = 0
        for i in monomial:
            row ^= 1 << position[i] if i in position else 0
        if row := reduced(row):
            echelon[row.bit_length()] = row
    flips[list(position)] = [reduced(1 << k) != 0 for k in position.values()]
    return flips
