"""The exact test that a curve stays feasible while the objective falls without limit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add, mul

from popsolve.algebra import exact
from popsolve.algebra.germs import Germ, along, constant
from popsolve.presolve.model import Model, Ranges

_STARTS = (0, *(2**k for k in range(200)))  # values of t from which a curve is tried
_CONSTANT_ERROR = exact.rational(10) ** -12  # relative: far above the error of a rounded constant


def prove(model: Model, ranges: Ranges, curve: Sequence[Germ], rounded: bool = False) -> list[Germ] | None:
    """The curve, restarted late enough to be feasible for all t >= 0; None if it proves nothing.

    If the model has `rounded` constants, the objective must fall by more than their errors could explain.
    """
    try:
        conditions = _conditions(model, ranges, curve, rounded)
    except ArithmeticError:
        return None
    if conditions is None:
        return None
    parts = list(curve)
    for start in _STARTS:
        conditions = [g for g in conditions if not g.shifted(start).keeps_sign()]
        parts = [x for x in parts if not x.shifted(start).is_defined()]
        if not conditions and not parts:
            return [x.shifted(start) for x in curve]
    return None


def _conditions(model: Model, ranges: Ranges, curve: Sequence[Germ], rounded: bool) -> list[Germ] | None:
    """What must not be negative, provided that it is not so for large t."""
    objective = along(model.objective, curve)
    for term in (along({m: c}, curve) for m, c in model.objective.items()) if rounded else ():
        objective += term * constant(_CONSTANT_ERROR * term.sign)
    # It grows like a power of t that is a multiple of 1/2.
    if objective.sign >= 0 or (reduce(mul, [objective] * 4) - Germ.of({1: 1})).sign <= 0:
        return None
    conditions = []
    for x, whole, (low, high) in zip(curve, model.integer, ranges, strict=True):
        if whole and (x.coefficients is None or any(c.denominator != 1 for c in x.coefficients)):
            return None
        conditions += [] if isinstance(low, float) else [x - constant(low)]
        conditions += [] if isinstance(high, float) else [constant(high) - x]
    if any(g.sign < 0 for g in conditions) or any(along(h, curve) for h in model.equalities):
        return None
    conditions += [along(g, curve) for g in model.inequalities]
    for matrix in model.matrices:
        conditions += _characteristic([[along(entry, curve) for entry in row] for row in matrix])
    return None if any(g.sign < 0 for g in conditions) else conditions


def _characteristic(matrix: list[list[Germ]]) -> list[Germ]:
    """The elementary symmetric functions of the eigenvalues, all nonnegative exactly when the matrix is PSD.

    By Faddeev and LeVerrier: e_k = trace(A B) / k, and then B becomes e_k I - A B, starting from I.
    """
    indices = range(len(matrix))
    product, functions = matrix, []
    for k in indices:
        functions.append(e := reduce(add, (product[i][i] for i in indices)) / constant(k + 1))
        b = [[e - product[i][j] if i == j else -product[i][j] for j in indices] for i in indices]
        product = [[reduce(add, map(mul, row, column)) for column in b] for row in matrix]
    return functions
