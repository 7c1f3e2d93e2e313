"""The least value of a polynomial plus multiples of functions, all of one variable, by bisection."""

from __future__ import annotations

import numpy as np

from popsolve.algebra import enclosures, exact, univariate
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.tape import Link
from popsolve.presolve.links import affine_parts

Calls = list[tuple[Rational, Link]]  # each weight times the link's function of its argument

_ROUNDS = 9  # of subdivision
_PARTS = 8  # into which a cell is divided
_MOST_CELLS = 4000  # that are divided in one round
_ACCURACY = 1e-10  # relative: a cell whose bound is this near to the least value is left as it is
_MARGIN = 1e-13  # relative: above the rounding of one term


def slope_of(calls: Calls, x: float) -> Rational:
    """Approximately."""
    total = 0.0
    for weight, (function, _, argument) in calls:
        a, b = map(float, affine_parts(argument)[1:])
        total += float(weight) * a * float(function.slope(np, np.array(a * x + b)))
    return exact.rational(np.nan_to_num(total, posinf=0, neginf=0))


def least_with_calls(terms: Terms, calls: Calls, low: float, high: float, near: float) -> Rational | None:
    """A lower bound on the interval; None if there is none."""
    steps = max(abs(near), 1e-3) * np.concatenate([2.0 ** np.arange(-20, 40, 2), [np.inf]])
    grid = np.unique(np.clip(np.concatenate([near - steps, [near], near + steps]), low, high))
    lower, upper, settled = grid[: max(1, len(grid) - 1)], grid[-max(1, len(grid) - 1) :], np.inf
    for _ in range(_ROUNDS):
        bounds, best = _bounds(terms, calls, lower, upper)
        open_ = (bounds < best - _ACCURACY * max(1.0, abs(best))) & np.isfinite(upper - lower)
        settled = min(settled, bounds[~open_].min(initial=np.inf))
        if not 0 < open_.sum() <= _MOST_CELLS or settled == -np.inf:
            break
        cuts = np.linspace(lower[open_], upper[open_], _PARTS + 1)
        lower, upper = cuts[:-1].ravel(), cuts[1:].ravel()
    least = min(settled, bounds.min())
    return exact.rational(least) if np.isfinite(least) else None


def _bounds(terms: Terms, calls: Calls, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """For each cell the better of its range and of the slope from either end; and about the least value seen."""
    whole, slopes, smooth = _enclose(terms, calls, lower, upper)
    bounds, best = whole[0], np.inf
    for end, steepest in ((lower, -slopes[0]), (upper, slopes[1])):
        value = _enclose(terms, calls, end, end)[0]
        fall = np.where(steepest <= 0, 0.0, steepest * (upper - lower) * (1 + _MARGIN))
        bounds = np.where(
            smooth & np.isfinite(end), np.fmax(bounds, value[0] - fall - _MARGIN * np.abs(value[0])), bounds
        )
        best = min(best, np.nan_to_num(value[0][np.isfinite(value[0])]).min(initial=np.inf))
    return np.where(np.isnan(bounds), -np.inf, bounds), best


def _enclose(terms: Terms, calls: Calls, lower: Floats, upper: Floats) -> tuple[Box, Box, np.ndarray]:
    """The range, that of the slope, and whether every function is continuous there."""
    values, slopes, smooth = [], [], np.ones(len(lower), dtype=bool)
    for m, c in terms.items():
        values.append(_times(float(c), _power(lower, upper, len(m))))
        slopes.append(_times(float(c) * len(m), _power(lower, upper, max(len(m) - 1, 0))))
    undefined = ~smooth
    for weight, (function, _, argument) in calls:
        a, b = map(float, affine_parts(argument)[1:])
        t = (
            (lower, upper)
            if (a, b) == (1, 0)
            else _total([_times(a, (lower, upper)), (b + 0 * smooth, b + 0 * smooth)])
        )
        image = univariate.image(function, *t)
        undefined |= image[0] > image[1]
        values.append(_times(float(weight), image))
        slopes.append(_times(float(weight) * a, enclosures.slopes(function, *t)))
        smooth &= enclosures.is_smooth(function, *t)
    low, high = _total(values)
    return (np.where(undefined, np.inf, low), high), _total(slopes), smooth


def _power(lower: Floats, upper: Floats, k: int) -> Box:
    a, b = lower**k, upper**k
    return np.where((lower < 0) & (upper > 0) & (k % 2 == 0) & (k > 0), 0.0, np.minimum(a, b)), np.maximum(a, b)


def _times(c: float, box: Box) -> Box:
    return (c * box[0], c * box[1]) if c > 0 else (c * box[1], c * box[0]) if c else (np.zeros_like(box[0]),) * 2


def _total(parts: list[Box]) -> Box:
    lows, highs = zip(*(enclosures.widened(*part, _MARGIN) for part in parts), strict=True)
    return np.sum(lows, axis=0), np.sum(highs, axis=0)
