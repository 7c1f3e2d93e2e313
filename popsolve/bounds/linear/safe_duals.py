"""Bounds from approximate LP multipliers that hold whatever their errors, after Neumaier and Shcherbina (2004).

A side is a node or its negative, numbered as in `bounds.ravel()`; every bound is an upper bound on a side.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.nullspace import Vector, onto_nullspace
from popsolve.algebra.outward import EPSILON
from popsolve.algebra.univariate import SLACK
from popsolve.bounds.linear.linearisation import Linearisation


class Certificate(NamedTuple):
    """target <= constant + sum of weights * max(0, value) over `sides`, those that have no bound yet."""

    constant: float
    sides: Ints
    weights: Floats


def certify(polyhedron: Linearisation, target: Floats, duals: Floats) -> Certificate:
    """From target'v <= (target + A'y)'v + y'b, each coefficient of A and b giving way by SLACK."""
    return _certificate(polyhedron, target, _cleaned(polyhedron, duals), np.zeros(0, np.intp))


def certify_exactly(polyhedron: Linearisation, target: Floats, duals: Floats) -> float:
    """The same bound, with the multipliers corrected in rational arithmetic so that unbounded nodes drop out."""
    duals = _cleaned(polyhedron, duals)
    residual, size = _residual(polyhedron, target, duals)
    vanishing = np.flatnonzero(np.isinf(polyhedron.bounds).any(axis=0) & (np.abs(residual) < 1e-7 * size))
    guess = {k: exact.rational(float(duals[k])) for k in np.flatnonzero(duals).tolist()}
    columns: dict[int, Vector] = defaultdict(dict)
    for k in guess:
        for node, c in polyhedron.cuts[k][0].items():
            columns[node][k] = exact.rational(c)
    equations = [columns[node] | {-1: exact.rational(float(target[node]))} for node in vanishing.tolist()]
    corrected = onto_nullspace(equations, guess | {-1: exact.ONE})
    if corrected is None or not (scale := corrected.pop(-1)) > 0:
        return np.inf
    for k, value in corrected.items():
        if (value < 0 and not polyhedron.rows.equality[k]) or (value and not 1e-100 < abs(value / scale) < 1e100):
            return np.inf
        duals[k] = float(value / scale)
    certificate = _certificate(polyhedron, target, duals, vanishing)
    return np.inf if len(certificate.sides) else certificate.constant


def resolve(certificates: dict[int, Certificate]) -> dict[int, float]:
    """Bounds for sides whose certificates refer only to each other.

    If s <= b + E s and E w <= w / 2 for w = max(|b|, 1), then t = max(s / w) obeys t <= 1 + t / 2, so s <= 2 w.
    """
    scales = {side: max(abs(c.constant), 1.0) for side, c in certificates.items() if abs(c.constant) < 1e100}

    def leak(side: int, values: dict[int, float]) -> float:
        _, sides, weights = certificates[side]
        return float(weights @ np.array([max(values.get(k, np.inf), 0.0) for k in sides.tolist()])) * (1 + 1e-9)

    while failed := [side for side, scale in scales.items() if not leak(side, scales) <= scale / 2]:
        for side in failed:
            del scales[side]
    bounds = {side: 2 * scale for side, scale in scales.items()}
    for _ in range(3):
        bounds = {side: certificates[side].constant + leak(side, bounds) for side in bounds}
    return bounds


def _cleaned(polyhedron: Linearisation, duals: Floats) -> Floats:
    """Any multipliers of the right sign will do."""
    size = np.abs(duals)
    return np.where((size > 1e-40) & (size < 1e40) & (polyhedron.rows.equality | (duals > 0)), duals, 0.0)


def _residual(polyhedron: Linearisation, target: Floats, duals: Floats) -> tuple[Floats, Floats]:
    rows = polyhedron.rows
    terms = rows.values * duals[rows.rows]
    size = np.bincount(rows.columns, np.abs(terms), len(target))
    return target + np.bincount(rows.columns, terms, len(target)), np.abs(target) + size


def _certificate(polyhedron: Linearisation, target: Floats, duals: Floats, vanishing: Ints) -> Certificate:
    slack = SLACK + 4 * EPSILON * (len(duals) + len(target))
    residual, size = _residual(polyhedron, target, duals)
    residual[vanishing] = size[vanishing] = 0.0
    # A node v is v+ - v-, and each part has its own worst coefficient. Where that is negative, the least value counts.
    weights, bounds = np.array([residual, -residual]) + slack * size, polyhedron.bounds
    values = np.where(weights > 0, np.maximum(bounds, 0.0), np.maximum(-bounds[::-1], 0.0))
    open_sides = np.isinf(values)
    terms = np.concatenate([weights[~open_sides] * values[~open_sides], duals * polyhedron.rows.constants])
    constant = float(terms.sum() + slack * np.abs(terms).sum())
    return Certificate(constant, np.flatnonzero(open_sides), weights[open_sides])
