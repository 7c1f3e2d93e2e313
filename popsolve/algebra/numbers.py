"""Exact numbers from text and from floats, and back. A float stands for the decimal that it prints as."""

from __future__ import annotations

import math
from typing import Any

from gmpy2 import mpfr, mpq, remove

from popsolve.errors import LimitError

MAX_DIGITS = 1000  # characters of a number in a file
EXACT_BITS = 4096  # longer fractions are rounded, or a chain of products would take quadratic time
_ROUNDED_BITS = 256  # that are kept of such a fraction
_EXPONENT_FORM_FROM = 40  # decimal places, from which a number is written with an exponent

Number = Any  # int or gmpy2.mpq; in a formula that is still being built, also constants.Inexact


def number(text: str) -> Number:
    """The exact value of an unsigned decimal literal."""
    if len(text) < 19 and text.isdigit():
        return int(text)
    if len(text) > MAX_DIGITS:
        raise LimitError(f"a number of {len(text):,} characters exceeds the number limit of {MAX_DIGITS:,} digits")
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = int(whole + fraction)
    if not digits:
        return 0
    if not 0 < float(text) < math.inf:
        raise out_of_range(text[:40])
    shift = int(exponent or 0) - len(fraction)
    return digits * 10**shift if shift >= 0 else mpq(digits, 10**-shift)


def from_float(value: float) -> Number:
    """The decimal that the float prints as, so that 0.1 means the same in Python as in a file."""
    if not math.isfinite(value):
        raise out_of_range("a value")
    text = repr(abs(value)).removesuffix(".0")
    whole, _, fraction = text.partition(".")
    size = mpq(int(whole + fraction), 10 ** len(fraction)) if fraction.isdigit() else number(text)
    return -size if value < 0 else size


def to_float(value: Number) -> float:
    try:
        near = float(value)
    except OverflowError:
        near = math.inf
    if math.isinf(near) or (value and not near):
        raise out_of_range("a coefficient")
    return near


class _Precise(float):
    """The float nearest to a number that it does not print as, such as 1/3."""

    exact: Number


def precise(value: Number) -> float:
    """The nearest float, from which `meant` gets the number back."""
    if isinstance(value, float):
        return value or 0.0
    near = to_float(value)
    if (type(value) is int and abs(value) < 2**53) or from_float(near) == value:
        return near
    carrier = _Precise(near)
    carrier.exact = value
    return carrier


def meant(value: float) -> Number:
    """The exact number that a float stands for. An infinity stays as it is."""
    if isinstance(value, _Precise):
        return value.exact
    if math.isinf(value):
        return value
    return int(value) if abs(value) < 2**53 and value % 1 == 0 else from_float(float(value))


def is_long(value: Number) -> bool:
    return bool(value.numerator.bit_length() + value.denominator.bit_length() > EXACT_BITS)


def shortened(value: Number) -> Number:
    """Rounded to 77 digits."""
    if abs(value.numerator.bit_length() - value.denominator.bit_length()) > EXACT_BITS // 2:
        raise out_of_range("a coefficient")
    return mpq(mpfr(value, _ROUNDED_BITS))


def as_text(value: Number) -> str:
    """A decimal if the number has one, else a quotient. It reads back exactly, within the limits on numbers."""
    if isinstance(value, float):
        value = meant(value)
        if isinstance(value, float):
            return repr(value)
    if from_float(near := to_float(value)) == value:
        return repr(near + 0.0).removesuffix(".0")
    rest, twos = remove(value.denominator, 2)
    rest, fives = remove(rest, 5)
    places = max(twos, fives)
    digits = value * rest * 10**places
    if abs(digits).numerator.bit_length() > 3 * MAX_DIGITS or max(abs(value * rest), rest) > 1e300:
        return format(mpfr(value, _ROUNDED_BITS), ".76e")
    text = str(abs(digits)).rjust(places + 1, "0")
    if 0 < places < _EXPONENT_FORM_FROM:
        decimal = f"{text[:-places]}.{text[-places:]}"
    else:
        decimal = f"{abs(digits)}e-{places}" if places else f"{abs(digits)}"
    sign = "-" if value < 0 else ""
    return f"{sign}{decimal}/{rest}" if rest > 1 else f"{sign}{decimal}"


def out_of_range(what: str) -> LimitError:
    return LimitError(f"{what} is beyond the number limit: magnitudes must lie between 5e-324 and 1.8e308")
