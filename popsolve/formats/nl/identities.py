"""AMPL's functions that popsolve lacks, stated with those that it has. Each identity keeps the function's domain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

from gmpy2 import mpq
from lark import Token

from popsolve.algebra.graph import Sum, add_into, constant
from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats.arithmetic import Arithmetic

_HALF = mpq(1, 2)


def call(reader: Arithmetic, name: str, *operands: Sum) -> Sum:
    """A function that every format has."""
    return reader.call(Token("CALL", f"{name}("), *operands, Token("CLOSE", ")"))


def _affine(offset: Number, slope: Number, x: Sum) -> Sum:
    return add_into({(): offset}, x, slope)


def _asin(reader: Arithmetic, x: Sum) -> Sum:
    """By the tangent of half the angle, which stays finite at -1 and 1."""
    cosine = call(reader, "sqrt", _affine(1, -1, call(reader, "sqr", x)))
    return _affine(0, 2, call(reader, "arctan", call(reader, "div", x, _affine(1, 1, cosine))))


def _acos(reader: Arithmetic, x: Sum) -> Sum:
    """By the tangent of a quarter of the angle, which needs no rounded pi."""
    half_sine = call(reader, "sqrt", _affine(_HALF, -_HALF, x))
    half_cosine = call(reader, "sqrt", _affine(_HALF, _HALF, x))
    return _affine(0, 4, call(reader, "arctan", call(reader, "div", half_sine, _affine(1, 1, half_cosine))))


def _atan2(reader: Arithmetic, y: Sum, x: Sum) -> Sum:
    """It is undefined where y = 0 and x <= 0, so the caller must see to it that the bounds exclude that."""
    radius = call(reader, "sqrt", add_into(call(reader, "sqr", x), call(reader, "sqr", y)))
    return _affine(0, 2, call(reader, "arctan", call(reader, "div", y, add_into(radius, x))))


def _asinh(reader: Arithmetic, x: Sum) -> Sum:
    """As log(1 + r + x) - log(1 + r - x), since the usual log(r + x) loses its digits at negative x."""
    shifted_root = _affine(1, 1, call(reader, "sqrt", _affine(1, 1, call(reader, "sqr", x))))
    above, below = (call(reader, "log", add_into(dict(shifted_root), x, sign)) for sign in (1, -1))
    return add_into(above, below, -1)


def _acosh(reader: Arithmetic, x: Sum) -> Sum:
    """As 2 log(cosh + sinh) of half the value, in which x rises wherever it stands."""
    half_sinh = call(reader, "sqrt", _affine(-_HALF, _HALF, x))
    half_cosh = call(reader, "sqrt", _affine(_HALF, _HALF, x))
    return _affine(0, 2, call(reader, "log", add_into(half_sinh, half_cosh)))


def _atanh(reader: Arithmetic, x: Sum) -> Sum:
    above, below = (call(reader, "log", _affine(1, sign, x)) for sign in (1, -1))
    return _affine(0, _HALF, add_into(above, below, -1))


def _signpow(reader: Arithmetic, x: Sum, exponent: Sum) -> Sum:
    """sign(x) |x|^exponent."""
    base, p = constant(x), constant(exponent)
    if base is not None:
        return _affine(0, 1 if base > 0 else -1, call(reader, "power", {(): abs(base)}, exponent)) if base else {(): 0}
    if p is None or p <= 0:
        raise UnsupportedError("signpow() of a variable is supported only with a constant exponent above 0")
    return call(reader, "power" if p % 2 == 1 else "signpower", x, exponent)


def piecewise(reader: Arithmetic, slopes: Sequence[Number], breakpoints: Sequence[Number], x: Sum) -> Sum:
    """The continuous function with these slopes that is 0 at 0."""
    if any(right < left for left, right in pairwise(breakpoints)):
        raise ParseError("the breakpoints of a piecewise-linear term must not fall")
    total = _affine(0, _HALF * (slopes[0] + slopes[-1]), x)
    for (before, after), at in zip(pairwise(slopes), breakpoints, strict=True):
        kink = _affine(-abs(at), 1, call(reader, "abs", _affine(-at, 1, x)))
        add_into(total, kink, _HALF * (after - before))
    return total


IDENTITIES: dict[str, Callable[..., Sum]] = {
    "asin": _asin,
    "acos": _acos,
    "atan2": _atan2,
    "asinh": _asinh,
    "acosh": _acosh,
    "atanh": _atanh,
    "signpow": _signpow,
}
