"""The range of a formula on a box, straight from the graph. It is crude, but takes no longer than reading."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from popsolve.algebra.exact import to_float
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum

Interval = tuple[float, float]
_MARGIN, _TINY = 1e-12, 1e-300  # above the rounding of a term of the highest degree


def formula_range(formula: Formula, box: Sequence[Interval]) -> Interval:
    graph, ranges = formula.graph, dict(enumerate(box))
    for node in graph.below([formula.written]):
        ranges[node] = _sum(graph.definitions[node], ranges)
        if node in graph.calls:
            import numpy as np

            from popsolve.algebra.enclosures import image

            with np.errstate(all="ignore"):
                low, high = map(float, image(graph.calls[node], *np.array(ranges[node])))
            ranges[node] = (low, high) if low <= high else (-math.inf, math.inf)
    return _sum(formula.written, ranges)


def _sum(terms: Sum, ranges: dict[int, Interval]) -> Interval:
    lows, highs = [], []
    for monomial, c in terms.items():
        low = high = to_float(c)
        for i, run in groupby(monomial):
            (a, b), k = ranges[i], len(list(run))
            ends = [math.prod([a] * k), math.prod([b] * k), *[0.0] * (a < 0 < b)]
            ends = [min(ends) - _TINY, max(ends) + _TINY]  # for underflow
            corners = [x * y if x and y else 0.0 for x in (low, high) for y in ends]
            low, high = min(corners) - _TINY, max(corners) + _TINY
        lows.append(low)
        highs.append(high)
    return -_ceiling([-low for low in lows]), _ceiling(highs)


def _ceiling(values: list[float]) -> float:
    size = sum(map(abs, values))
    return math.fsum(values) + _MARGIN * size + _TINY if size < 1e300 else math.inf
