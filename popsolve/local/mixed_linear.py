"""Integer values from a mixed-integer linear programme: the model linearised at a point, some factors held fixed.

Holding all but one factor of each product makes the linearisation exact (Berthold and Gleixner's Undercover).
"""

from __future__ import annotations

import time
from collections import Counter

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Mask, accumulate, largest
from popsolve.highs import LinearProgram, Rows
from popsolve.local.continuous import ContinuousSolver

_NODES = 40  # of HiGHS's search
_MOST_ENTRIES = 20_000  # of the Jacobian
_PENALTY = 1e3  # the price of violating a row, against an objective whose steepest slope is 1
_TRUST_REGION = 1e4  # times a variable's size: how far it may move


class MixedLinear:
    def __init__(self, solver: ContinuousSolver) -> None:
        self.solver, self.model = solver, solver.model
        self._products = {m for terms in self.model.polynomials() for m in terms if len(m) > 1}
        self._uses = Counter(i for m in self._products for i in m)

    def cover(self, last: Mask) -> Mask:
        """Variables to hold so that every product becomes linear; those held last time are freed where possible."""
        neighbours: dict[int, set[int]] = {i: set() for i in self._uses}
        held = np.zeros(self.model.n, dtype=bool)
        for m in self._products:
            for i, count in Counter(m).items():
                neighbours[i].update(j for j in m if j != i)
                held[i] |= count > 1
        for i in sorted(neighbours, key=lambda i: (not last[i], self._uses[i], i)):
            if not held[i]:
                held[list(neighbours[i])] = True
        return held

    def solve(self, x: Floats, held: Mask, lower: Floats, upper: Floats, deadline: float) -> Floats | None:
        """Each row may be violated at a price, so that there is an answer even when the held values are poor."""
        model, smooth = self.model, self.solver.smooth
        functions, first, n = smooth.functions, smooth.functions.first, model.n
        if time.monotonic() > deadline or model.matrices or len(first.rows) > _MOST_ENTRIES:
            return None
        slopes, m = functions.jacobian(x), functions.count - 1
        constants = functions.values(x) - accumulate(first.rows, slopes * x[first.columns], functions.count)
        if not largest(np.append(slopes, constants)) < 1e15:
            return None
        costs = accumulate(first.columns, slopes * (first.rows == 0), n)
        equality, entries = np.arange(m) >= smooth.inequalities, (first.rows > 0) & (slopes != 0)
        # Only the nonlinear rows give way.
        soft = np.flatnonzero([exact.degree(row) > 1 or not functions.is_polynomial for row in smooth.rows[1:]])
        elastic = np.concatenate([soft, soft[equality[soft]]])
        rows = np.concatenate([first.rows[entries] - 1, elastic])
        columns = np.concatenate([first.columns[entries], n + np.arange(len(elastic))])
        values = np.concatenate([slopes[entries], np.where(np.arange(len(elastic)) < len(soft), 1.0, -1.0)])
        order, radii = np.argsort(rows, kind="stable"), _TRUST_REGION * np.maximum(np.abs(x), 1.0)
        programme = LinearProgram()
        programme.load(
            np.append(costs / (largest(costs) or 1.0), np.full(len(elastic), _PENALTY)),
            np.append(np.where(held, x, np.maximum(lower, x - radii)), np.zeros(len(elastic))),
            np.append(np.where(held, x, np.minimum(upper, x + radii)), np.full(len(elastic), np.inf)),
            Rows.of(rows[order], columns[order], values[order], -constants[1:], equality),
        )
        programme.require_integers(np.append(model.integer & ~held, np.zeros(len(elastic), dtype=bool)), _NODES)
        found = programme.solve(deadline).x
        return None if found is None else np.clip(found[:n], lower, upper)
