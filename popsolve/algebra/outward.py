"""Outward rounding, on arrays.

An interval [l, u] is held as the column (u, -l): upper bounds on the quantity and on its negative, so that all
rounding goes up. Nonzero finite bounds stay between TINY and HUGE, so no product or quotient of two leaves the range
of floats. The caller silences NumPy's warnings.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats

TINY = 1e-100  # the least size of a bound that is not 0
HUGE = 1e100  # the greatest size of a finite one
EPSILON = 2.0**-52  # the relative spacing of floats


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
