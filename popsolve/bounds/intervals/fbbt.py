"""Feasibility-based bound tightening: interval arithmetic along a tape, forward and back. Cython compiles this.

All rounding goes outward, as in `outward`, and a NaN narrows nothing.
"""

from __future__ import annotations

import math

import cython
import numpy as np

from popsolve.algebra import outward, univariate
from popsolve.algebra import tape as tapes
from popsolve.algebra.arrays import Floats, Mask, for_loops

if cython.compiled:
    from cython.cimports.libc.math import floor, pow, sqrt
    from cython.cimports.popsolve.algebra.univariate import Univariate
else:
    from math import floor, sqrt

    from numpy import power as pow

    from popsolve.algebra.univariate import Univariate

_SUM = cython.declare(cython.Py_ssize_t, tapes.SUM)
_PRODUCT = cython.declare(cython.Py_ssize_t, tapes.PRODUCT)
_POWER = cython.declare(cython.Py_ssize_t, tapes.POWER)
_FORWARD = cython.declare(cython.uchar, 1)
_BACKWARD = cython.declare(cython.uchar, 2)
_INF = cython.declare(cython.double, math.inf)
_TINY = cython.declare(cython.double, outward.TINY)
_HUGE = cython.declare(cython.double, outward.HUGE)
_EPSILON = cython.declare(cython.double, outward.EPSILON)
_GAIN = cython.declare(cython.double, 1e-2)  # a variable's range must shrink by this share, for another round


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _up(value: float, error: float) -> float:
    """An upper bound on a number that was computed with this relative error."""
    if not value <= _HUGE:
        return _INF
    value = max(value, -_HUGE)
    value += abs(value) * error
    if abs(value) < _TINY:
        return _TINY if value > 0 else 0.0
    return value


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _times(a: float, b: float) -> float:
    """At a corner of a box, where 0 times infinity is 0."""
    return 0.0 if a == 0 or b == 0 else a * b


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _power(base: float, exponent: cython.Py_ssize_t) -> float:
    """With the sign of the base, and never 0 by underflow."""
    size = base * base if exponent == 2 else pow(abs(base), float(exponent))
    return max(size, 1e-300) if base > 0 else -max(size, 1e-300) if base < 0 else 0.0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _root(value: float, exponent: cython.Py_ssize_t) -> float:
    """With the sign of the value, and rounded up. The rounding of 1 / exponent grows by the logarithm, < 231."""
    size = sqrt(abs(value)) if exponent == 2 else pow(abs(value), 1.0 / exponent)
    return _up(size if value > 0 else -size, 256 * _EPSILON)


@cython.cfunc
@cython.exceptval(check=False)
def _factor(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """The range of a t >= 0 for which t b lies from `least` to `most`, for some b from `low` to `high`."""
    start, end = 0.0, _INF
    if low > 0:  # t low <= most
        end = most / low
    elif most < 0:
        start = most / low if low < 0 else _INF
    if high < 0:  # t high >= least
        end = min(end, least / high)
    elif least > 0:
        start = max(start, least / high if high > 0 else _INF)
    if start == _INF or end < 0:
        return _INF, -_INF
    return -_up(-start, 4 * _EPSILON), _up(end, 4 * _EPSILON)


@cython.final
@cython.cclass
class Fbbt:
    """Each sum gives way by `slack` times the size of its terms, beyond what its rounding needs."""

    kinds: cython.Py_ssize_t[::1]
    targets: cython.Py_ssize_t[::1]
    parameters: cython.Py_ssize_t[::1]
    constants: cython.double[::1]
    starts: cython.Py_ssize_t[::1]
    operands: cython.Py_ssize_t[::1]
    weights: cython.double[::1]
    order: cython.Py_ssize_t[::1]  # the steps in use
    functions: list[Univariate]
    n: cython.Py_ssize_t
    integer: cython.uchar[::1]
    slack: float
    limits: cython.double[:, ::1]
    lower: cython.double[::1]
    upper: cython.double[::1]
    image_lower: cython.double[::1]  # of each step, in the last forward sweep
    image_upper: cython.double[::1]
    later_lower: cython.double[::1]  # the range of a sum's terms from each one on
    later_upper: cython.double[::1]
    user_starts: cython.Py_ssize_t[::1]  # the steps that take or give each slot
    users: cython.Py_ssize_t[::1]
    pending: cython.uchar[::1]  # for each step, the sweeps that have yet to see a change of its slots
    visited: cython.Py_ssize_t  # operands
    empty: cython.bint
    gained: cython.bint

    def __init__(self, tape: tapes.Tape, limits: Floats, integer: Mask, slack: float) -> None:
        """`limits` has an interval for each slot, as in `outward`."""
        steps = tape.steps
        self.kinds, self.targets, self.parameters = map(for_loops, (steps.kinds, steps.targets, steps.parameters))
        self.constants, self.starts = for_loops(steps.constants), for_loops(steps.starts)
        self.operands, self.weights = for_loops(steps.operands), for_loops(steps.weights)
        self.order = for_loops(np.flatnonzero(tape.ordinary))
        self.functions = list(map(univariate.of, tape.functions))
        self.n, self.integer = tape.n, for_loops(integer.astype(np.uint8))
        self.limits, self.slack = np.ascontiguousarray(limits), slack
        self.lower, self.upper = map(for_loops, np.zeros((2, tape.size)))
        self.image_lower, self.image_upper = map(for_loops, np.zeros((2, len(steps.kinds))))
        self.later_lower, self.later_upper = map(for_loops, np.zeros((2, np.diff(steps.starts).max(initial=0) + 1)))
        each, slots = np.arange(len(steps.kinds)), np.append(steps.operands, steps.targets)
        by_slot = np.argsort(slots, kind="stable")
        self.users = for_loops(np.append(np.repeat(each, np.diff(steps.starts)), each)[by_slot])
        self.user_starts = for_loops(np.searchsorted(slots[by_slot], np.arange(tape.size + 1)))
        self.pending = for_loops(np.zeros(len(each), np.uint8))

    def run(self, bounds: cython.double[:, :, :], rounds: cython.Py_ssize_t, hull: cython.double[:, :]) -> int:
        """Narrows the first slots of many boxes in place: (2, slots, boxes), as in `outward`. Gives the work done.

        A forward sweep comes first, and another ends each round. An empty box gets -infinity throughout. All start
        from what that makes of a `hull` that holds them, and sweeps pass over the steps whose slots have not changed.
        """
        self.empty, self.visited = False, 0
        for k in range(len(self.pending)):
            self.pending[k] = _FORWARD | _BACKWARD
        for i in range(len(self.lower)):
            self.lower[i], self.upper[i] = -_INF, _INF
            self._narrow(i, -self.limits[1, i], self.limits[0, i])
        for i in range(hull.shape[1]):
            self._narrow(i, -_up(hull[1, i], 0.0), _up(hull[0, i], 0.0))
        self._propagate(rounds)
        all_empty: cython.bint = self.empty
        lower: cython.double[::1] = for_loops(np.array(self.lower))
        upper: cython.double[::1] = for_loops(np.array(self.upper))
        image_lower: cython.double[::1] = for_loops(np.array(self.image_lower))
        image_upper: cython.double[::1] = for_loops(np.array(self.image_upper))
        pending: cython.uchar[::1] = for_loops(np.array(self.pending, np.uint8))
        for box in range(bounds.shape[2]):
            if bounds.shape[2] > 1 and not all_empty:
                self.empty = False
                for i in range(len(lower)):
                    self.lower[i], self.upper[i] = lower[i], upper[i]
                for k in range(len(pending)):
                    self.image_lower[k], self.image_upper[k], self.pending[k] = (
                        image_lower[k],
                        image_upper[k],
                        pending[k],
                    )
                for i in range(bounds.shape[1]):
                    self._narrow(i, -_up(bounds[1, i, box], 0.0), _up(bounds[0, i, box], 0.0))
                self._propagate(rounds)
            for i in range(bounds.shape[1]):
                bounds[0, i, box] = -_INF if self.empty else self.upper[i]
                bounds[1, i, box] = -_INF if self.empty else -self.lower[i]
        return self.visited

    @cython.cfunc
    @cython.exceptval(check=False)
    def _propagate(self, rounds: cython.Py_ssize_t) -> cython.void:
        self._forward()
        for _ in range(rounds):
            self.gained = False
            self._backward()
            self._forward()
            if self.empty or not self.gained:
                break

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_due(self, k: cython.Py_ssize_t, sweep: cython.uchar) -> cython.bint:
        """If so, the step counts as seen from now on."""
        if not self.pending[k] & sweep:
            return False
        self.pending[k] ^= sweep
        self.visited += 1 + self.starts[k + 1] - self.starts[k]
        return True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _narrow(self, i: cython.Py_ssize_t, low: float, high: float) -> cython.void:
        if not (low > self.lower[i] or high < self.upper[i]):
            return
        old_low, old_high = self.lower[i], self.upper[i]
        low, high = low if low > old_low else old_low, high if high < old_high else old_high
        if i < self.n:
            if self.integer[i]:
                low = -float(floor(-low)) if abs(low) < _INF else low
                high = float(floor(high)) if abs(high) < _INF else high
            width = old_high - old_low
            if low - old_low > _GAIN * (width if width < _INF else max(abs(low), 1.0)):
                self.gained = True
            if old_high - high > _GAIN * (width if width < _INF else max(abs(high), 1.0)):
                self.gained = True
        self.lower[i], self.upper[i] = low, high
        for place in range(self.user_starts[i], self.user_starts[i + 1]):
            self.pending[self.users[place]] = _FORWARD | _BACKWARD
        if low > high:
            self.empty = True

    @cython.cfunc
    @cython.exceptval(check=False)
    def _forward(self) -> cython.void:
        """Narrows each target to the range that its operands give."""
        function: Univariate
        for place in range(len(self.order)):
            if self.empty:
                return
            k = self.order[place]
            if not self._is_due(k, _FORWARD):
                continue
            if self.kinds[k] == _SUM:
                low, high = self._sum(k)
            elif self.kinds[k] == _PRODUCT:
                low, high = self._product(self.operands[self.starts[k]], self.operands[self.starts[k] + 1])
            elif self.kinds[k] == _POWER:
                low, high = self._whole_power(self.operands[self.starts[k]], self.parameters[k])
            else:
                i, function = self.operands[self.starts[k]], self.functions[self.parameters[k]]
                self._narrow(i, function.lowest, _INF)
                low, high = function.image(self.lower[i], self.upper[i])
                low, high = -_up(-low, 0.0), _up(high, 0.0)
            self.image_lower[k], self.image_upper[k] = low, high
            self._narrow(self.targets[k], low, high)
            self.pending[k] &= _BACKWARD

    @cython.cfunc
    @cython.exceptval(check=False)
    def _backward(self) -> cython.void:
        """Narrows the operands of each step whose target has less room than they would give it."""
        function: Univariate
        for place in range(len(self.order) - 1, -1, -1):
            if self.empty:
                return
            k = self.order[place]
            least, most = self.lower[self.targets[k]], self.upper[self.targets[k]]
            if (least <= self.image_lower[k] and self.image_upper[k] <= most) or not self._is_due(k, _BACKWARD):
                continue
            if self.kinds[k] == _SUM:
                self._narrow_terms(k, least, most)
                continue
            i = self.operands[self.starts[k]]
            if self.kinds[k] == _PRODUCT:
                self._narrow_factor(i, self.operands[self.starts[k] + 1], least, most)
                self._narrow_factor(self.operands[self.starts[k] + 1], i, least, most)
            elif self.kinds[k] == _POWER:
                self._narrow_base(i, self.parameters[k], least, most)
            else:
                function = self.functions[self.parameters[k]]
                low, high = function.preimage(self.lower[i], self.upper[i], least, most)
                self._narrow(i, -_up(-low, 0.0), _up(high, 0.0))

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _error(self, k: cython.Py_ssize_t) -> float:
        """Relative to the size of its terms, a sum errs by at most this, in any order."""
        return self.slack + (self.starts[k + 1] - self.starts[k] + 6) * _EPSILON

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _term(self, entry: cython.Py_ssize_t, error: float) -> tuple[float, float]:
        """Widened by its share of the sum's error."""
        weight, i = self.weights[entry], self.operands[entry]
        low, high = weight * self.lower[i], weight * self.upper[i]
        if weight < 0:
            low, high = high, low
        return low - error * abs(low), high + error * abs(high)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _sum(self, k: cython.Py_ssize_t) -> tuple[float, float]:
        error, constant = self._error(k), self.constants[k]
        least, most = constant - error * abs(constant), constant + error * abs(constant)
        for entry in range(self.starts[k], self.starts[k + 1]):
            low, high = self._term(entry, error)
            least += low
            most += high
        return -_up(-least, 0.0), _up(most, 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _narrow_terms(self, k: cython.Py_ssize_t, least: float, most: float) -> cython.void:
        """Each is the target less the terms before it and those after it. Subtracting it from all could lose those."""
        error, constant, first = self._error(k), self.constants[k], self.starts[k]
        count = self.starts[k + 1] - first
        self.later_lower[count], self.later_upper[count] = 0.0, 0.0
        for j in range(count - 1, -1, -1):
            low, high = self._term(first + j, error)
            self.later_lower[j], self.later_upper[j] = self.later_lower[j + 1] + low, self.later_upper[j + 1] + high
        least -= constant + error * (abs(least) + abs(constant))
        most -= constant - error * (abs(most) + abs(constant))
        for j in range(count):
            low, high = self._term(first + j, error)
            start, end = least - self.later_upper[j + 1], most - self.later_lower[j + 1]
            least, most = least - high, most - low
            if start > low or end < high:
                weight = self.weights[first + j]
                start, end = (start / weight, end / weight) if weight > 0 else (end / weight, start / weight)
                self._narrow(self.operands[first + j], -_up(-start, 4 * _EPSILON), _up(end, 4 * _EPSILON))
                if self.empty:
                    return

    @cython.cfunc
    @cython.exceptval(check=False)
    def _product(self, i: cython.Py_ssize_t, j: cython.Py_ssize_t) -> tuple[float, float]:
        a, b = _times(self.lower[i], self.lower[j]), _times(self.lower[i], self.upper[j])
        c, d = _times(self.upper[i], self.lower[j]), _times(self.upper[i], self.upper[j])
        return -_up(-min(a, b, c, d), 4 * _EPSILON), _up(max(a, b, c, d), 4 * _EPSILON)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _narrow_factor(self, i: cython.Py_ssize_t, other: cython.Py_ssize_t, least: float, most: float) -> cython.void:
        if not self.empty:
            start, end = _factor(self.lower[other], self.upper[other], least, most)
            near, far = _factor(-self.upper[other], -self.lower[other], least, most)
            self._narrow_to_parts(i, -far, -near, start, end)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _whole_power(self, i: cython.Py_ssize_t, exponent: cython.Py_ssize_t) -> tuple[float, float]:
        low, high = _power(self.lower[i], exponent), _power(self.upper[i], exponent)
        if exponent % 2 == 0:
            low, high = max(low, -high, 0.0), max(high, -low)
        return -_up(-low, 16 * _EPSILON), _up(high, 16 * _EPSILON)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _narrow_base(self, i: cython.Py_ssize_t, exponent: cython.Py_ssize_t, least: float, most: float) -> cython.void:
        low, high = -_root(-least, exponent), _root(most, exponent)
        if exponent % 2 == 0:
            self._narrow_to_parts(i, -high, -max(low, 0.0), max(low, 0.0), high)
        else:
            self._narrow(i, low, high)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _narrow_to_parts(self, i: cython.Py_ssize_t, a: float, b: float, c: float, d: float) -> cython.void:
        """To the hull of what the slot's range shares with [a, b] and with [c, d], which lies above that."""
        a, b, c, d = max(a, self.lower[i]), min(b, self.upper[i]), max(c, self.lower[i]), min(d, self.upper[i])
        if a > b and c > d:
            self.empty = True
        else:
            self._narrow(i, c if a > b else a, b if c > d else d)
