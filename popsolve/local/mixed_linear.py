"""Integer values from a mixed-integer linear programme: the model linearised at a point, some factors held fixed.

Holding all but one factor of each product makes the linearisation exact (Berthold and Gleixner's Undercover).
"""

from __future__ import annotations

import time
from collections import Counter

import numpy as np

from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.compiled import Functions, accumulate, largest
from popsolve.highs import LinearProgram, Rows
from popsolve.local.continuous import ContinuousSolver

NODES = 40
MOST_ENTRIES = 20_000
# The price of violating a row, against an objective whose steepest slope is 1.
PENALTY = 1e3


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
        if time.monotonic() > deadline or model.matrices or len(first.rows) > MOST_ENTRIES:
            return None
        slopes, m = functions.jacobian(x), functions.count - 1
        constants = functions.values(x) - accumulate(first.rows, slopes * x[first.columns], functions.count)
        if not largest(np.append(slopes, constants)) < 1e15:
            return None
        costs = accumulate(first.columns, slopes * (first.rows == 0), n)
        equality, entries = np.arange(m) >= smooth.inequalities, (first.rows > 0) & (slopes != 0)
        # Only the nonlinear rows give way.
        owners = functions.second.owner if isinstance(functions, Functions) else np.arange(functions.count)
        soft = np.unique(owners[owners > 0]) - 1
        elastic = np.concatenate([soft, soft[equality[soft]]])
        rows = np.concatenate([first.rows[entries] - 1, elastic])
        columns = np.concatenate([first.columns[entries], n + np.arange(len(elastic))])
        values = np.concatenate([slopes[entries], np.where(np.arange(len(elastic)) < len(soft), 1.0, -1.0)])
        order, reach = np.argsort(rows, kind="stable"), 1e4 * np.maximum(np.abs(x), 1.0)
        program = LinearProgram(
            Rows(rows[order], columns[order], values[order], constants[1:], equality),
            np.append(np.where(held, x, np.maximum(lower, x - reach)), np.zeros(len(elastic))),
            np.append(np.where(held, x, np.minimum(upper, x + reach)), np.full(len(elastic), np.inf)),
        )
        program.require_integers(np.append(model.integer & ~held, np.zeros(len(elastic), dtype=bool)), NODES)
        found = program.minimize(np.append(costs / (largest(costs) or 1.0), np.full(len(elastic), PENALTY)), deadline).x
        return np.clip(found[:n], lower, upper) if len(found) else None
