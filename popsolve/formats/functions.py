"""The functions that a file may name, under their GAMS names and their usual ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from gmpy2 import mpq

from popsolve.algebra import constants, functions
from popsolve.algebra.functions import ABS, ENTROPY, EXP, INVERSE, LOG
from popsolve.algebra.graph import Graph, Sum, add_into, constant
from popsolve.algebra.numbers import Number
from popsolve.errors import UnsupportedError

_MOST_ARGUMENTS = 1000  # of one call
_CROSS_ENTROPY_SHIFT = mpq(1, 10**20)  # GAMS's default for the third argument of centropy
_LARGEST_FACTORIAL = 170  # within the range of floats


class Entry(NamedTuple):
    """`build` takes the graph and the arguments."""

    build: Callable[..., Sum]
    least: int = 1  # arguments
    most: int = 1


def _of_constants(name: str, rule: Callable[..., Number], least: int = 1, most: int = 1, advice: str = "") -> Entry:
    def build(graph: Graph, *arguments: Sum) -> Sum:
        values = list(map(constant, arguments))
        if any(value is None for value in values):
            raise UnsupportedError(f"{name}() of a variable is not supported{advice}")
        return graph.folded(name, rule, arguments)

    return Entry(build, least, most)


def _smooth(name: str, method: str, count: int = 1) -> Entry:
    """`method` is that of FLINT's balls."""

    def rule(*balls: Number) -> Number:
        return getattr(type(balls[0]), method)(*balls)

    return _of_constants(name, partial(constants.computed, rule), count, count)


def _jumping(name: str, rule: Callable[..., Number], least: int = 1, most: int = 1) -> Entry:
    def precisely(*arguments: Number) -> Number:
        return rule(*(mpq(constants.precise(x)) for x in arguments))

    return _of_constants(name, precisely, least, most, ", as it jumps; use an integer variable")


def _sign(x: Number) -> int:
    return (x > 0) - (x < 0)


def _round(x: Number, places: Number = 0) -> Number:
    """Halves go away from zero, as in GAMS."""
    if abs(places) > _MOST_ARGUMENTS:
        raise ValueError
    scale = mpq(10) ** int(places)
    return _sign(x) * math.floor(abs(x) * scale + mpq(1, 2)) / scale


def _remainder(x: Number, y: Number) -> Number:
    """With the sign of x."""
    return x - y * math.trunc(mpq(constants.precise(x / (mpq(1) * y))))


def _gamma(x: Number) -> Number:
    if x.denominator == 1 and 0 < x <= _LARGEST_FACTORIAL + 1:
        return math.factorial(int(constants.settled(x)) - 1)
    return constants.computed(lambda ball: ball.gamma(), x)


def _sigmoid(graph: Graph, x: Sum) -> Sum:
    falling = graph.call(EXP, graph.multiply({(): -1}, x))
    return graph.call(INVERSE, add_into(falling, {(): 1}))


def _signed_power(graph: Graph, x: Sum, exponent: Sum) -> Sum:
    """sign(x) |x|^p."""
    p = constant(exponent)
    if p is None or p <= 0:
        raise UnsupportedError("signPower() needs a constant exponent above 0")
    if p >= 1:
        return graph.multiply(x, graph.raised(graph.call(ABS, x), {(): p - 1}))
    above, below = (graph.extreme(1, [graph.multiply({(): sign}, x), {}]) for sign in (1, -1))
    return add_into(graph.raised(above, exponent), graph.raised(below, exponent), -1)


def _cross_entropy(graph: Graph, x: Sum, y: Sum, shift: Sum | None = None) -> Sum:
    """x log((x + z) / (y + z))."""
    shift = {(): _CROSS_ENTROPY_SHIFT} if shift is None else shift
    top, bottom = (graph.call(LOG, add_into(dict(terms), shift)) for terms in (x, y))
    return graph.multiply(x, add_into(top, bottom, -1))


def _polynomial(graph: Graph, x: Sum, *coefficients: Sum) -> Sum:
    """The constant comes first."""
    total: Sum = {}
    for k, coefficient in enumerate(coefficients):
        add_into(total, graph.multiply(coefficient, graph.power(x, k)))
    return total


def _call(function: functions.Function) -> Entry:
    return Entry(lambda graph, x: graph.call(function, x))


_CALLS = ("exp", "log", "log2", "log10", "sqrt", "abs", "sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "errorf")
_POWERS = ("power", "pow", "rpower", "vcpower", "cvpower")

FUNCTIONS: dict[str, Entry] = {
    **{name: _call(functions.named(name)) for name in _CALLS},
    "ln": _call(LOG),
    "atan": _call(functions.named("arctan")),
    "entropy": _call(ENTROPY),
    "sqr": Entry(lambda graph, x: graph.power(x, 2)),
    **dict.fromkeys(_POWERS, Entry(Graph.raised, 2, 2)),
    "div": Entry(Graph.divide, 2, 2),
    "max": Entry(lambda graph, *operands: graph.extreme(1, operands), 2, _MOST_ARGUMENTS),
    "min": Entry(lambda graph, *operands: graph.extreme(-1, operands), 2, _MOST_ARGUMENTS),
    "sigmoid": Entry(_sigmoid),
    "signpower": Entry(_signed_power, 2, 2),
    "centropy": Entry(_cross_entropy, 2, 3),
    "poly": Entry(_polynomial, 2, _MOST_ARGUMENTS),
    "edist": Entry(lambda graph, *entries: graph.norm(entries), 1, _MOST_ARGUMENTS),
    **{name: _smooth(name, name) for name in ("asin", "acos", "erf")},
    "arcsin": _smooth("arcsin", "asin"),
    "arccos": _smooth("arccos", "acos"),
    "arctan2": _smooth("arctan2", "atan2", 2),
    "gamma": _of_constants("gamma", _gamma),
    "fact": _of_constants("fact", lambda x: _gamma(x + 1)),
    "loggamma": _of_constants("loggamma", partial(constants.computed, lambda ball: abs(ball.gamma()).log())),
    "ceil": _jumping("ceil", lambda x: int(math.ceil(x))),  # noqa: RUF046 - it gives an mpz
    "floor": _jumping("floor", lambda x: int(math.floor(x))),  # noqa: RUF046
    "trunc": _jumping("trunc", int),
    "sign": _jumping("sign", _sign),
    "round": _jumping("round", _round, 1, 2),
    "frac": _of_constants("frac", lambda x: _remainder(x, 1), advice=", as it jumps; use an integer variable"),
    "mod": _of_constants("mod", _remainder, 2, 2, ", as it jumps; use an integer variable"),
}
