"""Linear relaxations of a view, in which each monomial is an unknown. They bound the objective and the variables."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial, Terms
from popsolve.certify.combination import Combination
from popsolve.certify.view import Row, View, times
from popsolve.highs import LinearProgram, Outcome, Rows

_LARGE = 1e9  # a bound beyond this is none to the LP solver
_MOST_PRODUCTS = 4000


class Linear:
    """The rows are the view's, and the products of bounds that enclose each monomial of degree 2 (McCormick)."""

    def __init__(self, view: View, extra: list[Row]) -> None:
        self.view, stated = view, [*view.equalities, *view.inequalities, *extra]
        monomials = {m for terms in (view.objective[0], *(row.terms for row in stated)) for m in terms}
        pairs = sorted(m for m in monomials if len(m) == 2)[:_MOST_PRODUCTS]
        products = (
            times(a, b)
            for i, j in pairs
            for a in view.bounds[i]
            for b in view.bounds[j]
            if a.names <= b.names or i != j
        )
        self.rows = [*stated, *products]
        self.columns = {
            m: k for k, m in enumerate([*((k,) for k in range(view.n)), *sorted(m for m in monomials if len(m) > 1)])
        }
        entries = [(k, self.columns[m], float(c)) for k, row in enumerate(self.rows) for m, c in row.terms.items() if m]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        constants = np.array([float(row.terms.get((), 0)) for row in self.rows])
        equality = np.arange(len(self.rows)) < len(view.equalities)
        lower, upper = np.array(list(map(self._range, self.columns))).reshape(-1, 2).T
        lower, upper = np.where(lower < -_LARGE, -np.inf, lower), np.where(upper > _LARGE, np.inf, upper)
        self._program = LinearProgram(
            Rows(rows.astype(int), columns.astype(int), values, constants, equality), lower, upper
        )

    def minimize(self, objective: Terms, deadline: float) -> Outcome:
        """Where the programme is infeasible, `duals` is the ray."""
        costs = np.zeros(len(self.columns))
        costs[[self.columns[m] for m in objective]] = exact.to_floats(objective.values())
        outcome = self._program.minimize(costs, deadline)
        if outcome.status != "infeasible":
            return outcome
        ray = self._program.ray()
        if ray is None or not ray.any():
            return outcome._replace(status="unknown")
        return outcome._replace(duals=ray / np.abs(ray).max())

    def combine(self, into: Combination, duals: np.ndarray) -> Combination:
        for k in np.flatnonzero(duals).tolist():
            into.add(self.rows[k], float(duals[k]) if k < len(self.view.equalities) else max(float(duals[k]), 0.0))
        return into

    def _range(self, m: Monomial) -> tuple[float, float]:
        view = self.view
        if len(m) == 1:
            return view.low[m[0]], view.high[m[0]]
        signed = any(m.count(i) % 2 and view.low[i] < 0 for i in m)
        return -view.extent(m) if signed else 0.0, view.extent(m) or math.inf
