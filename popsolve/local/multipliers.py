"""Multipliers that are exact where a bound needs them to be: from one Newton step on the KKT system, in rationals.

A large model gets them in floats.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats, largest
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Rational, Terms
from popsolve.bounds.convexity.lagrangian import rows_of
from popsolve.bounds.linear.tilt import TILT
from popsolve.feasibility.jacobians import least_norm, unit_rows
from popsolve.feasibility.links import Taylor
from popsolve.highs import LinearProgram, Rows
from popsolve.presolve.model import Model, Ranges

_ACTIVE_TOLERANCE = 1e-6  # the relative distance within which a row counts as active
_MOST_CHANGES = 12  # of the active set
_CONCAVITY_TOLERANCE = 1e-9  # an eigenvalue this far below 0, against the largest, is no rounding error
_STATIONARY = 1e-7  # relative: a larger reduced gradient shows that multipliers are wrong
_MOST_VARIABLES = 200  # of a model whose multipliers are made exact
_MOST_TERMS = 20_000  # likewise
_MOST_UNKNOWNS = 260  # variables and multipliers in the exact KKT system
_NNLS_ITERATIONS = 30  # for each multiplier


def kkt_points(
    model: Model, ranges: Ranges, x: Floats, deadline: float
) -> Iterator[tuple[list[Rational], dict[int, Rational]]]:
    """Points, each with multipliers for `lagrangian_bound`. On a convex QP the last is the minimiser."""
    point = exact.rationals(x.tolist())
    if (tangents := _tangent_rows(model, point)) is None:
        return
    model = replace(model, equalities=tangents + model.equalities, links=[])
    if model.n > _MOST_VARIABLES or model.size > _MOST_TERMS:
        if (estimate := _sparse_estimate(model, x, deadline)) is not None:
            yield point, estimate
        return
    rows, equalities = rows_of(model, ranges), len(model.equalities)
    guess = _estimate(model, rows, x)
    if guess is None:
        return
    for _ in range(_MOST_CHANGES):
        if time.monotonic() > deadline:
            return
        if model.n + len(guess) > _MOST_UNKNOWNS or (solved := _newton_step(model, rows, point, guess)) is None:
            yield point, guess
            return
        reached, multipliers = solved
        if wrong := [k for k, y in multipliers.items() if k >= equalities and y < 0]:
            del guess[min(wrong, key=multipliers.__getitem__)]
            continue
        yield reached, multipliers
        slacks = {k: exact.evaluate(rows[k], reached) for k in range(equalities, len(rows)) if k not in guess}
        if min(slacks.values(), default=0) >= 0:
            return
        guess[min(slacks, key=slacks.__getitem__)] = exact.rational(0)


def _tangent_rows(model: Model, point: list[Rational]) -> list[Terms] | None:
    """For each link, value - (Taylor's quadratic of its function)."""
    rows: list[Terms] = []
    for link in model.links:
        t, function = exact.evaluate(link.argument, point), link.function
        parts = [float(rule(np, np.array(float(t)))) for rule in (function.value, function.slope, function.bend)]
        if not np.isfinite(parts).all():
            return None
        rows.append(Taylor(link, t, [(exact.rational(c), 0.0) for c in (parts[0], parts[1], parts[2] / 2)]))
    return rows


def _estimate(model: Model, rows: list[Terms], x: Floats) -> dict[int, Rational] | None:
    """By least squares in floats. None if the Lagrangian is then clearly of no use."""
    from scipy.optimize import nnls

    functions, equalities = Functions([model.objective, *rows], model.n), len(model.equalities)
    slopes = np.zeros((functions.count, model.n))
    slopes[functions.first.rows, functions.first.columns] = functions.jacobian(x)
    sizes = np.abs(slopes[1:]).max(axis=1, initial=0.0)
    if not np.isfinite(slopes).all():
        return None
    scales = (np.abs(slopes[1:]) * np.maximum(1.0, np.abs(x))).max(axis=1, initial=0)
    near = functions.values(x)[1:] <= _ACTIVE_TOLERANCE * scales
    active = np.flatnonzero((near | (np.arange(len(rows)) < equalities)) & (sizes > 0))
    y, signed = np.zeros(len(rows)), active[active < equalities]
    if len(active):
        columns = np.vstack([slopes[1 + active] / sizes[active, None], -slopes[1 + signed] / sizes[signed, None]]).T
        try:
            split = nnls(columns, slopes[0], maxiter=_NNLS_ITERATIONS * columns.shape[1])[0]
        except RuntimeError:
            return None
        y[active] = split[: len(active)] / sizes[active]
        y[signed] -= split[len(active) :] / sizes[signed]
    weighted = [terms for terms, weight in zip([model.objective, *rows], [1, *y], strict=True) if weight]
    if any(len(m) > 2 and m[0] != m[-1] for terms in weighted for m in terms):
        return None
    hessian = np.zeros((model.n, model.n))
    hessian[functions.second.rows, functions.second.columns] = functions.hessian(x, np.append(1.0, -y))
    coupled = (hessian - np.diag(hessian.diagonal())).any(axis=0)
    spectrum = np.linalg.eigvalsh(np.nan_to_num(hessian[np.ix_(coupled, coupled)]))
    if len(spectrum) and spectrum[0] < -_CONCAVITY_TOLERANCE * spectrum[-1]:
        return None
    order = sorted((k for k in active.tolist() if y[k] or k < equalities), key=lambda k: -abs(y[k] * sizes[k]))
    return {k: exact.rational(y[k]) for k in order}


def _sparse_estimate(model: Model, x: Floats, deadline: float) -> dict[int, Rational] | None:
    """By least squares on the active rows; where those are degenerate, from the LP of the model's tangents."""
    functions = Functions([model.objective, *model.equalities, *model.inequalities], model.n)
    slopes = csr_array((functions.jacobian(x), functions.first), (functions.count, model.n))
    values, sizes = (part[1:] for part in functions.measure(x))
    if not np.isfinite(slopes.data).all():
        return None
    gradient, (matrix, weights) = slopes[[0]].toarray()[0], unit_rows(slopes[1:])
    equality = np.arange(len(values)) < len(model.equalities)
    active = np.flatnonzero(equality | (values <= _ACTIVE_TOLERANCE * np.maximum(sizes, 1 / weights)))
    near = _ACTIVE_TOLERANCE * np.maximum(np.abs(x), 1.0)
    below, above, matrix = x - model.lower > near, model.upper - x > near, matrix[active]
    y = least_norm(csr_array(matrix[:, below & above].T))(gradient[below & above]) if len(active) else np.zeros(0)
    reduced, scale = gradient - matrix.T @ y, largest(gradient) or 1.0
    wrong = np.concatenate([reduced[below], -reduced[above], -y[~equality[active]]])
    if wrong.max(initial=0.0) > _STATIONARY * scale:
        programme, radii = LinearProgram(), np.maximum(np.abs(x), 1.0)
        tilt = TILT * (1.0 * np.isinf(model.lower) - np.isinf(model.upper))
        rows = Rows(matrix.indptr, matrix.indices, matrix.data, -(values * weights)[active], equality[active])
        programme.load(gradient / scale + tilt, np.fmax(model.lower - x, -radii), np.fmin(model.upper - x, radii), rows)
        programme.sharpen()
        if (solution := programme.solve(deadline)).status != "optimal" or solution.duals is None:
            return None
        y = solution.duals * scale
    y = np.where(equality[active], y, np.maximum(y, 0.0)) * weights[active]
    return {k: exact.rational(value) for k, value in zip(active.tolist(), y.tolist(), strict=True) if value}


def _newton_step(
    model: Model, rows: list[Terms], point: list[Rational], guess: dict[int, Rational]
) -> tuple[list[Rational], dict[int, Rational]] | None:
    """The unknowns are the changes of the variables, then of the multipliers; those left open stay 0."""
    n, constant = model.n, -1
    lagrangian = exact.add(model.objective, *(exact.scaled(rows[k], -y) for k, y in guess.items()))
    slopes = (exact.derivative(lagrangian, i) for i in range(n))
    system = [exact.gradient(slope, point) | {constant: exact.evaluate(slope, point)} for slope in slopes]
    for k in guess:
        gradient = exact.gradient(rows[k], point)
        system.append(gradient | {constant: exact.evaluate(rows[k], point)})
        for i, c in gradient.items():
            system[i][n + k] = -c
    columns = [*range(n), *(n + k for k in guess), constant]
    if not linear.is_affordable(system, len(columns)):
        return None
    pivots = linear.echelon(system, columns)
    if constant in pivots:  # dependent rows may disagree in their last digits, and only the multipliers matter
        pivots = linear.echelon(system[:n], columns)
    if constant in pivots:
        return None
    changes = {key: -row.get(constant, 0) for key, row in pivots.items()}
    reached = [value + changes.get(i, 0) for i, value in enumerate(point)]
    return reached, {k: y + changes.get(n + k, 0) for k, y in guess.items()}
