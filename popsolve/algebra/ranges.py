"""The range of a sum on a box, straight from the graph, with exact ends that know whether they are reached.

It is crude, but takes no longer than reading, and it sees that exp(x) > 0 and tanh(x) < 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from popsolve.algebra import exact, numbers
from popsolve.algebra.exact import Rational
from popsolve.algebra.functions import INVERSE, Function
from popsolve.algebra.graph import Graph, Sum


class End(NamedTuple):
    value: Rational  # or an infinite float
    reached: bool = True


class Range(NamedTuple):
    low: End
    high: End

    @property
    def is_positive(self) -> bool:
        return bool(self.low.value > 0 or self.low == (0, False))

    @property
    def is_negative(self) -> bool:
        return bool(self.high.value < 0 or self.high == (0, False))


_EVERYTHING = Range(End(-math.inf, False), End(math.inf, False))


class Ranges:
    """Of sums over one graph, at the points of the box where they are defined."""

    def __init__(self, graph: Graph, box: Sequence[tuple[Rational, Rational]]) -> None:
        self._graph = graph
        self._known = {i: Range(_end(low), _end(high)) for i, (low, high) in enumerate(box)}

    def of(self, terms: Sum) -> Range:
        graph = self._graph
        for node in graph.below([terms], self._known):
            inner = _sum(graph.definitions[node], self._known)
            self._known[node] = _call(graph.calls[node], inner) if node in graph.calls else inner
        return _sum(terms, self._known)


def _end(value: Rational, reached: bool = True) -> End:
    infinite = isinstance(value, float) and math.isinf(value)
    return End(value, False) if infinite else End(exact.rational(value), reached)


def _sum(terms: Sum, known: Mapping[int, Range]) -> Range:
    parts = []
    for monomial, c in terms.items():
        product = Range(End(c), End(c))
        for i, run in groupby(monomial):
            product = _product(product, _power(known[i], len(list(run))))
        parts.append(product)
    return Range(_total([part.low for part in parts], -math.inf), _total([part.high for part in parts], math.inf))


def _total(ends: list[End], infinity: float) -> End:
    if any(isinstance(end.value, float) for end in ends):
        return End(infinity, False)
    value = sum((end.value for end in ends), exact.ZERO)
    if numbers.is_long(value):
        return _end(exact.round_up(value) if infinity > 0 else exact.round_down(value))
    return End(value, all(end.reached for end in ends))


def _times(a: End, b: End) -> End:
    if not (a.value and b.value):
        return End(0, (0, True) in (a, b))
    if isinstance(a.value, float) or isinstance(b.value, float):
        return End(math.inf if (a.value > 0) == (b.value > 0) else -math.inf, False)
    return End(a.value * b.value, a.reached and b.reached)


def _hull(ends: list[End]) -> Range:
    return Range(min(ends, key=lambda end: (end.value, not end.reached)), max(ends))


def _product(a: Range, b: Range) -> Range:
    return _hull([_times(x, y) for x in a for y in b])


def _power(base: Range, exponent: int) -> Range:
    if exponent == 1:
        return base
    ends = [End(end.value**exponent, end.reached) for end in base]
    return _hull([*ends, End(0)] if base.low.value < 0 < base.high.value else ends)


def _call(function: Function, argument: Range) -> Range:
    import numpy as np

    from popsolve.algebra import univariate

    low, high = argument
    if function is INVERSE:
        if low.value < 0 < high.value or low.value == high.value == 0:
            return _EVERYTHING
        return Range(_inverse(high, -math.inf), _inverse(low, math.inf))
    with np.errstate(all="ignore"):
        least, most = map(float, univariate.of(function).image(exact.round_down(low.value), exact.round_up(high.value)))
    if not least <= most:
        return _EVERYTHING
    strict = function.asymptotic or (function.exponent is not None and argument.is_positive)
    return Range(*(_end(value, not (strict and value in function.range)) for value in (least, most)))


def _inverse(end: End, at_zero: float) -> End:
    if isinstance(end.value, float):
        return End(0, False)
    return End(exact.ONE / end.value, end.reached) if end.value else End(at_zero, False)
