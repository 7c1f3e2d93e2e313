"""Constants as a problem states them: exact where they are rational, and else right to 20 digits.

An irrational one stays a ball of FLINT's until the formula that holds it is complete. So sqrt(2)^2 is 2, and no
cancellation or large exponent costs it a digit.
"""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cached_property, total_ordering
from typing import Any

from gmpy2 import mpfr, mpq

from popsolve.algebra import balls, exact, numbers
from popsolve.algebra.functions import Function
from popsolve.algebra.numbers import Number
from popsolve.errors import LimitError

DIGITS = 20  # significant ones, to which an irrational constant is rounded
_BITS = 1536  # of a ball: enough for the sine of 1e300
_ACCURATE_BITS = 70  # that a ball must have left, for that rounding to be right
_AGREEMENT = mpq(1, 10**18)  # relative: the error that arithmetic on rounded constants may have
_SHORT_DIGITS = 12  # of a decimal that a problem may compare a constant with
_BESIDE = 2 * _AGREEMENT  # relative: a constant this near to such a number must stay on its side of it
_LONGEST_DENOMINATOR = 2**400  # of a fraction that a ball is recognised as
_COINCIDENCE = mpq(1, 2**200)  # the chance that a ball holds such a fraction by accident
_SMALLEST = mpq(1, 10**323)  # below the range of floats, a constant is read as 0
_AT_A_RIGHT_ANGLE = 1e-15  # relative: with doubles, a sine or cosine below this stands for 0

_doubles = ContextVar("doubles", default=False)


@contextlib.contextmanager
def as_doubles() -> Iterator[None]:
    """Meanwhile each function of a constant is rounded to a double, as in the certificates of earlier releases."""
    token = _doubles.set(True)
    try:
        yield
    finally:
        _doubles.reset(token)


def _arithmetic(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Inexact, Any], Any]:
    def method(self: Inexact, other: Any) -> Any:
        if not hasattr(type(other), "denominator"):
            return NotImplemented
        operands = (other, self) if reflected else (self, other)
        with balls.precision(_BITS):
            ball = operation(*map(_ball, operands))
        left, right = (x.rounded if isinstance(x, Inexact) else mpq(x) for x in operands)
        return Inexact(ball, None if operation is operator.truediv and not right else operation(left, right))

    return method


@total_ordering
class Inexact:
    """A constant that may be irrational. `ball` holds it.

    `rounded` is what exact arithmetic gives when only the values of functions are rounded. Where that is accurate it
    is preferred, since it keeps linear relations: 2*pi stays twice pi.
    """

    def __init__(self, ball: Any, rounded: Number | None = None) -> None:
        parts = _parts(ball)
        if parts is None:
            raise numbers.out_of_range("a constant")
        self.ball, (self._middle, self._radius) = ball, parts
        self.rounded = _to_digits(self._middle) if rounded is None or numbers.is_long(rounded) else rounded

    __add__ = __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)

    def __neg__(self) -> Inexact:
        return self * -1

    def __abs__(self) -> Inexact:
        return -self if self < 0 else self

    def __pow__(self, exponent: int) -> Inexact:
        with balls.precision(_BITS):
            return Inexact(self.ball**exponent, self.rounded**exponent)

    def __bool__(self) -> bool:
        return abs(self._middle) > self._radius or bool(self.precise)

    def __eq__(self, other: object) -> bool:
        return bool(self.precise == (other.precise if isinstance(other, Inexact) else other))

    def __lt__(self, other: Any) -> bool:
        return bool(self.precise < (other.precise if isinstance(other, Inexact) else other))

    def __hash__(self) -> int:
        return hash(self.precise)

    def __float__(self) -> float:
        return float(self.precise)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._middle, self._radius, self.rounded)

    @property
    def denominator(self) -> int:
        return int(self.precise.denominator)

    @cached_property
    def fraction(self) -> Number | None:
        """The simple fraction that it is, to hundreds of digits."""
        longest = int(exact.square_root(_COINCIDENCE / self._radius)) if self._radius else _LONGEST_DENOMINATOR
        near = exact.simple(self._middle, min(longest, _LONGEST_DENOMINATOR)) if longest else None
        return near if near is not None and abs(near - self._middle) <= self._radius else None

    @property
    def precise(self) -> Number:
        """To all the digits that are known."""
        if self.fraction is not None:
            return self.fraction
        if self._radius * 2**_ACCURATE_BITS > abs(self._middle):
            raise LimitError(f"a constant cannot be computed to {DIGITS} digits; simplify it")
        return self._middle

    @property
    def value(self) -> Number:
        """As it stands in a problem."""
        precise = self.precise
        if abs(precise) < _SMALLEST:
            return 0
        if self.fraction is not None:
            return precise
        origin = _round_number_beside(precise)
        if abs(self.rounded - precise) <= _AGREEMENT * abs(precise - origin):
            return self.rounded
        return origin + _to_digits(precise - origin)


def settled(number: Number) -> Number:
    """A rational number."""
    return number.value if type(number) is Inexact else number


def precise(number: Number) -> Number:
    """A rational number, with all the digits that are known."""
    return number.precise if type(number) is Inexact else number


def pi() -> Number:
    from flint import arb

    return computed(arb.pi)


def from_digits(text: str, digits: int) -> Number:
    """A decimal that is right to so many digits."""
    from flint import arb

    with balls.precision(_BITS):
        return Inexact(arb(text) * arb(1, arb(10) ** -digits))


def computed(rule: Callable[..., Any], *arguments: Number) -> Number:
    """The value of a function on balls. Raises ValueError where it is undefined."""
    doubles = _doubles.get()
    with balls.precision(_BITS):
        ball = rule(*(_ball(float(x) if doubles else _simplest(x)) for x in arguments))
    if not ball.is_finite():
        raise ValueError
    if doubles:
        noise = arguments and abs(float(ball)) < _AT_A_RIGHT_ANGLE * abs(arguments[0]) < 1e-12
        return 0 if noise and rule.__name__ in ("sin", "cos") else numbers.from_float(float(ball))
    found = Inexact(ball)
    return found.precise if ball.is_exact() else found


def call(function: Function, argument: Number) -> Number:
    """Raises ValueError where it is undefined."""
    t = _simplest(argument)
    if not isinstance(t, Inexact) and (known := balls.exactly(function, mpq(t))) is not None:
        return known
    if t < function.lowest or (t == function.lowest and function.open):
        raise ValueError

    def rule(ball: Any) -> Any:
        from flint import arb

        return (balls.series(function, ball, 1) or [arb(math.nan)])[0]

    rule.__name__ = function.name
    return computed(rule, t)


def power(base: Number, exponent: Number) -> Number:
    """Raises ValueError where it is undefined."""
    base, exponent = _simplest(base), _simplest(exponent)
    if (base < 0 and exponent.denominator != 1) or (not base and exponent < 0):
        raise ValueError
    if not (isinstance(base, Inexact) or isinstance(exponent, Inexact)):
        known = balls.rational_power(mpq(base), mpq(exponent))
        if known is not None:
            return known
    return computed(operator.pow, base, exponent) if base else 0


def _simplest(number: Number) -> Number:
    return number.fraction if type(number) is Inexact and number.fraction is not None else number


def _ball(number: Number) -> Any:
    return number.ball if type(number) is Inexact else balls.ball(number)


def _parts(ball: Any) -> tuple[Number, Number] | None:
    """The midpoint and the radius; None if they are too large. What is too small to matter is 0."""
    if not ball.is_finite():
        return None
    parts = []
    for part in (ball.mid(), ball.rad()):
        mantissa, exponent = map(int, part.man_exp())
        size = mantissa.bit_length() + exponent
        if size > numbers.EXACT_BITS:
            return None
        parts.append(mantissa * mpq(2) ** exponent if size > -numbers.EXACT_BITS else mpq(0))
    return parts[0], parts[1]


def _round_number_beside(value: Number) -> Number:
    """A whole number or a short decimal that rounding could reach or pass; else 0. Digits count from there."""
    near = (mpq(round(value)), _to_digits(value, _SHORT_DIGITS))
    return next((x for x in near if abs(value - x) <= _BESIDE * abs(value)), mpq(0))


def _to_digits(value: Number, count: int = DIGITS) -> Number:
    digits, exponent, _ = mpfr(value, _BITS).digits(10, count)
    return int(digits) * mpq(10) ** (exponent - count)


def _restored(middle: Number, radius: Number, rounded: Number) -> Inexact:
    from flint import arb

    with balls.precision(_BITS):
        return Inexact(arb(balls.ball(middle), balls.ball(radius)), rounded)
