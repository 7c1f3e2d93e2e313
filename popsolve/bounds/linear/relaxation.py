"""The linear relaxation of a tape on many boxes, and the bounds that any multipliers give (Neumaier and Shcherbina).

Its columns are the slots. Those of the objective and of the constraints are in no row, and are fixed at 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve.algebra.arrays import Floats
from popsolve.algebra.outward import EPSILON, up
from popsolve.bounds.intervals.tape import Sums, Tape
from popsolve.bounds.linear.envelopes import ERROR, Envelopes


class Polyhedra(NamedTuple):
    """A column for each box. The matrices share one pattern."""

    values: Floats
    floors: Floats
    bounds: Floats  # as in `outward`


class Relaxer:
    def __init__(self, tape: Tape, widest: Floats) -> None:
        """`widest` bounds every slot in all the boxes to come."""
        self.envelopes = envelopes = Envelopes(tape, widest)
        stages = [stage for stage in tape.stages if isinstance(stage, Sums)]
        targets = np.concatenate([stage.targets for stage in stages])
        constants = np.concatenate([stage.constants[:, 0] for stage in stages])
        blocks = [(s.matrix.data, s.operands[s.matrix.indices], s.matrix.indptr) for s in stages]
        matrix = sparse.vstack([sparse.csr_array(block, (len(block[2]) - 1, tape.size)) for block in blocks], "csr")
        goal = targets == tape.objective
        self.costs, self.offset = matrix[goal].toarray()[0], float(constants[goal][0])
        self._unused = np.append(tape.rows, tape.objective)
        inner = ~np.isin(targets, self._unused)
        matrix = matrix - sparse.csr_array((1.0 * inner, (np.arange(len(inner)), targets)), matrix.shape)
        matrix = sparse.vstack([-matrix[goal], matrix[~goal]], "csr")
        self.static = matrix.shape[0]
        self._values, self._floors = matrix.data[:, None], np.append(-np.inf, -constants[~goal])[:, None]
        equality = np.append(False, (inner | (tape.limits[0, targets] == 0))[~goal])
        self.equality = np.append(equality, np.zeros(len(envelopes.lengths), dtype=bool))
        self.columns = np.append(matrix.indices, envelopes.columns).astype(np.int32)
        self.starts = np.append(matrix.indptr, matrix.nnz + np.cumsum(envelopes.lengths)).astype(np.int32)
        self._rows, count = np.repeat(np.arange(len(self.equality)), np.diff(self.starts)), len(self.columns)
        self._gather = sparse.csr_array((np.ones(count), (self.columns, np.arange(count))), (tape.size, count))
        self._error = ERROR + 4 * EPSILON * (len(self.equality) + tape.size)

    def polyhedra(self, bounds: Floats, memory: Floats) -> Polyhedra:
        values, floors = self.envelopes.rows(bounds, memory)
        bounds, count = bounds.copy(), bounds.shape[2]
        bounds[:, self._unused] = 0.0
        return Polyhedra(
            np.vstack([self._values.repeat(count, 1), values]),
            np.vstack([self._floors.repeat(count, 1), floors]),
            bounds,
        )

    def below(self, polyhedra: Polyhedra, k: int, cutoff: float) -> Polyhedra:
        """One of them, cut off. The first row is there for that."""
        one = Polyhedra(*(part[..., [k]] for part in polyhedra))
        one.floors[0] = self.offset - cutoff - 4 * EPSILON * (abs(self.offset) + abs(cutoff))
        return one

    def least(self, polyhedra: Polyhedra, costs: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """A lower bound on costs . x in each polyhedron; and for each side, the least rise of it for a step inward."""
        values, floors, bounds = polyhedra
        duals = np.where(np.isfinite(duals + floors) & (self.equality[:, None] | (duals > 0)), duals, 0.0)
        terms = values * duals[self._rows]
        reduced, doubt = costs - self._gather @ terms, self._error * (np.abs(costs) + self._gather @ np.abs(terms))
        corners = np.array(
            [
                -(reduced + doubt) * bounds[1],
                -(reduced - doubt) * bounds[1],
                (reduced + doubt) * bounds[0],
                (reduced - doubt) * bounds[0],
            ]
        )
        parts = np.vstack(
            [np.where(np.isnan(corners), 0.0, corners).min(axis=0), np.where(duals != 0, duals * floors, 0.0)]
        )
        total = parts.sum(axis=0) - self._error * np.abs(parts).sum(axis=0)
        return np.fmax(total, -np.inf), np.maximum(np.array([reduced, -reduced]) - doubt, 0.0)


def narrowed(bounds: Floats, rises: Floats, gaps: Floats) -> Floats:
    """No point within the gap of the bound is further from a side than its rise allows."""
    steps = up(gaps / rises)
    return np.asarray(np.minimum(bounds, up(steps - bounds[::-1] + EPSILON * np.abs(bounds[::-1]))))
