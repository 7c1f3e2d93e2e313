"""A large quadratic form from below, by a sparse Cholesky factorisation in floats whose errors are all counted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, accumulate
from popsolve.algebra.exact import Terms
from popsolve.algebra.ldl import Ldl
from popsolve.algebra.outward import EPSILON

# The shares of its diagonal that are taken off the form, in turn, until what is left is definite.
_SHIFTS = (0.4, 0.1, 1e-2, 1e-4, 1e-7, -1e-13, -1e-11, -1e-9, -1e-7)
_ORDINARY = 1e50  # the sizes of the coefficients stay within this factor of 1


class Squares(NamedTuple):
    """The form is at least sum(weights * (lines @ x)^2) + sum(diagonal * x^2), in these `variables`."""

    variables: list[int]
    weights: Floats
    lines: sparse.csr_array
    diagonal: Floats


def minorant(form: Terms) -> Squares | None:
    """The diagonal is positive if the form is clearly definite. None unless it is convex, or very nearly so."""
    variables = sorted(exact.support(form))
    place, n = {i: k for k, i in enumerate(variables)}, len(variables)
    rows, columns = np.array([(place[i], place[j]) for i, j in form], np.intp).T
    values = exact.to_floats(form.values()) / np.where(rows == columns, 1, 2)
    own = accumulate(rows, values * (rows == columns), n)
    if (own <= 0).any() or not ((np.abs(values) > 1 / _ORDINARY) & (np.abs(values) < _ORDINARY)).all():
        return None
    system, each = Ldl(n, np.append(rows, np.arange(n)), np.append(columns, np.arange(n))), np.arange(n)
    lowest = system.factor(np.append(values, -_SHIFTS[-1] * own))
    for shift in _SHIFTS if lowest is not None and (lowest.pivots > 0).all() else ():
        factor = system.factor(np.append(values, -shift * own))
        if factor is not None and (factor.pivots > 0).all():
            lines = sparse.csr_array((factor.lower + sparse.eye_array(n)).T)[:, np.argsort(factor.order)]
            upper = sparse.csr_array((values, (rows, columns)), (n, n))
            matrix = upper + upper.T - sparse.csr_array((own, (each, each)))
            diagonal = _rest(matrix, factor.pivots, lines, np.sqrt(own))
            return Squares(variables, factor.pivots, lines, diagonal) if np.isfinite(diagonal).all() else None
    return None


def _rest(matrix: sparse.csr_array, weights: Floats, lines: sparse.csr_array, units: Floats) -> Floats:
    """A diagonal below R = matrix - lines' diag(weights) lines, as 2 |x y| <= x^2 u / v + y^2 v / u for any u, v."""
    weighted = sparse.diags_array(weights) @ lines
    residual = sparse.csr_array(matrix - lines.T @ weighted)
    error = (np.bincount(lines.indices).max() + 8) * EPSILON
    sizes = abs(matrix) @ (1 / units) + abs(lines).T @ (abs(weighted) @ (1 / units))
    own = residual.diagonal()
    others = abs(residual - sparse.diags_array(own)) @ (1 / units)
    return np.asarray(own - 1.01 * units * (others + error * sizes) - 1e-200)
