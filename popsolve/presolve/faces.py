"""Facial reduction by diagonals: a matrix whose diagonal entry must be 0 has zeros in that whole line.

Without it such a problem has no interior, and neither its points nor its bounds can be computed accurately.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model


def without_zero_lines(model: Model) -> Model:
    """The variables that must be 0 get that as their bounds."""
    if not model.matrices:
        return model
    zero: dict[int, exact.Rational] = {}
    equalities, matrices = list(model.equalities), model.matrices
    while True:
        diagonals = (exact.restricted(row[k], zero) for matrix in matrices for k, row in enumerate(matrix))
        positive = {m[0] for entry in diagonals if len(entry) == 1 for m, c in entry.items() if len(m) == 1 and c > 0}
        positive.update(np.flatnonzero(model.lower >= 0).tolist())
        found = {i for h in equalities for i in _forced(exact.restricted(h, zero), positive)}
        found = {i for i in found if model.lower[i] <= 0 <= model.upper[i]}
        zero |= dict.fromkeys(found, exact.ZERO)
        smaller = []
        for matrix in matrices:
            kept = [k for k, row in enumerate(matrix) if exact.restricted(row[k], zero)]
            equalities += [entry for k, row in enumerate(matrix) if k not in kept for entry in row if entry]
            smaller += [[[matrix[i][j] for j in kept] for i in kept]] if kept else []
        if not found and list(map(len, smaller)) == list(map(len, matrices)):
            break
        matrices = smaller
    if list(map(len, matrices)) == list(map(len, model.matrices)):
        return model
    fixed = np.isin(np.arange(model.n), list(zero))
    lower, upper = np.where(fixed, 0.0, model.lower), np.where(fixed, 0.0, model.upper)
    return replace(model, lower=lower, upper=upper, equalities=equalities, matrices=matrices)


def _forced(row: Terms, positive: set[int]) -> set[int]:
    """The variables of a row that is a multiple of one, or a sum of those that cannot be negative."""
    if any(len(m) != 1 for m in row):
        return set()
    variables = exact.support(row)
    return variables if len(row) == 1 or (variables <= positive and len({c > 0 for c in row.values()}) == 1) else set()
