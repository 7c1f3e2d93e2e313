"""Functions at rational points to 55 digits, with rigorous errors: FLINT's ball arithmetic."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import Any

import gmpy2

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational
from popsolve.algebra.functions import ABS, ENTROPY, INVERSE, LOG_OF_BASE, Function
from popsolve.algebra.linear import to_flint

_SETTINGS = threading.RLock()  # FLINT has one precision for the whole process
BITS = 190  # of a ball, unless more are asked for
_ACCURACY = 1e-45  # relative, of a value
_EXPONENTS = 3000  # binary: what is larger counts as undefined, and what is smaller as 0 with an error
_VALUE_EXPONENTS = 200_000  # likewise for a value alone, so that log(1 + exp(1e5)) has one
_LONGEST_POWER = 20_000  # bits of a power that is formed exactly


@contextlib.contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    import flint

    with _SETTINGS, flint.ctx.workprec(bits):
        yield


def ball(value: Rational, radius: float = 0.0) -> Any:
    from flint import arb

    return arb(to_flint(exact.rational(value))) + arb(0, radius) if radius else arb(to_flint(exact.rational(value)))


def midpoint(value: Any, largest: int = _EXPONENTS) -> Rational | None:
    """None if it is not finite or beyond 2^largest, and 0 if it is below the reciprocal of that."""
    if not value.is_finite():
        return None
    mantissa, exponent = map(int, value.mid().man_exp())
    if abs(exponent) > largest:
        return None if exponent > 0 else exact.ZERO
    return mantissa * exact.rational(2) ** exponent


def split(value: Any) -> tuple[Rational, float] | None:
    """The midpoint and the radius; None if it is not finite."""
    if (middle := midpoint(value)) is None:
        return None
    if value.is_exact() and (middle or value.is_zero()):
        return middle, 0.0
    radius = float(value.rad().upper()) * (1 + 1e-9) + 2e-300
    return (middle, radius) if radius < math.inf else None


def series(function: Function, argument: Any, length: int) -> list[Any] | None:
    """The first Taylor coefficients, for every point of a ball; None where it is not smooth throughout."""
    from flint import arb, arb_series

    if function.lowest > -math.inf and not argument > function.lowest:
        return None
    try:
        found = function.series(arb_series([argument, 1], prec=length)).coeffs()
    except (ValueError, ZeroDivisionError):
        return None
    return [*found, *[arb(0)] * length][:length] if all(c.is_finite() for c in found) else None


def rational_power(base: Rational, exponent: Rational) -> Rational | None:
    """None unless it is defined, rational and of moderate length."""
    if (base < 0 and exponent.denominator != 1) or (not base and exponent < 0):
        return None
    if not exponent or base in (0, 1):
        return base if exponent else exact.ONE
    length = (base.numerator * base.denominator).bit_length()
    if exponent.denominator > length or abs(exponent) * length > _LONGEST_POWER:
        return None
    parts = (abs(base.numerator), base.denominator)
    (top, whole), (bottom, too) = (gmpy2.iroot(part, int(exponent.denominator)) for part in parts)
    return gmpy2.mpq(top if base > 0 else -top, bottom) ** int(exponent.numerator) if whole and too else None


def exactly(function: Function, t: Rational) -> Rational | None:
    """The value, where algebra shows that it is rational."""
    if function is ABS or function is INVERSE:
        return abs(t) if function is ABS else 1 / t if t else None
    if function.exponent is not None:
        return rational_power(t, function.exponent)
    if function.base is not None:
        return rational_power(function.base, t)
    if function is ENTROPY and not t:
        return exact.ZERO
    if function.name in ("log2", "log10") and t > 0 and 1 in (t.numerator, t.denominator):
        rest, count = gmpy2.remove(t.numerator * t.denominator, int(function.name.removeprefix("log")))
        return exact.rational(count if t > 1 else -count) if rest == 1 else None
    return None


def value(function: Function, t: Rational) -> Rational | None:
    """None where it is undefined. A value that is too small to be held keeps its sign."""
    t = exact.rational(t)
    if (known := exactly(function, t)) is not None:
        return known
    if function is LOG_OF_BASE and not t:
        return -(exact.rational(10) ** 300)
    with precision():
        found = series(function, ball(t), 1)
        if not found or (middle := midpoint(found[0], _VALUE_EXPONENTS)) is None:
            return None
        return middle or ((found[0] > 0) - (found[0] < 0)) / exact.rational(2) ** _VALUE_EXPONENTS


def variation(function: Function, t: Rational, known: Rational, error: float) -> float:
    """About how far an error in t can move the function from its `known` value there, with the error of that."""
    step = exact.rational(min(error, 1e300))
    ends = (value(function, t + sign * step) for sign in (1, -1) if error)
    moves = (exact.to_float(abs(y - known)) for y in ends if y is not None)
    return max(moves, default=0.0) + _ACCURACY * exact.to_float(abs(known)) * (exactly(function, t) is None)
