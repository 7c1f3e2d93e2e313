"""Eliminating variables of a scaled model through its linear equalities."""

from __future__ import annotations

import math
from dataclasses import replace

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Scaled, scale_polynomials
from popsolve.presolve.substitute import Images

_SMALLEST_PIVOT = 0.05  # of its row's largest slope
_CANCELLATION = 1e-7  # of the largest coefficient of the row as stated: a smaller slope is no pivot
_MOST_TERMS = 100_000  # that the substitution may produce


def eliminate_linear(scaled: Scaled) -> Scaled:
    """The bounds of an eliminated variable become constraints on the others."""
    model = scaled.model
    values: Images = {}
    for row in sorted((h for h in model.equalities if exact.degree(h) == 1), key=len):
        h = exact.Substitution(values)(row)
        slopes = {m[0]: abs(c) for m, c in h.items() if m}
        # Slopes that cancel to nearly nothing are rounding noise of dependent rows.
        floor = max(_SMALLEST_PIVOT * max(slopes.values(), default=0), _CANCELLATION * max(map(abs, row.values())))
        candidates = [i for i, slope in slopes.items() if slope >= floor and not model.integer[i]]
        if not candidates:
            continue
        i = max(candidates, key=lambda i: (model.upper[i] - model.lower[i] == math.inf, slopes[i]))
        value = exact.solve_for(h, i)
        substitute = exact.Substitution({i: value})
        values = {j: substitute(image) for j, image in values.items()} | {i: value}
    dense = sum(math.comb(model.n - len(values) + exact.degree(p), exact.degree(p)) for p in model.polynomials())
    if not values or (dense > _MOST_TERMS and exact.substitution_size(model.polynomials(), values) > _MOST_TERMS):
        return scaled
    rows = []
    for i in values:
        sides = bound_rows(model, i)
        rows += [*sides, exact.multiply(*sides)] if len(sides) == 2 else sides
    bounded = replace(scaled, model=replace(model, inequalities=model.inequalities + rows))
    return scale_polynomials(bounded.without(values))


def bound_rows(model: Model, i: int) -> list[Terms]:
    """The finite bounds of a variable, as inequalities of unit size."""
    sides = ((1, float(model.lower[i])), (-1, float(model.upper[i])))
    rows = [(exact.affine(-sign * b, sign, i), abs(b)) for sign, b in sides if math.isfinite(b)]
    return [exact.scaled(row, 1 / size) if size > 1 else row for row, size in rows]
