"""Polynomials below and above each function on a box. With them in place of its links, a model is relaxed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from popsolve.algebra import enclosures, exact, univariate
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import ABS, Function
from popsolve.algebra.tape import Link
from popsolve.presolve.links import affine_parts, algebraic_rows, circles
from popsolve.presolve.model import Model

_CELLS = 96  # on which the error of a polynomial is bounded
_HIGHEST_DEGREE = 4  # of an interpolating polynomial
_UNDERFLOW = 1e-280  # added to each error bound, for values too small to have a relative error
_STEEPEST = 1e9  # a slope: an SDP or an LP can do nothing with a steeper line
_LARGEST_CONSTANT = 1e30  # nor with a larger constant
_THINNEST = 1e-9  # relative: on a narrower interval the function's range says all
_WIDEST = 1e100  # a wider interval gets tangents alone
_WIDE = 1e6  # on a wider interval the tangents touch near 0, and not at the ends
_TANGENT_SPREAD = 3  # their distance from the point of the interval that is nearest to 0
_POLE_STEP_DIVISOR = 50  # a tangent moves off a pole by the distance to the middle, over this

# The sign times (y - p(s)) is at least 0, where t = centre + radius s; the coefficients of p, constant first.
Estimator = tuple[int, float, float, tuple[float, ...]]


def enclosed(model: Model, degree: int, point: Floats | None = None) -> Model:
    """With rows up to this degree. A convex function also gets its tangent at the point."""
    if not model.links:
        return model
    equalities, inequalities = list(model.equalities), list(model.inequalities)
    lower, upper = model.lower.copy(), model.upper.copy()
    for link in model.links:
        if (rows := algebraic_rows(link, max(degree, 2))) is not None:
            equalities += rows[0]
            inequalities += filter(any, rows[1])
        low, high = _interval(link.argument, model)
        low = max(low, link.function.lowest)
        near = None
        if point is not None:
            near = sum(float(c) * float(point[m[0]] if m else 1) for m, c in link.argument.items())
        with np.errstate(all="ignore"):
            found = _estimators(link.function, low, high, degree if rows is None else 1, near) if low <= high else ()
            least, most = (float(end) for end in univariate.image(link.function, np.array(low), np.array(high)))
        inequalities += [_row(link, estimator) for estimator in found]
        i, slope, constant = affine_parts(link.value)
        if i is not None and least <= most:
            ends = [
                end * float(np.sign(slope)) if math.isinf(end) else (exact.rational(end) - constant) / slope
                for end in (least, most)
            ]
            lower[i], upper[i] = max(lower[i], exact.round_down(min(ends))), min(upper[i], exact.round_up(max(ends)))
        if low == link.function.lowest > -math.inf and any(link.argument):
            inequalities.append(link.argument)
    equalities += circles(model.links)
    return replace(
        model, lower=lower, upper=np.maximum(lower, upper), equalities=equalities, inequalities=inequalities, links=[]
    )


def _interval(argument: Terms, model: Model) -> tuple[float, float]:
    i, slope, constant = affine_parts(argument)
    sides = [0.0] if i is None else [float(model.lower[i]), float(model.upper[i])]
    ends = [
        side * (1 if slope > 0 else -1) if math.isinf(side) else slope * exact.rational(side) + constant
        for side in sides
    ]
    return exact.round_down(min(ends)), exact.round_up(max(ends))


def _row(link: Link, estimator: Estimator) -> Terms:
    sign, centre, radius, coefficients = estimator
    s = exact.scaled(exact.add(link.argument, exact.affine(-centre)), 1 / exact.rational(radius))
    value: Terms = {}
    for c in reversed(coefficients):
        value = exact.add(exact.multiply(value, s), exact.affine(c))
    return exact.scaled(exact.add(link.value, exact.scaled(value, -1)), sign)


@lru_cache(maxsize=4096)
def _estimators(function: Function, low: float, high: float, degree: int, near: float | None) -> tuple[Estimator, ...]:
    width = high - low
    if not width > _THINNEST * max(abs(low), abs(high)) and width < math.inf:
        return ()
    convexity = int(enclosures.curvature(function, np.array(low), np.array(high)))
    found = _tangents(function, convexity, low, high, near) if convexity and function is not ABS else []
    if width < _WIDEST and np.isfinite(univariate.image(function, np.array(low), np.array(high))).all():
        centre, radius = low / 2 + high / 2, width / 2
        ends = function.value(np, np.array([low, high]))
        chord = np.array([ends.mean(), (ends[1] - ends[0]) / 2])
        if convexity:  # a chord through the ends needs only the margin of its two values
            size = np.abs(ends).max() + _UNDERFLOW + abs(chord[1] * centre / radius) / 100
            chord[0] += convexity * 4 * enclosures.MARGIN * size
            found.append((-convexity, centre, radius, tuple(chord.tolist())))
            guesses = []
        else:
            guesses = [chord, *(np.array([0, radius * function.slope(np, np.array(t))]) for t in (low, high))]
        if degree > 1:
            count = min(degree, _HIGHEST_DEGREE) + 1
            nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)  # Chebyshev's
            guesses.append(polynomial.polyfit(nodes, function.value(np, centre + radius * nodes), len(nodes) - 1))
        for p in (p for p in guesses if np.isfinite(p).all()):
            errors = _error(function, p, low, high, centre, radius)
            found += [
                (sign, centre, radius, (float(p[0] + e), *p[1:].tolist()))
                for sign, e in zip((1, -1), errors, strict=True)
            ]
    return tuple(filter(_is_usable, found))


def _is_usable(estimator: Estimator) -> bool:
    _, _, radius, coefficients = estimator
    constant, slope = map(abs, coefficients[:2])
    finite = all(map(math.isfinite, coefficients))
    return finite and slope < _STEEPEST * radius * max(1.0, constant) and constant < _LARGEST_CONSTANT


def _tangents(function: Function, convexity: int, low: float, high: float, near: float | None) -> list[Estimator]:
    """The slope is not exact, so each gives way by the error of its slope times the distance to its point."""
    start, end = max(low, min(high, 0.0) - _TANGENT_SPREAD), min(high, max(low, 0.0) + _TANGENT_SPREAD)
    places = [low, low / 2 + high / 2, high] if high - low < _WIDE else [start, start / 2 + end / 2, end]
    found: list[Estimator] = []
    for t in dict.fromkeys([*places, near] if near is not None and low <= near <= high else places):
        if t == function.lowest or (t == 0 and function.poles):
            t = float(np.clip(t + (places[1] - t) / _POLE_STEP_DIVISOR, low, high))
        value, slope = float(function.value(np, np.array(t))), float(function.slope(np, np.array(t)))
        slope_error = enclosures.MARGIN * (abs(slope) + bool(function.turns))
        if high == math.inf and low == -math.inf:
            # The line's true point of contact is within 1 of t, if the slope has changed by more than its error there.
            ends = function.slope(np, np.array([t - 1, t + 1]))
            distance = 1.0 if np.abs(ends - slope).min() > 4 * slope_error else math.inf
        elif high == math.inf or low == -math.inf:  # towards an open end, the slope must err on the safe side
            slope += convexity * slope_error * (1 if low == -math.inf else -1)
            distance = 2 * min(t - low, high - t)
        else:
            distance = high - low
        error_bound = enclosures.MARGIN * abs(value) + _UNDERFLOW + slope_error * distance
        found.append((convexity, t, 1.0, (value - convexity * error_bound, slope)))
    return found


def _error(function: Function, p: Floats, low: float, high: float, centre: float, radius: float) -> tuple[float, float]:
    """The range of f - p: in each cell, from its ends and the slope, or from the ranges of both."""
    t = np.clip(np.linspace(low, high, _CELLS + 1), low, high)
    s, step, k = (t - centre) / radius, np.diff(t) / radius, np.arange(len(p))
    values, fitted = function.value(np, t), polynomial.polyval(s, p)
    derivative = polynomial.polyval(s, polynomial.polyder(p))
    sag = float(np.abs(p) @ (k * (k - 1))) * step * 1.01  # how far p' can move within a cell
    least, most = enclosures.slopes(function, t[:-1], t[1:])
    steepest = np.maximum(np.abs(radius * least - derivative[1:]), np.abs(radius * most - derivative[1:])) + sag
    errors, drift = values - fitted, (np.abs(derivative[1:]) + sag) * step
    below, above = univariate.image(function, t[:-1], t[1:])
    lowest = np.fmax(np.minimum(errors[:-1], errors[1:]) - steepest * step / 2, below - fitted[1:] - drift)
    highest = np.fmin(np.maximum(errors[:-1], errors[1:]) + steepest * step / 2, above - fitted[1:] + drift)
    margin = 4 * enclosures.MARGIN * float(np.abs(values).max() + np.abs(p).sum()) + _UNDERFLOW
    return float(lowest.min()) - margin, float(highest.max()) + margin
