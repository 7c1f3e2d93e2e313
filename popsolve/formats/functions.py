"""The functions that may be applied to constants, under their GAMS names and their usual ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from popsolve.algebra.numbers import Number, from_float
from popsolve.errors import ParseError

_MATH = ["exp", "log", "log10", "log2", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]


def _round(x: Number, places: Number = 0) -> Number:
    """Halves go away from zero, as in GAMS."""
    scale = from_float(10.0 ** int(places))
    return from_float(math.copysign(float(math.floor((2 * abs(x) * scale + 1) // 2) / scale), x))


# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], range]] = {
    **{name: (getattr(math, name), range(1, 2)) for name in [*_MATH, "erf", "gamma", "ceil", "floor"]},
    **{f"arc{name}": (getattr(math, f"a{name}"), range(1, 2)) for name in ("sin", "cos", "tan")},
    "abs": (abs, range(1, 2)),
    "arctan2": (math.atan2, range(2, 3)),
    "errorf": (lambda x: math.erfc(-x / math.sqrt(2)) / 2, range(1, 2)),
    "fact": (lambda x: math.gamma(x + 1), range(1, 2)),
    "frac": (lambda x: x - int(x), range(1, 2)),
    "ln": (math.log, range(1, 2)),
    "loggamma": (math.lgamma, range(1, 2)),
    "max": (max, range(2, 1000)),
    "min": (min, range(2, 1000)),
    "mod": (lambda x, y: abs(x) % abs(y) * (1 if x > 0 else -1), range(2, 3)),
    "round": (_round, range(1, 3)),
    "sigmoid": (lambda x: 1 / (1 + math.exp(-x)), range(1, 2)),
    "sign": (lambda x: (x > 0) - (x < 0), range(1, 2)),
    "trunc": (int, range(1, 2)),
}


def apply(name: str, function: Callable[..., Any], arguments: list[Number]) -> Number:
    """The function's value as an exact number, or an error that says that it has none."""
    try:
        value = function(*arguments)
    except (ValueError, ZeroDivisionError):
        raise ParseError(f"{name} is not defined at {', '.join(f'{float(x):g}' for x in arguments)}") from None
    except OverflowError:
        value = math.inf
    if name in ("sin", "cos") and abs(value) < 1e-15 * abs(arguments[0]) < 1e-12:  # at a multiple of the rounded pi / 2
        return 0
    return value if hasattr(value, "denominator") else from_float(float(value))
