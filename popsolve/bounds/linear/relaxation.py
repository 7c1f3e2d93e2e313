"""The LP relaxation of a tape, on many boxes at once. It has a row for each sum, and envelopes for the other steps.

Its columns are the slots. Those of the objective and of the constraints are in no row, and are fixed at 0.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints, ranges
from popsolve.algebra.exact import Rational
from popsolve.algebra.outward import EPSILON
from popsolve.algebra.tape import SUM
from popsolve.bounds.linear.envelopes import Envelopes, Structure
from popsolve.bounds.tape import ModelTape
from popsolve.highs import Rows
from popsolve.presolve.debug import cut_off

_DEBUG_TOLERANCE = 1e-9  # relative: for a row at the debug solution, which is evaluated in floats


class Polyhedra(NamedTuple):
    """A column for each box. The matrices share one pattern."""

    values: Floats
    floors: Floats
    bounds: Floats  # as in `outward`


class LinearRelaxation:
    """Its first row is that of the cutoff, which only `below` uses; then come `sums`, the envelopes, and the cuts."""

    def __init__(self, tape: ModelTape, widest: Floats, structure: Structure | None = None) -> None:
        """`widest` has the intervals that the slots usually lie in. All steps must be ordinary."""
        self.tape, self.envelopes, steps = tape, Envelopes(tape, widest, structure or Structure()), tape.steps
        sums = np.flatnonzero((steps.kinds == SUM) & self.envelopes.needed[steps.targets])
        self.sums = sums = sums[np.argsort(steps.targets[sums] != tape.objective, kind="stable")]
        targets, counts = steps.targets[sums], np.diff(steps.starts)[sums]
        self._unused = np.append(tape.rows, tape.objective)
        inner = ~np.isin(targets, self._unused)  # such a row ends with its own target

        lengths = counts + inner
        self._sources: Ints = np.full(lengths.sum(), -1)  # of the entries, among the tape's
        self._sources[ranges(np.cumsum(lengths) - lengths, counts)] = ranges(steps.starts[sums], counts)
        values = np.append(steps.weights, -1.0)[self._sources]
        columns = np.where(self._sources < 0, np.repeat(targets, lengths), np.append(steps.operands, 0)[self._sources])
        self.costs, self.offset = np.zeros(tape.size), float(steps.constants[sums[0]])
        self.costs[columns[: counts[0]]] = values[: counts[0]]
        values[: counts[0]] *= -1
        self._values, self._floors = values[:, None], np.append(-np.inf, -steps.constants[sums[1:]])[:, None]

        self.equality = np.append(inner | (tape.limits[0, targets] == 0), np.zeros(len(self.envelopes.lengths), bool))
        self.columns = np.append(columns, self.envelopes.columns)
        self.starts = np.append(0, np.cumsum(np.append(lengths, self.envelopes.lengths)))
        self.first_cut = len(self.equality)
        self.set_cuts(Rows.none())

    def set_cuts(self, cuts: Rows) -> None:
        """They must hold, with their floats as they are, in all boxes from now on."""
        self.cuts, starts = cuts, self.starts[: self.first_cut + 1]
        self.equality = np.append(self.equality[: self.first_cut], cuts.equality)
        self.columns = np.append(self.columns[: starts[-1]], cuts.columns)
        self.starts = np.append(starts, starts[-1] + cuts.starts[1:])
        self.row_of = np.repeat(np.arange(len(self.equality)), np.diff(self.starts))
        vars(self).pop("gather", None)

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Sums the entries of each column."""
        count = len(self.columns)
        return sparse.csr_array((np.ones(count), (self.columns, np.arange(count))), (self.tape.size, count))

    def polyhedra(self, bounds: Floats, tangents: Floats) -> Polyhedra:
        values, floors = self.envelopes.rows(bounds, tangents)
        count, own = bounds.shape[2], bounds.copy()
        own[:, self._unused] = 0.0
        values = np.vstack([self._values.repeat(count, 1), values, self.cuts.values[:, None].repeat(count, 1)])
        floors = np.vstack([self._floors.repeat(count, 1), floors, self.cuts.floors[:, None].repeat(count, 1)])
        found = Polyhedra(values, floors, own)
        self._check(found, bounds)
        return found

    def below(self, polyhedra: Polyhedra, k: int, cutoff: float) -> Polyhedra:
        """One of them, cut off."""
        one = Polyhedra(*(part[..., [k]] for part in polyhedra))
        one.floors[0] = self.offset - cutoff - 4 * EPSILON * (abs(self.offset) + abs(cutoff))
        return one

    def programme(self, polyhedra: Polyhedra, k: int) -> tuple[Floats, Floats, Rows]:
        """The bounds and the rows of one, for the solver."""
        rows = Rows(self.starts, self.columns, polyhedra.values[:, k], polyhedra.floors[:, k], self.equality)
        return -polyhedra.bounds[1, :, k], polyhedra.bounds[0, :, k], rows

    def exact_value(self, entry: int, value: float) -> Rational:
        """Of an entry that has this value in floats. An envelope holds with its floats as they are."""
        if entry >= len(self._sources) or self._sources[entry] < 0:
            return exact.rational(value)
        size = abs(exact.rational(self.tape.coefficients[self._sources[entry]]))
        return size if value > 0 else -size

    def _check(self, polyhedra: Polyhedra, bounds: Floats) -> None:
        """That no envelope cuts off the debug solution, in a box that holds it."""
        if (solution := self.tape.model.debug) is None:
            return
        x = self.tape.values(solution.x[self.tape.free, None])
        inside = ((-bounds[1] <= x) & (x <= bounds[0]))[self.envelopes.columns].all(axis=0)
        terms, floors = polyhedra.values[:, inside] * x[self.columns], polyhedra.floors[:, inside]
        totals = _DEBUG_TOLERANCE * np.abs(floors) - floors
        np.add.at(totals, self.row_of, terms + _DEBUG_TOLERANCE * np.abs(terms))
        for row in np.nonzero(totals[len(self.sums) : self.first_cut] < -1e-20)[0][:1]:
            cut_off("an envelope of the LP relaxation", f"a row about slot {self.envelopes.targets[row]} is broken")
