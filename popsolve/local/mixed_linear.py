"""Integer values from a mixed-integer linear programme: the model's tangents at a point. It needs no relaxation."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, accumulate, largest
from popsolve.highs import LinearProgram, Rows
from popsolve.local.continuous import ContinuousSolver

_SECONDS = 0.3  # of work, for HiGHS's search
_MOST_ENTRIES = 100_000  # of the Jacobian
_PENALTY = 1e3  # the price of violating a row, against an objective whose steepest slope is 1
_TRUST_REGION = 1e4  # times a variable's size: how far it may move
_NEARNESS = 0.05  # the price of a binary's distance from the point


class MixedLinear:
    def __init__(self, solver: ContinuousSolver) -> None:
        self._smooth, self._model = solver.smooth, solver.model
        defined = set(self._smooth.defined.tolist())
        rows = self._smooth.rows[1:]
        self._curved = np.flatnonzero(
            [exact.degree(row) > 1 or not defined.isdisjoint(exact.support(row)) for row in rows]
        )
        self.is_exact = not len(self._curved) and not self._model.matrices  # in its constraints

    def solve(self, x: Floats, lower: Floats, upper: Floats, deadline: float) -> Floats | None:
        """A curved row may be violated at a price, so that there is an answer even when its tangent is poor."""
        model, smooth = self._model, self._smooth
        functions, first, n = smooth.functions, smooth.functions.first, model.n
        if effort.is_over(deadline) or model.matrices or len(first.rows) > _MOST_ENTRIES:
            return None
        slopes, m = functions.jacobian(x), functions.count - 1
        constants = functions.values(x) - accumulate(first.rows, slopes * x[first.columns], functions.count)
        if not largest(np.append(slopes, constants)) < 1e15:
            return None
        costs = accumulate(first.columns, slopes * (first.rows == 0), n)
        costs = costs / (largest(costs) or 1.0) + _NEARNESS * (model.integer & (upper - lower == 1)) * (
            lower + upper - 2 * x
        )
        equality, entries = np.arange(m) >= smooth.inequalities, (first.rows > 0) & (slopes != 0)
        elastic = np.concatenate([self._curved, self._curved[equality[self._curved]]])
        rows = np.concatenate([first.rows[entries] - 1, elastic])
        columns = np.concatenate([first.columns[entries], n + np.arange(len(elastic))])
        values = np.concatenate([slopes[entries], np.where(np.arange(len(elastic)) < len(self._curved), 1.0, -1.0)])
        order, radii = np.argsort(rows, kind="stable"), _TRUST_REGION * np.maximum(np.abs(x), 1.0)
        programme = LinearProgram()
        programme.load(
            np.append(costs, np.full(len(elastic), _PENALTY)),
            np.append(np.maximum(lower, x - radii), np.zeros(len(elastic))),
            np.append(np.minimum(upper, x + radii), np.full(len(elastic), np.inf)),
            Rows.of(rows[order], columns[order], values[order], -constants[1:], equality),
        )
        found = programme.search(np.append(model.integer, np.zeros(len(elastic), dtype=bool)), _SECONDS, deadline)[0]
        return np.clip(found[-1][:n], lower, upper) if found else None
