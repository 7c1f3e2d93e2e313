"""Bounds from approximate LP multipliers that hold whatever their errors, after Neumaier and Shcherbina (2004).

With multipliers y for the rows A v >= b, c'v >= y'b + (c - A'y)'v, and the last term is bounded on the box.
A *side* is a slot or its negative, numbered as in `bounds.ravel()`.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.nullspace import Vector, onto_nullspace
from popsolve.algebra.outward import EPSILON, up
from popsolve.bounds.linear.envelopes import ERROR
from popsolve.bounds.linear.relaxation import LinearRelaxation, Polyhedra

_LARGEST_MULTIPLIER = 1e100  # and its reciprocal is the smallest; others count as 0
_VANISHING = 1e-7  # a reduced cost this far below its terms stands for 0


class SafeBounds(NamedTuple):
    """For each polyhedron: costs . v >= finite - sum of open_weights * max(0, side), over the sides with no bound."""

    finite: Floats
    open_weights: Floats  # (2, slots, polyhedra); 0 for a side that has a bound or does no harm
    rises: Floats  # for each side, the least rise of the objective for a step inward from its opposite

    @property
    def values(self) -> Floats:
        return np.where(self.open_weights.any(axis=(0, 1)), -np.inf, self.finite)


def safe_bounds(
    relaxation: LinearRelaxation, polyhedra: Polyhedra, costs: Floats, duals: Floats, vanishing: Ints | None = None
) -> SafeBounds:
    """`vanishing` has the slots whose reduced costs are known to be exactly 0. One polyhedron may serve many costs."""
    bounds, duals = polyhedra.bounds, _usable(relaxation, polyhedra, duals)
    error = ERROR + 4 * EPSILON * (len(duals) + len(costs))
    reduced, sizes = _reduced_costs(relaxation, polyhedra, costs, duals)
    if vanishing is not None:
        reduced[vanishing] = sizes[vanishing] = 0.0
    # A slot v is v+ - v-, and each part costs at most its weight. Where that is negative, its least value counts.
    weights = np.array([-reduced, reduced]) + error * sizes
    extents = np.maximum(np.where(weights > 0, bounds, -bounds[::-1]), 0.0)
    open_ = np.isinf(extents)
    parts = np.vstack(
        [*(-weights * np.where(open_, 0.0, extents)), np.where(duals != 0, duals * polyhedra.floors, 0.0)]
    )
    total = np.fmax(parts.sum(axis=0) - error * np.abs(parts).sum(axis=0), -np.inf)
    return SafeBounds(total, np.where(open_, weights, 0.0), np.maximum(-weights, 0.0))


def reduced_cost_bounds(bounds: Floats, rises: Floats, gaps: Floats) -> Floats:
    """No point within the gap of the dual bound is further from a side than its rise allows."""
    steps = up(gaps / rises)
    return np.asarray(np.fmin(bounds, up(steps - bounds[::-1] + EPSILON * np.abs(bounds[::-1]))))


def exactly_safe_bound(relaxation: LinearRelaxation, one: Polyhedra, costs: Floats, duals: Floats) -> float:
    """With the multipliers corrected in rational arithmetic, so that the unbounded slots drop out. Costs are exact."""
    duals = _usable(relaxation, one, duals[:, None])
    reduced, sizes = _reduced_costs(relaxation, one, costs[:, None], duals)
    vanishing = np.flatnonzero(np.isinf(one.bounds).any(axis=0) & (np.abs(reduced) < _VANISHING * sizes))
    guess = {k: exact.rational(duals[k, 0]) for k in np.flatnonzero(duals).tolist()}
    columns: dict[int, Vector] = defaultdict(dict)
    for entry in np.flatnonzero(np.isin(relaxation.columns, vanishing) & (duals[relaxation.row_of, 0] != 0)).tolist():
        column, row = columns[int(relaxation.columns[entry])], int(relaxation.row_of[entry])
        column[row] = column.get(row, 0) + relaxation.exact_value(entry, float(one.values[entry, 0]))
    equations = [columns[slot] | {-1: -exact.rational(costs[slot])} for slot in vanishing.tolist()]
    corrected = onto_nullspace(equations, guess | {-1: exact.ONE})
    if corrected is None or not (scale := corrected.pop(-1)) > 0:
        return -np.inf
    for k, value in corrected.items():
        extreme = value and not 1 / _LARGEST_MULTIPLIER < abs(value / scale) < _LARGEST_MULTIPLIER
        if extreme or (value < 0 and not relaxation.equality[k]):
            return -np.inf
        duals[k] = float(value / scale)
    return float(safe_bounds(relaxation, one, costs[:, None], duals, vanishing).values[0])


def mutual_bounds(sides: Ints, found: SafeBounds) -> dict[int, float]:
    """Upper bounds on those of the sides whose own bounds, `found` for their negatives, refer only to each other.

    If s <= b + E s and E w <= w / 2 for w = max(|b|, 1), then t = max(s / w) obeys t <= 1 + t / 2, so s <= 2 w.
    """
    weights, constants = found.open_weights.reshape(-1, len(sides)).T * (1 + 1e-9), -found.finite
    matrix, scales = weights[:, sides], np.maximum(np.abs(constants), 1.0)
    usable = (scales < _LARGEST_MULTIPLIER) & ~np.delete(weights, sides, axis=1).any(axis=1)
    while True:
        failing = usable & (matrix[:, ~usable].any(axis=1) | ~(matrix[:, usable] @ scales[usable] <= scales / 2))
        if not failing.any():
            break
        usable &= ~failing
    matrix, constants, bounds = matrix[np.ix_(usable, usable)], constants[usable], 2 * scales[usable]
    for _ in range(3):
        bounds = up(constants + matrix @ np.maximum(bounds, 0.0))
    return dict(zip(sides[usable].tolist(), bounds.tolist(), strict=True))


def _usable(relaxation: LinearRelaxation, polyhedra: Polyhedra, duals: Floats) -> Floats:
    """Any multipliers of the right sign will do."""
    sizes = np.abs(duals)
    ordinary = (sizes > 1 / _LARGEST_MULTIPLIER) & (sizes < _LARGEST_MULTIPLIER) & np.isfinite(polyhedra.floors)
    return np.where(ordinary & (relaxation.equality[:, None] | (duals > 0)), duals, 0.0)


def _reduced_costs(
    relaxation: LinearRelaxation, polyhedra: Polyhedra, costs: Floats, duals: Floats
) -> tuple[Floats, Floats]:
    """With the sum of the sizes of their terms."""
    terms = polyhedra.values * duals[relaxation.row_of]
    return costs - relaxation.gather @ terms, np.abs(costs) + relaxation.gather @ np.abs(terms)
