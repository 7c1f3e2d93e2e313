"""The LP relaxation of a view, and its multipliers as a sum that the checker reads."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.exact import Monomial
from popsolve.bounds.intervals.propagator import Propagator, is_empty
from popsolve.bounds.linear.obbt import Extremes
from popsolve.bounds.linear.relaxation import LinearRelaxation
from popsolve.bounds.tape import ModelTape
from popsolve.certify.combination import Combination, Gram
from popsolve.certify.view import UNIT, Row, View, times
from popsolve.highs import LinearProgram, Solution
from popsolve.presolve.model import Model

_LARGE = 1e9  # a bound beyond this is none to the LP solver


class Linear:
    """A monomial of degree 3 or more is a variable of its own, as the checker has no rule for its envelope."""

    def __init__(self, view: View, extra: list[Row]) -> None:
        self.view, self._rows = view, [*view.equalities, *view.inequalities, *extra]
        polynomials = [view.objective[0], *(row.terms for row in self._rows)]
        monomials = {m for terms in polynomials for m in terms if len(m) > 1}
        high = {m: (view.n + k,) for k, m in enumerate(sorted(m for m in monomials if len(m) > 2))}
        objective, *rows = ({high.get(m, m): c for m, c in terms.items()} for terms in polynomials)
        lower, upper = np.array([*zip(view.low, view.high, strict=True), *map(self._range, high)]).reshape(-1, 2).T
        box = np.where(lower < -_LARGE, -np.inf, lower), np.where(upper > _LARGE, np.inf, upper)
        count = len(view.equalities)
        tape = ModelTape(Model(*box, np.zeros(len(lower), dtype=bool), objective, rows[count:], rows[:count]), box)
        self.columns = {(k,): k for k in range(view.n)} | {m: tape.monomial(high.get(m, m)) for m in monomials}
        intervals = Propagator(tape, termwise=True).run(tape.limits[:, : tape.n, None], np.arange(tape.n), math.inf, 0)
        self._programme, self._size = LinearProgram(), tape.size
        if not is_empty(intervals):
            self._relaxation = relaxation = LinearRelaxation(tape, intervals[:, :, 0])
            self._polyhedra = relaxation.polyhedra(intervals, relaxation.envelopes.no_tangents(1))
            self._programme.load(relaxation.costs, *relaxation.programme(self._polyhedra, 0))

    def minimize(self, deadline: float, any_point: bool) -> Solution:
        """The objective, or else 0. Where the programme is infeasible, `duals` is the ray."""
        if any_point:
            self._programme.set_costs(np.zeros(self._size))
        found = self._programme.solve(deadline)
        if found.status != "infeasible" or found.duals is None:
            return found
        size = np.abs(found.duals).max()
        return found._replace(duals=found.duals / size) if size else Solution("unknown", -np.inf)

    def extremes(self, wanted: Mask, x: Floats, gain: float, deadline: float) -> Iterator[tuple[int, int, Floats]]:
        """From a solution x: each variable and sign whose lower bound can rise by this share, with the multipliers."""
        bounds = self._polyhedra.bounds[:, :, 0]
        extremes = Extremes(self._programme, bounds, np.pad(wanted, (0, len(x) - len(wanted))), gain)
        for side, solution in extremes.solve(x, math.inf, deadline):
            upper_or_lower, k = divmod(side, len(x))
            assert solution.duals is not None
            if not extremes.is_reached(side, -solution.value):
                yield k, 2 * upper_or_lower - 1, solution.duals

    def combine(self, into: Combination, duals: Floats) -> Combination:
        first = len(self._relaxation.sums)
        for k in np.flatnonzero(duals).tolist():
            weight = float(duals[k]) if self._relaxation.equality[k] else max(float(duals[k]), 0.0)
            if k >= first:
                self._add_envelope(into, k, weight)
            elif k:
                into.add(self._rows[k - 1], weight)
        return into

    def _add_envelope(self, into: Combination, row: int, weight: float) -> None:
        """McCormick's rows and chords are products of two bounds, and the tangent of a square is a square."""
        span, view = slice(*self._relaxation.starts[row : row + 2]), self.view
        (sign, *slopes), (_, *operands) = self._polyhedra.values[span, 0], self._relaxation.columns[span].tolist()
        if len(operands) == 2:  # sign (x - a)(y - b), whose slopes are -sign b and -sign a
            (x, y), b, a = operands, *(-sign * slope for slope in slopes)
            self._add_product(into, self._bound(x, a), self._bound(y, b), weight)
        elif sign < 0:
            self._add_product(into, view.bounds[operands[0]][0], view.bounds[operands[0]][-1], weight)
        elif sign > 0 and weight > into.grain:
            into.grams.append(Gram(UNIT, [(), (operands[0],)], math.sqrt(weight) * np.array([[slopes[0] / 2], [1.0]])))

    def _bound(self, k: int, place: float) -> Row:
        """The one of a variable that lies there."""
        sides = self.view.bounds[k]
        return sides[0] if abs(place - self.view.low[k]) <= abs(place - self.view.high[k]) else sides[-1]

    @staticmethod
    def _add_product(into: Combination, a: Row, b: Row, weight: float) -> None:
        """`weight` is for factors with the slope 1."""
        slopes = (abs(exact.to_float(row.terms[max(row.terms)])) for row in (a, b))
        into.add(times(a, b), weight / math.prod(slopes))

    def _range(self, m: Monomial) -> tuple[float, float]:
        view = self.view
        signed = any(m.count(i) % 2 and view.low[i] < 0 for i in m)
        return -view.extent(m) if signed else 0.0, view.extent(m) or math.inf
