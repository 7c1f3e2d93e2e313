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
from popsolve.algebra.functions import ABS, INVERSE, LOG_OF_BASE, Function
from popsolve.algebra.linear import to_flint

_SETTINGS = threading.RLock()  # FLINT has one precision for the whole process
BITS = 190
_EXPONENTS = 3000  # binary: what is larger counts as undefined, and what is smaller as 0 with an error


@contextlib.contextmanager
def precision() -> Iterator[None]:
    import flint

    with _SETTINGS, flint.ctx.workprec(BITS):
        yield


def ball(value: Rational, radius: float = 0.0) -> Any:
    from flint import arb

    return arb(to_flint(exact.rational(value))) + arb(0, radius) if radius else arb(to_flint(exact.rational(value)))


def split(value: Any) -> tuple[Rational, float] | None:
    """The midpoint and the radius; None if it is not finite."""
    if not value.is_finite():
        return None
    mantissa, exponent = map(int, value.mid().man_exp())
    radius = 0.0 if value.is_exact() else float(value.rad().upper()) * (1 + 1e-9) + 1e-300
    if exponent > _EXPONENTS or radius == math.inf:
        return None
    return (
        (exact.rational(0), radius + 1e-300)
        if exponent < -_EXPONENTS
        else (mantissa * exact.rational(2) ** exponent, radius)
    )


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


def exactly(function: Function, t: Rational) -> Rational | None:
    """The value, where algebra shows that it is rational."""
    if function is ABS or function is INVERSE:
        return abs(t) if function is ABS else 1 / t if t else None
    p = function.exponent
    if p is None or t < 0 or (not t and p < 0):
        return None
    if t in (0, 1):
        return t
    if p.denominator > 64 or abs(p.numerator) > 64:
        return None
    (top, whole), (bottom, too) = (gmpy2.iroot(part, int(p.denominator)) for part in (t.numerator, t.denominator))
    return gmpy2.mpq(top, bottom) ** int(p.numerator) if whole and too else None


def value(function: Function, t: Rational) -> Rational | None:
    """None where it is undefined."""
    t = exact.rational(t)
    if (known := exactly(function, t)) is not None:
        return known
    if function is LOG_OF_BASE and not t:
        return -(exact.rational(10) ** 300)
    with precision():
        found = series(function, ball(t), 1)
        parts = found and split(found[0])
    return parts[0] if parts else None
