"""What the local methods see: the variables that are not fixed and the rows that depend on them, scaled at a point."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask, accumulate, largest
from popsolve.local.saddle import SaddleSystem
from popsolve.local.smooth import SmoothModel

# The methods stop at this many times the scale of the start, which then no longer fits.
_DIVERGED = 1e7
_LARGEST_HESSIAN = 4e6  # entries

# A variable's scale is its range, or else its size: the larger of 1 and its absolute value.
_WIDEST_RANGE = 1e3  # relative to the size; a wider range says nothing of the scale
_LEAST_SCALE = 1e-6  # relative to the size
_PROBE_DISTANCE = 0.01  # in scales, to the second point at which slopes are taken
_WEAK_INFLUENCE = 1e-3  # a variable whose scaled slopes are all below this gets a larger scale
_LEAST_INFLUENCE = 1e-12  # a smaller slope counts as this
_LARGEST_EXPONENT = 500  # binary, of any scale


class Subproblem:
    """Minimise f(z) with c(z) >= 0 on the rows marked `inequality`, c(z) = 0 on the others, and lower <= z <= upper.

    The Jacobian of c is held as its entries at (rows, columns). All scales are powers of two, so they cost no accuracy.
    """

    def __init__(self, smooth: SmoothModel, x: Floats, lower: Floats, upper: Floats) -> None:
        self._functions = functions = smooth.functions
        self._x, self._free = x, np.flatnonzero(lower < upper)
        width, size = (upper - lower)[self._free], np.maximum(np.abs(x[self._free]), 1.0)
        self._scale = _power_of_two(
            np.where(width <= _WIDEST_RANGE * size, np.maximum(width, _LEAST_SCALE * size), size)
        )
        self.n = len(self._free)
        self._column = np.full(functions.n, -1)
        self._column[self._free] = np.arange(self.n)

        first = functions.first
        live = np.flatnonzero(self._column[first.columns] >= 0)
        owners, columns = first.rows[live], self._column[first.columns[live]]
        # Where a gradient vanishes by accident or by degeneracy, the slope a little way off stands in.
        nearby = x.copy()
        nearby[self._free] += _PROBE_DISTANCE * self._scale * (1.5 + np.sin(np.arange(self.n)))
        slopes = np.fmax(np.abs(functions.jacobian(x)), np.abs(functions.jacobian(nearby)))[live] * self._scale[columns]
        sizes, bounded = _maxima(owners, slopes, functions.count), slice(1, 1 + smooth.inequalities)
        sizes[bounded] = np.fmax(sizes[bounded], functions.values(x)[bounded])  # far from active, slopes say little
        self._weights = 1 / _power_of_two(sizes)
        # A variable that hardly shows in any row is in small units.
        influence = _maxima(columns, slopes * self._weights[owners], self.n)
        stretched = _power_of_two(np.minimum(self._scale / np.sqrt(np.maximum(influence, _LEAST_INFLUENCE)), width))
        weak = (influence > 0) & (influence < _WEAK_INFLUENCE)
        self._scale = np.where(weak, np.maximum(stretched, self._scale), self._scale)
        self.start, self.lower, self.upper = (v[self._free] / self._scale for v in (x, lower, upper))

        split = np.searchsorted(owners, 1)
        self._rows, self.rows = np.unique(owners[split:], return_inverse=True)
        self.columns, self._gradient_columns = columns[split:], columns[:split]
        self._live, self._entry_scale = live, self._weights[owners] * self._scale[columns]
        self.m = len(self._rows)
        self.inequality: Mask = self._rows <= smooth.inequalities
        self.has_objective = bool(split)

    def point(self, z: Floats) -> Floats:
        """In the smooth model's variables."""
        x = self._x.copy()
        x[self._free] = z * self._scale
        return x

    def clip(self, z: Floats) -> Floats:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def diverged(self, z: Floats) -> bool:
        return not largest(z) < _DIVERGED

    def values(self, z: Floats) -> tuple[float, Floats]:
        values = self._functions.values(self.point(z)) * self._weights
        return float(values[0]), values[self._rows]

    def noise(self, z: Floats) -> tuple[float, Floats]:
        noise = self._functions.noise(self.point(z)) * self._weights
        return float(noise[0]), noise[self._rows]

    def residual(self, c: Floats) -> Floats:
        """The part of each row's value that violates it."""
        return np.where(self.inequality & (c > 0), 0.0, c)

    def derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The gradient of f and the entries of the Jacobian of c."""
        entries = self._functions.jacobian(self.point(z))[self._live] * self._entry_scale
        split = len(self._gradient_columns)
        gradient = np.zeros(self.n)
        gradient[self._gradient_columns] = entries[:split]
        return gradient, entries[split:]

    def applied(self, jacobian: Floats, step: Floats) -> Floats:
        """J step."""
        return accumulate(self.rows, jacobian * step[self.columns], self.m)

    def transposed(self, jacobian: Floats, y: Floats) -> Floats:
        """J' y."""
        return accumulate(self.columns, jacobian * y[self.rows], self.n)

    def hessian(self, z: Floats, y: Floats) -> Floats:
        """The entries of the Hessian of f + y'c."""
        weights = np.zeros(len(self._weights))
        weights[0], weights[self._rows] = 1.0, y
        live, rows, columns = self.hessian_pattern
        entries = self._functions.hessian(self.point(z), weights * self._weights)
        return entries[live] * self._scale[rows] * self._scale[columns]

    @cached_property
    def hessian_pattern(self) -> tuple[Ints, Ints, Ints]:
        """Which of the smooth model's entries remain, and their rows and columns."""
        second = self._functions.second
        rows, columns = self._column[second.rows], self._column[second.columns]
        live = np.flatnonzero((rows >= 0) & (columns >= 0))
        return live, rows[live], columns[live]

    @property
    def is_linear(self) -> bool:
        return self._functions.hessian_size <= _LARGEST_HESSIAN and not len(self.hessian_pattern[0])

    @property
    def suits_newton(self) -> bool:
        """Whether its Hessian can be formed, and its Newton system factored, within the limits."""
        return self._functions.hessian_size <= _LARGEST_HESSIAN and self.newton_system.affordable

    @cached_property
    def newton_system(self) -> SaddleSystem:
        return SaddleSystem(self.n, self.m, self.hessian_pattern[1:], (self.rows, self.columns))

    @cached_property
    def projection_system(self) -> SaddleSystem:
        """With no Hessian."""
        return SaddleSystem(self.n, self.m, (self.rows[:0], self.rows[:0]), (self.rows, self.columns))


def _power_of_two(values: Floats) -> Floats:
    """Within a factor of two of each value; 1 for zero and for what is not finite."""
    return np.ldexp(1.0, np.clip(np.frexp(values * 0.7)[1], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _maxima(places: Ints, values: Floats, size: int) -> Floats:
    maxima = np.zeros(size)
    np.maximum.at(maxima, places, values)
    return maxima
