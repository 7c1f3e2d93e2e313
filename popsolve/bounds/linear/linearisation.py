"""A polyhedron around the feasible set, with a further variable for each nonlinear monomial."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.nodes import Expressions
from popsolve.highs import Rows
from popsolve.presolve.model import Model

# Cuts with larger or smaller numbers than these are more than an LP solver can use.
LARGEST_SLOPE = 1e9
RANGE = 1e60

# sum of coefficient * node + constant >= 0. The coefficients are exact; the constant may carry one rounding error.
Cut = tuple[dict[int, Any], Any]


class Linearisation:
    """`bounds` holds the nodes' intervals as in `outward`, and `cuts` the exact form of `rows`."""

    def __init__(self, model: Model, box: Floats, cutoff: float) -> None:
        self._expressions = expressions = Expressions(model.n)
        inequalities = model.inequalities + [row[k] for matrix in model.matrices for k, row in enumerate(matrix)]
        if cutoff < math.inf:
            margin = 1e-12 * (abs(cutoff) + abs(exact.to_float(model.objective.get((), 0))))
            inequalities.append(exact.add(exact.affine(cutoff + margin), exact.scaled(model.objective, -1)))
        self.cuts = [*filter(_usable, map(self._lift, model.equalities))]
        equalities = len(self.cuts)
        self.cuts += filter(_usable, map(self._lift, inequalities))
        expressions.finish()
        self.bounds = np.full((2, expressions.size), np.inf)
        self.bounds[:, : model.n] = up(box, 0.0)
        expressions.forward(self.bounds)
        self.cuts += filter(_usable, self._envelopes())
        self.rows = Rows(
            np.repeat(np.arange(len(self.cuts)), [len(cut) for cut, _ in self.cuts]),
            np.array([node for cut, _ in self.cuts for node in cut], dtype=np.intp),
            np.array([float(c) for cut, _ in self.cuts for c in cut.values()]),
            np.array([float(constant) for _, constant in self.cuts]),
            np.arange(len(self.cuts)) < equalities,
        )

    def _lift(self, terms: Terms) -> Cut:
        combination = self._expressions.termwise(terms)
        return dict(combination.nodes), combination.constant

    def _envelopes(self) -> Iterator[Cut]:
        expressions, upper, lower = self._expressions, self.bounds[0].tolist(), (-self.bounds[1]).tolist()
        for level in expressions.products:
            for z, x, y in np.transpose(level).tolist():
                # McCormick: (x - a)(y - b) has a known sign at each corner (a, b).
                for a, side in ((lower[x], 1.0), (upper[x], -1.0)):
                    for b, sign in ((lower[y], side), (upper[y], -side)):
                        if abs(a) < LARGEST_SLOPE and abs(b) < LARGEST_SLOPE:
                            yield {z: sign, x: -sign * b, y: -sign * a}, sign * a * b
        for z, x, exponent in np.transpose([expressions.powers, expressions.bases, expressions.exponents]).tolist():
            yield from _power_cuts(z, x, exponent, lower[x], upper[x])


def _power_cuts(z: int, x: int, exponent: int, low: float, high: float) -> Iterator[Cut]:
    """Tangents and the secant of z = x^exponent."""
    limit = LARGEST_SLOPE ** (1 / (exponent - 1))
    left, right = max(low, min(high, 0.0) * 4 - 4), min(high, max(low, 0.0) * 4 + 4)
    for point in sorted({low, high, low / 2 + high / 2 if high - low < limit else left / 2 + right / 2, left, right}):
        # The tangent of an odd power at a > 0 stays below it down to -a at least, and likewise for a < 0.
        sign = 1 if exponent % 2 == 0 or point >= max(-low, 0.0) else -1 if point <= min(-high, 0.0) else 0
        if sign and abs(point) < limit:
            a = exact.rational(point)
            yield {z: sign, x: -sign * exponent * a ** (exponent - 1)}, sign * (exponent - 1) * a**exponent
    sign = 1 if exponent % 2 == 0 or low >= 0 else -1 if high <= 0 else 0
    if sign and -limit < low < high < limit:
        a, b = exact.rational(low), exact.rational(high)
        slope = (b**exponent - a**exponent) / (b - a)
        yield {z: -sign, x: sign * slope}, sign * (a**exponent - slope * a)


def _usable(cut: Cut) -> bool:
    return all(not c or 1 / RANGE < abs(c) < RANGE for c in (*cut[0].values(), cut[1]))
