"""Rigorous ranges and inverse images of a function of one variable, on an interval. Cython compiles this.

The C library's functions are taken to be right to a relative 1e-12, which is thousands of times their documented
error. An empty interval has its lower end above its upper one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import cython
import numpy as np

from popsolve.algebra import balls, exact, linear
from popsolve.algebra.arrays import Box, Floats, for_loops
from popsolve.algebra.functions import LOG_OF_BASE, Function

if cython.compiled:
    from cython.cimports.libc.math import asinh, atan, ceil, cos, cosh, erfc, exp, log, log1p, pow, sin, sinh, tan, tanh
else:
    from math import erfc

    from numpy import arcsinh as asinh
    from numpy import arctan as atan
    from numpy import ceil, cos, cosh, exp, log, log1p, sin, sinh, tan, tanh
    from numpy import power as pow

MARGIN = 1e-12  # the relative error that a function's value may have

_MARGIN = cython.declare(cython.double, MARGIN)
_INF = cython.declare(cython.double, math.inf)
_TINY = cython.declare(cython.double, 1e-300)  # above what underflow loses
_HUGE = cython.declare(cython.double, 1e300)  # below what overflows
_FARTHEST = cython.declare(cython.double, 1e100)  # bisection goes no further out
_BISECTIONS = cython.declare(cython.int, 80)  # at most, for one end
_RESOLUTION = cython.declare(cython.double, 1e-4)  # of what is left of the interval: bisection ends at this step

# The kinds of functions. Those up to _POWER are monotone, and have an inverse.
_EXP = cython.declare(cython.int, 0)
_LOG = cython.declare(cython.int, 1)
_POWER = cython.declare(cython.int, 2)
_INVERSE = cython.declare(cython.int, 3)
_ABS = cython.declare(cython.int, 4)
_XLOGX = cython.declare(cython.int, 5)
_SIN = cython.declare(cython.int, 6)
_COS = cython.declare(cython.int, 7)
_TAN = cython.declare(cython.int, 8)
_ARCTAN = cython.declare(cython.int, 9)
_TANH = cython.declare(cython.int, 10)
_SINH = cython.declare(cython.int, 11)
_COSH = cython.declare(cython.int, 12)
_ERRORF = cython.declare(cython.int, 13)
_SOFTPLUS = cython.declare(cython.int, 14)
_POLYNOMIAL = cython.declare(cython.int, 15)

_KINDS = {
    "exp": _EXP,
    **dict.fromkeys(("log", "log2", "log10", LOG_OF_BASE.name), _LOG),
    **dict.fromkeys(("sqrt", "power"), _POWER),
    "division": _INVERSE,
    "abs": _ABS,
    **dict.fromkeys(("xlogx", "entropy"), _XLOGX),
    "sin": _SIN,
    "cos": _COS,
    "tan": _TAN,
    "arctan": _ARCTAN,
    "tanh": _TANH,
    "sinh": _SINH,
    "cosh": _COSH,
    "errorf": _ERRORF,
    "softplus": _SOFTPLUS,
}


class Univariate:
    """A function of the table, or a polynomial of degree 3 or more, given by its coefficients with the constant first.

    It is monotone between its `turns` and `poles`. A row of `turns` has an interval about one, and the range there.
    """

    def __init__(self, function: Function | Sequence[Any]) -> None:
        if isinstance(function, Function):
            self.kind, self.parameter = _KINDS[function.name], function.parameter
            self.lowest, self.is_open, self.period = function.lowest, function.open, function.period
            self.bottom, self.top = function.range
            self.poles = for_loops(np.array(function.poles, dtype=float))
            turns: list[tuple[float, ...]] = []
            for turn in function.turns:
                least, most = self.at(turn)
                turns.append((turn - MARGIN * abs(turn), turn + MARGIN * abs(turn), least, most))
        else:
            self.kind, self.coefficients = _POLYNOMIAL, for_loops(exact.to_floats(function))
            self.lowest, self.is_open, self.period = -_INF, False, 0.0
            self.bottom, self.top = -_INF, _INF
            self.poles = np.zeros(0)
            turns = _turns(function)
        self.turns = np.array(turns, dtype=float).reshape(-1, 4)

    def image(self, low: float, high: float) -> tuple[float, float]:
        low = max(low, self.lowest)
        if high < low or (self.is_open and high <= self.lowest):
            return _INF, -_INF
        if self.kind == _INVERSE:
            return _reciprocal(low, high)
        for k in range(len(self.poles)):
            if self.meets(low, high, self.poles[k], self.poles[k]):
                return -_INF, _INF
        least, most = self.at(low)
        below, above = self.at(high)
        least, most = min(least, below), max(most, above)
        for k in range(len(self.turns)):
            if self.meets(low, high, self.turns[k, 0], self.turns[k, 1]):
                least, most = min(least, self.turns[k, 2]), max(most, self.turns[k, 3])
        return max(least, self.bottom), min(most, self.top)

    def preimage(self, low: float, high: float, least: float, most: float) -> tuple[float, float]:
        """What is left of the interval when the value lies between `least` and `most`."""
        low = max(low, self.lowest)
        if self.kind == _ABS:
            return _hull_of_parts(low, high, -most, -max(least, 0.0), max(least, 0.0), most)
        if self.kind == _INVERSE:
            a, b = _reciprocal(least, min(most, 0.0))
            c, d = _reciprocal(max(least, 0.0), most)
            return _hull_of_parts(low, high, a, b, c, d)
        if self.misses(low, high, least, most):
            return _INF, -_INF
        if self.kind > _POWER:  # each end by itself, so that a symmetric interval stays so
            return self.shaved(low, high, least, most), self.shaved(high, low, least, most)
        least, most = _widened(least, most, _MARGIN)
        a, b = self.inverse(max(least, self.bottom)), self.inverse(min(most, self.top))
        a, b = _widened(min(a, b), max(a, b), 1e3 * _MARGIN)
        return max(low, a), min(high, b)

    def value(self, t: float) -> float:
        """With its limits at the ends of the domain."""
        kind, parameter = self.kind, self.parameter
        if kind == _EXP:
            return exp(parameter * t)
        if kind == _LOG:
            return log(t) / parameter
        if kind == _POWER:
            return pow(t + 0.0, parameter)
        if kind == _ABS:
            return abs(t)
        if kind == _XLOGX:
            return parameter * t * log(t) if t > 0 else 0.0
        if kind == _SIN:
            return sin(t)
        if kind == _COS:
            return cos(t)
        if kind == _TAN:
            return tan(t)
        if kind == _ARCTAN:
            return atan(t)
        if kind == _TANH:
            return tanh(t)
        if kind == _SINH:
            return sinh(t)
        if kind == _COSH:
            return cosh(t)
        if kind == _ERRORF:
            return erfc(-t * 0.7071067811865476) / 2
        return max(t + parameter, 0.0) + log1p(exp(-abs(t + parameter)))

    def at(self, t: float) -> tuple[float, float]:
        """An interval that holds the value."""
        if self.kind != _POLYNOMIAL:
            value = self.value(t)
            return _widened(value, value, _MARGIN)
        degree = len(self.coefficients) - 1
        value, size = self.coefficients[degree], abs(self.coefficients[degree])
        for k in range(degree - 1, -1, -1):
            value, size = value * t + self.coefficients[k], size * abs(t) + abs(self.coefficients[k])
        error = 0.0 if abs(t) == _INF else 1e-15 * (degree + 1) * size + 1e-200 * (t != 0)
        return _widened(value - error, value + error, 1e-15)

    def inverse(self, y: float) -> float:
        if self.kind == _EXP:
            return log(y) / self.parameter
        if self.kind == _LOG:
            return exp(self.parameter * y)
        return pow(y + 0.0, 1 / self.parameter)

    def meets(self, low: float, high: float, start: float, end: float) -> bool:
        """Whether the interval may meet the one from `start` to `end`, or one of its repetitions."""
        if self.period == 0:
            return low <= end and start <= high
        error = _MARGIN * (1 + abs(low) + abs(high))
        return not ceil((low - end) / self.period - error) > (high - start) / self.period + error

    def misses(self, a: float, b: float, least: float, most: float) -> bool:
        """Whether no value between a and b lies from `least` to `most`."""
        below, above = self.image(min(a, b), max(a, b))
        return below > most or above < least or below > above

    def shaved(self, end: float, other: float, least: float, most: float) -> float:
        """The end, moved towards the other one as far as bisection shows the values to miss."""
        if not self.misses(end, end, least, most):
            return end
        safe, unsafe = end, other
        for _ in range(_BISECTIONS):
            middle = _middle(safe, unsafe)
            if not min(safe, unsafe) < middle < max(safe, unsafe):
                break
            if self.misses(end, middle, least, most):
                safe = middle
            else:
                unsafe = middle
            if abs(unsafe - safe) <= _RESOLUTION * min(abs(other - unsafe), abs(unsafe)) < _INF:
                break
        return safe


@cython.cfunc
@cython.exceptval(check=False)
def _widened(low: float, high: float, margin: float) -> tuple[float, float]:
    """An overflow keeps the other end finite, and NaN means that nothing is known."""
    if low != low or high != high:
        return -_INF, _INF
    low, high = min(low, _HUGE), max(high, -_HUGE)
    return low - margin * abs(low) - _TINY, high + margin * abs(high) + _TINY


@cython.cfunc
@cython.exceptval(check=False)
def _reciprocal(low: float, high: float) -> tuple[float, float]:
    if low > high or (low == 0 and high == 0):
        return _INF, -_INF
    if low < 0 < high:
        return -_INF, _INF
    least, most = _widened(1 / high if high != 0 else -_INF, 1 / low if low != 0 else _INF, 1e-15)
    return (max(least, 0.0), most) if low >= 0 else (least, min(most, 0.0))


@cython.cfunc
@cython.exceptval(check=False)
def _hull_of_parts(low: float, high: float, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of what the interval shares with [a, b] and with [c, d], which lies above that."""
    a, b, c, d = max(a, low), min(b, high), max(c, low), min(d, high)
    if a > b:
        return c, d
    return a, b if c > d else d


@cython.cfunc
@cython.exceptval(check=False)
def _middle(a: float, b: float) -> float:
    """By the logarithm, where they differ by orders of magnitude."""
    a, b = min(max(a, -_FARTHEST), _FARTHEST), min(max(b, -_FARTHEST), _FARTHEST)
    if abs(a - b) > 100 * (1 + min(abs(a), abs(b))):
        return sinh((asinh(a) + asinh(b)) / 2)
    return (a + b) / 2


def _turns(coefficients: Sequence[Any]) -> list[tuple[float, ...]]:
    """From FLINT's balls about the roots of the derivative."""
    import flint

    def ends(ball: Any) -> tuple[float, float]:
        return math.nextafter(float(ball.lower()), -math.inf), math.nextafter(float(ball.upper()), math.inf)

    polynomial = flint.fmpq_poly([linear.to_flint(exact.rational(c)) for c in coefficients])
    with balls.precision(64 + 4 * len(coefficients)):
        roots = [z.real for z, _ in polynomial.derivative().complex_roots() if z.imag.contains(0)]
        return [(*ends(t), *ends(flint.arb_poly(polynomial)(t))) for t in roots]


@lru_cache(maxsize=4096)
def of(function: Function | tuple[Any, ...]) -> Univariate:
    return Univariate(function)


def image(function: Function, lower: Floats, upper: Floats) -> Box:
    """Of arrays of intervals."""
    shape = np.shape(lower)
    lows: cython.double[::1] = np.array(lower, dtype=float).ravel()
    highs: cython.double[::1] = np.array(upper, dtype=float).ravel()
    univariate: Univariate = of(function)
    for k in range(len(lows)):
        lows[k], highs[k] = univariate.image(lows[k], highs[k])
    return np.asarray(lows).reshape(shape), np.asarray(highs).reshape(shape)
