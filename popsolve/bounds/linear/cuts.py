"""Cuts that hold whatever the rounding errors, after Cook, Dash, Fukasawa and Goycoolea (2009).

The LP is taken in equality form, with a slack column for each row. Any multipliers of its rows then give a valid
equation, and each later step rounds to the safe side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve.algebra.arrays import Floats, Ints, Mask, accumulate
from popsolve.algebra.outward import EPSILON
from popsolve.bounds.linear.envelopes import ERROR
from popsolve.highs import Rows

LEAST_FRACTION = 0.01  # the distance of a right side from the nearest whole number; less gives a cut that is too steep
_LARGEST_SIDE = 1e9  # of an equation that is rounded
_WIDEST_RANGE = 1e6  # of the coefficients of a cut
_UNDERFLOW = 1e-200  # what it can lose


class Inequalities(NamedTuple):
    """For each k, the sum of the values in row k times their columns is at least floors[k]."""

    rows: Ints
    columns: Ints
    values: Floats
    floors: Floats

    def total(self, entries: Floats) -> Floats:
        return accumulate(self.rows, entries, len(self.floors))


class EqualityForm:
    """matrix @ z = sides. The first `size` columns are the LP's, and `point` is its solution."""

    def __init__(self, lower: Floats, upper: Floats, rows: Rows, integer: Mask, x: Floats) -> None:
        """The rows' numbers are right to a relative `ERROR`. The bounds of integer columns are whole."""
        self.size, count = len(lower), len(rows.floors)
        self.usable = np.isfinite(rows.floors)
        values, shape = rows.values * np.repeat(self.usable, np.diff(rows.starts)), (count, self.size)
        own, sizes = (sparse.csr_array((part, rows.columns, rows.starts), shape) for part in (values, np.abs(values)))
        self.sides, slacks, columns = (
            np.where(self.usable, rows.floors, 0.0),
            sparse.eye_array(count),
            sparse.eye_array(self.size),
        )
        self.matrix, self._sizes = sparse.hstack([own, -slacks], "csr"), sparse.hstack([sizes, slacks], "csr")
        self._back, self._back_sizes = sparse.vstack([columns, own], "csr"), sparse.vstack([columns, sizes], "csr")
        self._error = ERROR + 4 * EPSILON * (count + self.size)
        self.lower = np.append(lower, np.zeros(count))
        self.upper = np.append(upper, np.where(rows.equality | ~self.usable, 0.0, np.inf))
        self.integer = np.append(integer, np.zeros(count, dtype=bool))
        self.point = np.clip(np.append(x, own @ x - self.sides), self.lower, self.upper)
        # Each column is measured from its nearer bound: z = origin + sign * distance.
        self.signs = np.where(self.upper - self.point < self.point - self.lower, -1.0, 1.0)
        self.origins = np.where(self.signs > 0, self.lower, self.upper)
        self.distances = np.abs(self.point - self.origins)

    def rounded(self, multipliers: sparse.csr_array) -> Inequalities:
        """The mixed-integer rounding inequality of each combination of the rows. A floor of NaN stands for none."""
        rows, columns, values, errors = self._product(multipliers, self.matrix, self._sizes)
        base = Inequalities(rows, columns, values, multipliers @ self.sides)
        signs, origins = self.signs[columns], self.origins[columns]
        # sum(a * distance) >= side
        a, shifts = signs * values + errors, values * origins
        noise = abs(multipliers) @ np.abs(self.sides) + base.total(np.abs(shifts)) + 1.0
        side = base.floors - base.total(shifts + errors * np.abs(origins)) - self._error * noise
        fraction = side - np.floor(side)
        usable = (np.abs(side) < _LARGEST_SIDE) & (np.minimum(fraction, 1 - fraction) >= LEAST_FRACTION)
        f, whole = fraction[rows], np.floor(a)
        steps = whole * f + np.minimum(a - whole, f) + 4 * EPSILON * (np.abs(whole) + np.abs(a))
        slopes = np.where(self.integer[columns], steps, np.maximum(a, 0.0)) * signs
        slopes *= self.lower[columns] < self.upper[columns]
        floors = fraction * np.ceil(side)
        floors += base.total(slopes * origins) - self._error * (np.abs(floors) + base.total(np.abs(slopes * origins)))
        return Inequalities(rows, columns, slopes, np.where(usable, floors, np.nan))

    def implied(self, columns: Ints, signs: Floats, binaries: Ints, at_zero: Floats, at_one: Floats) -> Inequalities:
        """For each: sign * column is at most `at_zero` or `at_one`, as the binary column is 0 or 1."""
        rows, floors = np.tile(np.arange(len(columns)), 2), -at_zero - 4 * EPSILON * (np.abs(at_zero) + np.abs(at_one))
        return Inequalities(rows, np.append(columns, binaries), np.append(-signs, at_one - at_zero), floors)

    def in_columns(self, found: Inequalities) -> Rows:
        """Without the slacks and the tiny coefficients, and scaled. They hold with their floats as they are."""
        kept = np.isfinite(found.floors)[found.rows] & (found.values != 0)
        shape = len(found.floors), len(self.point)
        given = sparse.csr_array((found.values[kept], (found.rows[kept], found.columns[kept])), shape)
        rows, columns, values, errors = self._product(given, self._back, self._back_sizes)
        sides = np.append(np.zeros(self.size), self.sides)
        cuts = Inequalities(rows, columns, values, found.floors + given @ sides)
        low, high = self.lower[columns], self.upper[columns]
        largest = np.zeros(len(found.floors))
        np.maximum.at(largest, rows, np.abs(values) * (low < high))
        least = largest[rows] / _WIDEST_RANGE
        # Towards an open side a coefficient may only grow.
        chosen = np.where((np.abs(values) < least) | (low == high), 0.0, values)
        chosen = np.where(np.isinf(high) & (values + errors > chosen), np.maximum(values + 2 * errors, least), chosen)
        chosen = np.where(np.isinf(low) & (values - errors < chosen), np.minimum(values - 2 * errors, -least), chosen)
        corners = [_times(values - chosen + sign * errors, end) for sign in (1, -1) for end in (low, high)]
        losses = np.max(corners, axis=0)
        noise = np.abs(found.floors) + abs(given) @ np.abs(sides) + cuts.total(np.abs(losses))
        floors = cuts.floors - cuts.total(losses) - self._error * noise - _UNDERFLOW
        scales = np.ldexp(1.0, -np.frexp(largest)[1])
        usable = np.isfinite(floors) & (largest > 1e-50) & (largest < 1e50)
        entries = usable[rows] & (chosen != 0)
        values, inequality = chosen * scales[rows], np.zeros(len(floors), dtype=bool)
        return Rows.of(rows[entries], columns[entries], values[entries], floors * scales, inequality).pick(usable)

    def _product(
        self, left: sparse.csr_array, right: sparse.csr_array, sizes: sparse.csr_array
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The entries of left @ right, by rows, with bounds on their errors."""
        total, bound = left @ right, abs(left) @ sizes
        both = (total + 1j * bound).tocoo()  # on one pattern
        return both.row.astype(np.intp), both.col.astype(np.intp), both.data.real, self._error * both.data.imag


def _times(factors: Floats, ends: Floats) -> Floats:
    return np.where(factors == 0, 0.0, factors * ends)
