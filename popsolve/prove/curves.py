"""The exact test that a polynomial curve stays feasible while the objective falls without limit."""

from __future__ import annotations

import math

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.model import Model

# A polynomial in t is held as Terms in the single variable 0.
Curve = dict[int, Terms]


def prove(model: Model, curve: Curve) -> list[list[Rational]] | None:
    """The curve's coefficients, restarted late enough to be feasible for all t >= 0; None if it proves nothing."""
    along = exact.Substitution(curve)
    objective = along(model.objective)
    if not exact.degree(objective) or _lead(objective) > 0 or any(along(h) for h in model.equalities):
        return None
    conditions = [along(g) for g in model.inequalities]
    for i, (low, high) in enumerate(zip(model.lower.tolist(), model.upper.tolist(), strict=True)):
        if model.integer[i] and any(c.denominator != 1 for c in curve[i].values()):
            return None
        if math.isfinite(low):
            conditions.append(exact.add(curve[i], exact.affine(-low)))
        if math.isfinite(high):
            conditions.append(exact.add(exact.affine(high), exact.scaled(curve[i], -1)))
    for matrix in model.matrices:
        conditions += _characteristic([[along(entry) for entry in row] for row in matrix])
    if any(_lead(p) < 0 for p in conditions):
        return None
    # A polynomial with no negative coefficient is nonnegative for t >= 0, and a later start keeps it so.
    for start in (0, *(2**k for k in range(64))):
        shift = exact.Substitution({0: exact.affine(start, 1)})
        conditions = [p for p in conditions if min(shift(p).values(), default=0) < 0]
        if not conditions:
            shifted = (shift(curve[i]) for i in range(model.n))
            return [[p.get((0,) * k, exact.rational(0)) for k in range(exact.degree(p) + 1)] for p in shifted]
    return None


def _lead(p: Terms) -> Rational:
    return p[max(p)] if p else 0


def _characteristic(matrix: list[list[Terms]]) -> list[Terms]:
    """The elementary symmetric functions of the eigenvalues, all nonnegative exactly when the matrix is PSD.

    By Faddeev and LeVerrier: e_k = trace(A B) / k, and then B becomes e_k I - A B, starting from I.
    """
    indices = range(len(matrix))
    product, functions = matrix, []
    for k in indices:
        functions.append(e := exact.scaled(exact.add(*(product[i][i] for i in indices)), exact.ONE / (k + 1)))
        b = [[exact.add(e if i == j else {}, exact.scaled(product[i][j], -1)) for j in indices] for i in indices]
        product = [[exact.add(*map(exact.multiply, row, column)) for column in b] for row in matrix]
    return functions
