"""Ranges and inverse images of the functions, on arrays of intervals. The caller silences NumPy's warnings.

NumPy's functions are taken to be right to a relative 1e-12, which is thousands of times their documented error.
An empty interval has lower > upper.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.functions import ABS, INVERSE, LOG_OF_BASE, XLOGX, Function, Rule

MARGIN = 1e-12
_TINY, _HUGE = 1e-300, 1e300


def widened(lower: Floats, upper: Floats, margin: float = MARGIN) -> Box:
    """An overflow keeps the other end finite, and NaN means that nothing is known."""
    lower, upper = np.minimum(lower, _HUGE), np.maximum(upper, -_HUGE)
    lower, upper = lower - margin * np.abs(lower) - _TINY, upper + margin * np.abs(upper) + _TINY
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def meets(function: Function, points: tuple[float, ...], lower: Floats, upper: Floats) -> list[Mask]:
    """For each point, whether the interval may hold it or one of its repetitions."""
    if not (period := function.period):
        return [(lower <= c + MARGIN * abs(c)) & (upper >= c - MARGIN * abs(c)) for c in points]
    doubt = MARGIN * (1 + np.abs(lower) + np.abs(upper))
    return [~(np.ceil((lower - c) / period - doubt) > (upper - c) / period + doubt) for c in points]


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


def image(function: Function, lower: Floats, upper: Floats) -> Box:
    start = np.maximum(lower, function.lowest)
    low, high = _range(function, function.value, function.turns, start, upper)
    low, high = np.maximum(low, function.range[0]), np.minimum(high, function.range[1])
    undefined = (upper < start) | (function.open & (upper <= function.lowest))
    if function is INVERSE:
        undefined |= (lower == 0) & (upper == 0)
        low, high = np.where(lower >= 0, np.maximum(low, 0.0), low), np.where(upper <= 0, np.minimum(high, 0.0), high)
    return np.where(undefined, np.inf, low), np.where(undefined, -np.inf, high)


def slopes(function: Function, lower: Floats, upper: Floats) -> Box:
    """Of all chords within the interval."""
    if function is ABS:
        return np.where(lower > 0, 1.0, -1.0), np.where(upper < 0, -1.0, 1.0)
    low, high = _range(function, function.slope, function.flexes, np.maximum(lower, function.lowest), upper)
    return (low - MARGIN, high + MARGIN) if function.turns else (low, high)  # near a turn its terms may cancel


def _range(function: Function, rule: Rule, critical: tuple[float, ...], lower: Floats, upper: Floats) -> Box:
    # The sign of a zero picks the side of a pole.
    a, b = rule(np, lower + 0.0), rule(np, np.where((upper == 0) & (lower < 0), -0.0, upper + 0.0))
    low, high = np.fmin(a, b), np.fmax(a, b)
    for c, inside in zip(critical, meets(function, critical, lower, upper), strict=True):
        extreme = rule(np, np.array(c))
        low, high = np.where(inside, np.fmin(low, extreme), low), np.where(inside, np.fmax(high, extreme), high)
    poles = [(lower < 0) & (upper > 0)] if function is INVERSE else meets(function, function.poles, lower, upper)
    for inside in poles:
        low, high = np.where(inside, -np.inf, low), np.where(inside, np.inf, high)
    return widened(low, high)


def preimage(function: Function, lower: Floats, upper: Floats, least: Floats, most: Floats) -> Box:
    """What is left of the interval when the function's value lies between `least` and `most`."""
    lower, (least, most) = np.maximum(lower, function.lowest), widened(least, most)
    if function is ABS or function is INVERSE:
        halves = []
        for sign in (1, -1):
            small, large = (least, most) if function is ABS or sign > 0 else (-most, -least)
            small = np.maximum(small, 0.0)
            near, far = (
                (small, large)
                if function is ABS
                else widened(np.where(large > 0, 1 / large, np.inf), 1 / (small + 0.0))
            )
            ends = (np.maximum(near, 0.0), far) if sign > 0 else (-far, -np.maximum(near, 0.0))
            a, b = np.maximum(lower, ends[0]), np.minimum(upper, ends[1])
            halves.append((np.where((a <= b) & (large >= 0), a, np.inf), np.where((a <= b) & (large >= 0), b, -np.inf)))
        return np.minimum(halves[0][0], halves[1][0]), np.maximum(halves[0][1], halves[1][1])
    if function.inverse is None:
        if function is XLOGX or function.name == "cosh":  # both outgrow |t| beyond 3
            return np.maximum(lower, -np.maximum(most, 3.0)), np.minimum(upper, np.maximum(most, 3.0))
        return lower, upper
    bottom, top = function.range
    below, above = (
        least <= bottom + MARGIN * abs(bottom) * (bottom > -np.inf),
        most >= top - MARGIN * abs(top) * (top < np.inf),
    )
    a, b = function.inverse(np, np.clip(least, bottom, top)), function.inverse(np, np.clip(most, bottom, top))
    if function.exponent is not None and function.exponent < 0:
        a, b = widened(b, a, 1e3 * MARGIN)
    else:
        a, b = (
            np.where(least >= top - MARGIN, -np.inf, a),
            np.where((most <= bottom + MARGIN) & (bottom < 0), np.inf, b),
        )
        a, b = widened(np.where(below, -np.inf, a), np.where(above, np.inf, b), 1e3 * MARGIN)
    return np.fmax(lower, a if function is not LOG_OF_BASE else np.where(a > 1e-290, a, 0.0)), np.fmin(upper, b)
