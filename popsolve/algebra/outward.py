"""Interval arithmetic on arrays, rounded outward.

An interval [l, u] is held as the column (u, -l): upper bounds on the quantity and on its negative, so that all
rounding goes up. Nonzero finite bounds stay between TINY and HUGE, so no product or quotient of two leaves the range
of floats. The caller silences NumPy's warnings.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Ints

TINY, HUGE = 1e-100, 1e100
EPSILON = 2.0**-52


def up(values: Floats, error: float | Floats = 4 * EPSILON) -> Floats:
    """Upper bounds on numbers that were computed with the given relative error. NaN becomes infinity."""
    sizes = np.abs(values)
    if sizes.max(initial=0.0) < HUGE / 2 and not ((sizes < 2 * TINY) & (sizes > 0)).any():
        sizes *= error
        sizes += values
        return sizes
    values = np.maximum(values, -HUGE)
    values = values + np.abs(values) * error
    values = np.where(np.abs(values) < TINY, TINY * (values > 0), values)
    return np.where(values <= HUGE, values, np.inf)


def product(a: Floats, b: Floats) -> Floats:
    """A corner 0 * infinity counts as 0, which another corner has too unless all four are such."""
    corners = np.array([a * b, a * b[::-1]])
    ends = np.fmax(np.fmax(corners[:, 0], corners[:, 1]), -np.fmin(corners[::-1, 0], corners[::-1, 1]))
    ends[np.isnan(ends)] = 0.0
    return up(ends)


def quotient(z: Floats, b: Floats) -> Floats:
    """The range of a when a b = z. Quicker than `factor`, but it knows nothing where b has both signs."""
    sign = np.where(b[1] <= 0, 1.0, -1.0)
    inverse = np.abs(1 / b[::-1])
    inverse[0] *= sign
    inverse[1] *= -sign
    ends = product(z, up(inverse))
    ends[:, (b.min(axis=0) > 0) | ((b.min(axis=0) == 0) & (z.min(axis=0) >= 0))] = np.inf
    return ends


def factor(a: Floats, b: Floats, z: Floats) -> Floats:
    """What is left of a when a b = z."""
    # For t = a >= 0 this says t * lower(b) <= upper(z) and t * lower(-b) <= upper(-z); for t = -a, b changes sign.
    slopes = -np.array([b[::-1], b])
    ratios = np.where(slopes == 0, np.where(z < 0, -1.0, np.inf), z / slopes)
    most = np.where(slopes >= 0, ratios, np.inf).min(axis=1)
    least = np.fmax.reduce(np.where(slopes < 0, ratios, 0.0), axis=1, initial=0.0)
    return _join(a, *up(np.array([most, -least])))


def power(a: Floats, exponents: Ints | int) -> Floats:
    raised = np.copysign(np.maximum(np.abs(a) ** exponents, 1e-300 * (a != 0)), a)
    even = np.array([raised.max(axis=0), np.minimum(raised.min(axis=0), 0.0)])
    return up(np.where(exponents % 2 == 0, even, raised), 16 * EPSILON)


def root(a: Floats, exponents: Ints | int, z: Floats) -> Floats:
    """What is left of a when a ** exponents = z."""
    # The rounding of 1 / exponent is magnified by log(z), which is at most 231.
    roots = up(np.copysign(np.abs(z) ** (1 / exponents), z), 256 * EPSILON)
    return np.where(exponents % 2 == 0, _join(a, roots[0], np.minimum(roots[1], 0.0)), roots)


def _join(a: Floats, most: Floats, minus_least: Floats) -> Floats:
    """The hull of what remains of a when its positive and its negative half are each confined to [least, most]."""
    most, minus_least = np.minimum(most, a), np.minimum(minus_least, a[::-1])
    possible = most >= -minus_least
    return np.where(possible, most, np.where(possible, minus_least, -HUGE)[::-1])
