"""Slopes and linear bands of the functions, on arrays of intervals. The caller silences NumPy's warnings.

NumPy's functions are taken to be as accurate as `univariate` takes the C library's.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.functions import ABS, INVERSE, Function
from popsolve.algebra.univariate import MARGIN

_TINY = 1e-300  # above what underflow loses
_HUGE = 1e300  # below what overflows


def widened(lower: Floats, upper: Floats, margin: float = MARGIN) -> Box:
    """An overflow keeps the other end finite, and NaN means that nothing is known."""
    lower, upper = np.minimum(lower, _HUGE), np.maximum(upper, -_HUGE)
    lower, upper = lower - margin * np.abs(lower) - _TINY, upper + margin * np.abs(upper) + _TINY
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def meets(function: Function, points: tuple[float, ...], lower: Floats, upper: Floats) -> list[Mask]:
    """For each point, whether the interval may hold it or one of its repetitions."""
    if not (period := function.period):
        return [(lower <= c + MARGIN * abs(c)) & (upper >= c - MARGIN * abs(c)) for c in points]
    error = MARGIN * (1 + np.abs(lower) + np.abs(upper))
    return [~(np.ceil((lower - c) / period - error) > (upper - c) / period + error) for c in points]


def is_smooth(function: Function, lower: Floats, upper: Floats) -> Mask:
    """Whether it is defined and continuous on the whole interval."""
    return np.asarray(
        ((lower > function.lowest) | (function.lowest == -np.inf))
        & ~np.any([*meets(function, function.poles, lower, upper), lower > upper], axis=0)
    )


def curvature(function: Function, lower: Floats, upper: Floats) -> Floats:
    """1 where it is convex on the interval, -1 where it is concave, else 0."""
    if function is ABS:
        return np.ones_like(lower)
    changes = function.flexes + function.poles
    if not changes:  # any point of the domain shows the sign
        return np.full_like(lower, np.sign(function.bend(np, np.array(1.0))))
    if changes == (0.0,) and not function.period:
        left, right = np.sign(function.bend(np, np.array([-1.0, 1.0])))
        return np.where(lower >= 0, right, np.where(upper <= 0, left, 0.0))
    mixed = np.any(meets(function, changes, lower, upper), axis=0)
    return np.where(mixed, 0.0, np.sign(np.nan_to_num(function.bend(np, lower / 2 + upper / 2))))


def band(function: Function, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """A slope s, and the range of f(t) - s (t - middle). Where there is none, some of them are not finite."""
    middle, radius = lower / 2 + upper / 2, (upper - lower) / 2
    first, centre, last = (function.value(np, t) for t in (lower, middle, upper))
    slope, tangent = np.where(radius > 0, (last - first) / (2 * radius), 0.0), function.slope(np, middle)
    ends = first + slope * radius, last - slope * radius
    least, most, sign = np.minimum(*ends), np.maximum(*ends), curvature(function, lower, upper)
    # A convex one lies above its tangents at the middle and at the end towards which that tangent falls.
    p, q = (
        np.abs(tangent - slope),
        np.abs(function.slope(np, np.where(sign * (tangent - slope) > 0, lower, upper)) - slope),
    )
    share = np.nan_to_num(p / (p + q))
    end = np.where(sign > 0, least, most)
    far = centre + share * (end - centre) - sign * radius * p * (1 - share)
    low, high = np.where(sign > 0, far, least), np.where(sign < 0, far, most)
    if not sign.all():  # from either end it can leave the chord only so fast
        steepest = slopes(function, lower, upper)
        p, q = np.maximum(slope - steepest[0], _TINY), np.maximum(steepest[1] - slope, _TINY)
        bulge = np.where(sign == 0, 2 * radius * p * (q / (p + q)), 0.0)
        low, high = low - bulge, high + bulge
    sizes = np.abs(first) + np.abs(last) + np.abs(centre) + (np.abs(tangent) + bool(function.turns)) * radius
    margin = 4 * MARGIN * sizes + 1e-15 * np.abs(middle) * (np.abs(slope) + np.abs(tangent)) + _TINY
    return slope, low - margin, high + margin


def slopes(function: Function, lower: Floats, upper: Floats) -> Box:
    """Of all chords within the interval."""
    if function is ABS:
        return np.where(lower > 0, 1.0, -1.0), np.where(upper < 0, -1.0, 1.0)
    lower, flexes = np.maximum(lower, function.lowest), function.flexes
    # The sign of a zero picks the side of a pole.
    a, b = function.slope(np, lower + 0.0), function.slope(np, np.where((upper == 0) & (lower < 0), -0.0, upper + 0.0))
    low, high = np.fmin(a, b), np.fmax(a, b)
    for c, inside in zip(flexes, meets(function, flexes, lower, upper), strict=True):
        extreme = function.slope(np, np.array(c))
        low, high = np.where(inside, np.fmin(low, extreme), low), np.where(inside, np.fmax(high, extreme), high)
    poles = [(lower < 0) & (upper > 0)] if function is INVERSE else meets(function, function.poles, lower, upper)
    for inside in poles:
        low, high = np.where(inside, -np.inf, low), np.where(inside, np.inf, high)
    low, high = widened(low, high)
    return (low - MARGIN, high + MARGIN) if function.turns else (low, high)  # near a turn its terms may cancel
