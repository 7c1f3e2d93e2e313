"""The table of functions of one argument. An entry is all that readers, bounds, descent and proofs know of one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from gmpy2 import log, mpfr, mpq

from popsolve.algebra.exact import Rational

# It takes the module of array functions and the argument, so that reading a file need not import NumPy.
Rule = Callable[[Any, Any], Any]

_INF = math.inf
_PI = math.pi
_PRECISE_BITS = 200  # so that the logarithm of a number near 1 keeps all the digits of a float


@dataclass(frozen=True, eq=False, repr=False)
class Function:
    """`value`, `slope` and `bend` are f, f' and f'' on arrays, with their limits at the ends of the domain.

    `series` is f on one of FLINT's power series of balls. Between `turns` f is monotone, and between `flexes` f' is;
    these and the `poles` repeat with the `period`.
    """

    name: str
    value: Rule
    slope: Rule
    bend: Rule
    series: Callable[[Any], Any]
    parameter: float = 1.0  # what `univariate` needs to tell it from others of its name
    lowest: float = -_INF  # argument
    open: bool = False  # it is undefined at `lowest`
    range: tuple[float, float] = (-_INF, _INF)
    asymptotic: bool = False  # it reaches neither end of its range
    turns: tuple[float, ...] = ()
    flexes: tuple[float, ...] = ()
    poles: tuple[float, ...] = ()
    period: float = 0.0
    exponent: Rational | None = None  # if it is a power
    degree: int = 0  # if it is a whole power
    base: Rational | None = None  # if it is base^t
    weight: Rational | None = None  # if it is log(1 + weight exp(t))

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        if self.degree:
            return whole_power, (self.degree,)
        if self.base is not None:
            return exponential, (self.base,)
        if self.weight is not None:
            return softplus, (self.weight,)
        return (named, (self.name,)) if self.exponent is None else (power, (self.exponent,))

    @property
    def rising(self) -> bool:
        """Throughout its domain."""
        return not (self.turns or self.poles or self.degree) and (self.weight is not None or self.parameter > 0)

    @property
    def total(self) -> bool:
        """Whether it is defined everywhere."""
        return self.lowest == -_INF and not self.poles


@cache
def power(exponent: Rational) -> Function:
    """For -1, and for exponents that are not whole."""
    p, top, bottom = float(exponent), int(exponent.numerator), int(exponent.denominator)
    # The rounding of the exponent, times the logarithm of the argument, is within the margin of `enclosures`.
    if exponent == -1:
        return Function(
            "division",
            lambda np, t: 1 / t,
            lambda np, t: -1 / (t * t),
            lambda np, t: 2 / (t * t * t),
            lambda s: 1 / s,
            poles=(0.0,),
            exponent=exponent,
        )
    return Function(
        "sqrt" if exponent == mpq(1, 2) else "power",
        lambda np, t: t**p,
        lambda np, t: p * t ** (p - 1),
        lambda np, t: p * (p - 1) * t ** (p - 2),
        series=lambda s: (s.log() * top / bottom).exp(),
        parameter=p,
        lowest=0.0,
        open=p < 0,
        range=(0.0, _INF),
        asymptotic=p < 0,
        exponent=exponent,
    )


@cache
def whole_power(k: int) -> Function:
    """For the bounds that treat a power of 2 or more like any other function. It is never a link."""
    return Function(
        f"power {k}",
        lambda np, t: t**k,
        lambda np, t: k * t ** (k - 1),
        lambda np, t: k * (k - 1) * t ** (k - 2),
        lambda s: s**k,
        flexes=(0.0,) * (k % 2),
        degree=k,
    )


@cache
def exponential(base: Rational) -> Function:
    """base^t, for a base above 0 other than 1. As exp(t log(base)) it would rest on a rounded constant."""
    rate = float(log(mpfr(base, _PRECISE_BITS)))
    return Function(
        "exp",
        lambda np, t: np.exp(rate * t),
        lambda np, t: rate * np.exp(rate * t),
        lambda np, t: rate**2 * np.exp(rate * t),
        lambda s: (s * _constant(s, base).log()).exp(),
        range=(0.0, _INF),
        asymptotic=True,
        base=base,
        parameter=rate,
    )


@cache
def softplus(weight: Rational) -> Function:
    """log(1 + weight exp(t)), which stays within the range of floats where exp(t) does not."""
    shift = float(log(mpfr(weight, _PRECISE_BITS)))

    def slope(np: Any, t: Any) -> Any:
        return 1 / (1 + np.exp(-shift - t))

    def series(s: Any) -> Any:
        """Of 1 + a tiny number, a ball's logarithm would have no digit left."""
        grown = _constant(s, weight) * s.exp()
        logarithm = (1 + grown).log()
        return logarithm - logarithm[0] + grown[0].log1p()

    return Function(
        "softplus",
        lambda np, t: np.logaddexp(0.0, shift + t),
        slope,
        lambda np, t: slope(np, t) / (1 + np.exp(t + shift)),
        series,
        range=(0.0, _INF),
        asymptotic=True,
        weight=weight,
        parameter=shift,
    )


def _constant(series: Any, value: Rational) -> Any:
    return (0 * series + int(value.numerator)) / int(value.denominator)


def _logarithm(name: str, base: int | None) -> Function:
    unit = math.log(base) if base else 1.0
    return Function(
        name,
        lambda np, t: np.log(t) / unit,
        lambda np, t: 1 / (unit * t),
        lambda np, t: -1 / (unit * t * t),
        lambda s: s.log() / (0 * s + base).log() if base else s.log(),
        parameter=unit,
        lowest=0.0,
        open=True,
    )


def _exp(np: Any, t: Any) -> Any:
    return np.exp(t)


def _special() -> Any:
    from scipy import special

    return special


def _root_of_two(s: Any) -> Any:
    return (0 * s + 2).sqrt()


def _density(np: Any, t: Any) -> Any:
    return np.exp(-t * t / 2) / math.sqrt(2 * _PI)


_TABLE = [
    Function("exp", _exp, _exp, _exp, lambda s: s.exp(), range=(0.0, _INF), asymptotic=True),
    _logarithm("log", None),
    _logarithm("log2", 2),
    _logarithm("log10", 10),
    # As the base of a variable power, 0 is allowed.
    replace(_logarithm("log of a base", None), open=False),
    Function(
        "xlogx",
        lambda np, t: np.where(t > 0, t * np.log(t), 0.0),
        lambda np, t: np.log(t) + 1,
        lambda np, t: 1 / t,
        lambda s: s * s.log(),
        lowest=0.0,
        open=True,
        range=(-0.36787944117145, _INF),
        turns=(1 / math.e,),
    ),
    # As in GAMS, -t log t with the value 0 at 0.
    Function(
        "entropy",
        lambda np, t: np.where(t > 0, -t * np.log(t), 0.0),
        lambda np, t: -np.log(t) - 1,
        lambda np, t: -1 / t,
        lambda s: -s * s.log(),
        parameter=-1.0,
        lowest=0.0,
        range=(-_INF, 0.36787944117145),
        turns=(1 / math.e,),
    ),
    Function(
        "abs",
        lambda np, t: np.abs(t),
        lambda np, t: np.sign(t),
        lambda np, t: np.zeros_like(t),
        lambda s: s if s[0] > 0 else -s if s[0] < 0 else s * math.nan,
        range=(0.0, _INF),
        turns=(0.0,),
    ),
    Function(
        "sin",
        lambda np, t: np.sin(t),
        lambda np, t: np.cos(t),
        lambda np, t: -np.sin(t),
        lambda s: s.sin(),
        range=(-1.0, 1.0),
        turns=(_PI / 2, -_PI / 2),
        flexes=(0.0, _PI),
        period=2 * _PI,
    ),
    Function(
        "cos",
        lambda np, t: np.cos(t),
        lambda np, t: -np.sin(t),
        lambda np, t: -np.cos(t),
        lambda s: s.cos(),
        range=(-1.0, 1.0),
        turns=(0.0, _PI),
        flexes=(_PI / 2, -_PI / 2),
        period=2 * _PI,
    ),
    Function(
        "tan",
        lambda np, t: np.tan(t),
        lambda np, t: 1 + np.tan(t) ** 2,
        lambda np, t: 2 * np.tan(t) / np.cos(t) ** 2,
        lambda s: s.tan(),
        flexes=(0.0,),
        poles=(_PI / 2,),
        period=_PI,
    ),
    Function(
        "arctan",
        lambda np, t: np.arctan(t),
        lambda np, t: 1 / (1 + t * t),
        lambda np, t: -2 * t / (1 + t * t) ** 2,
        lambda s: s.atan(),
        range=(-1.570796326794897, 1.570796326794897),
        flexes=(0.0,),
    ),
    Function(
        "tanh",
        lambda np, t: np.tanh(t),
        lambda np, t: np.cosh(t) ** -2.0,
        lambda np, t: -2 * np.tanh(t) * np.cosh(t) ** -2.0,
        lambda s: 1 - 2 / ((2 * s).exp() + 1),
        range=(-1.0, 1.0),
        asymptotic=True,
        flexes=(0.0,),
    ),
    Function(
        "sinh",
        lambda np, t: np.sinh(t),
        lambda np, t: np.cosh(t),
        lambda np, t: np.sinh(t),
        lambda s: (s.exp() - (-s).exp()) / 2,
        flexes=(0.0,),
    ),
    Function(
        "cosh",
        lambda np, t: np.cosh(t),
        lambda np, t: np.sinh(t),
        lambda np, t: np.cosh(t),
        lambda s: (s.exp() + (-s).exp()) / 2,
        range=(1.0, _INF),
        turns=(0.0,),
    ),
    # As in GAMS, this is the normal distribution function.
    Function(
        "errorf",
        lambda np, t: _special().ndtr(t),
        _density,
        lambda np, t: -t * _density(np, t),
        lambda s: (-s / _root_of_two(s)).erfc() / 2,
        range=(0.0, 1.0),
        asymptotic=True,
        flexes=(0.0,),
    ),
]

INVERSE = power(mpq(-1))
SQRT = power(mpq(1, 2))
FUNCTIONS = {function.name: function for function in (*_TABLE, SQRT)}
ABS = FUNCTIONS["abs"]
ENTROPY = FUNCTIONS["entropy"]
EXP = FUNCTIONS["exp"]
LOG = FUNCTIONS["log"]
LOG_OF_BASE = FUNCTIONS["log of a base"]
XLOGX = FUNCTIONS["xlogx"]


def named(name: str) -> Function:
    return FUNCTIONS[name]
