"""Nodes for few variables, at microseconds each: intervals, affine arithmetic, and a tiny linear programme."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, is_compiled
from popsolve.algebra.outward import up
from popsolve.bounds.branching.bisection import Bisection, has_shrunk, spans
from popsolve.bounds.branching.interface import Bounded, Bounder, Outcome, Target
from popsolve.bounds.branching.nodes import Nodes
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals import propagator
from popsolve.bounds.intervals.affine import AffineForms, unscaled
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.intervals.simplex import Programmes
from popsolve.bounds.solved import solved
from popsolve.bounds.tape import Calls, ModelTape
from popsolve.effort import Work
from popsolve.presolve.model import Model

_BATCH_ENTRIES = 600_000  # of the affine forms of a batch, which should stay in the cache
_SMALLEST_BATCH = 32  # boxes
_LARGEST_BATCH = 4096  # boxes
_FBBT_ROUNDS = 2  # at a node
_MOST_SQUARES = 70  # what is squared has a narrow range below the cutoff, and so makes a good row; up to so many
_UNPRICED = 0.05  # the weight of a row without a multiplier in the branching scores, against the gap's
_WIDTH_WEIGHT = 1e-3  # of a side's width in its score, against the greatest error
_INTEGER_WEIGHT = 0.3  # likewise, for an integer
_FEASIBLE = 1e-9  # a point that breaks no row by more is a candidate
_CALLS = 750  # of a batch
_CALLS_A_STAGE = 150  # beyond those, for each stage of the tape
_ENTRIES_A_SLOT = 150  # for each box
_ENTRIES_A_COEFFICIENT = 12  # of its affine forms and its LP
_ENTRIES_AN_OPERAND = 25  # of the tape
_ENTRIES_A_PIVOT_ENTRY = 10  # for each entry of an LP's tableau


class AffineBounder(Bounder):
    name = "intervals"

    def __init__(self, within: Enclosure, model: Model) -> None:
        """Raises OverflowError if the model has extreme numbers."""
        self.within, self.model = within, model
        self.tape = tape = ModelTape(model, within.box, solved(model, within.box))
        if not tape.ordinary.all():
            raise OverflowError
        self._propagator, self.variables = Propagator(tape), tape.free
        self._integer = model.integer[tape.free]
        self._candidates = self._integer | tape.nonlinear[tape.free]
        self.dimension = int(self._candidates.sum())
        stated = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
        squared = [i for s in tape.stages if isinstance(s, Calls) and s.function.degree == 2 for i in s.operands]
        squared = squared if len(squared) <= _MOST_SQUARES else []
        self._rows = np.setdiff1d(np.concatenate([tape.rows, stated, tape.domains, squared]).astype(np.intp), tape.free)
        self._binding = np.isin(self._rows, [*tape.rows, *stated])[:, None]
        self._spans = spans(tape.limits[:, tape.free, None]) + 1e-300
        coefficients = (tape.size + len(self._rows) + len(tape.free)) * (len(tape.free) + 4)
        largest = _LARGEST_BATCH if is_compiled() else _SMALLEST_BATCH
        self.batch = int(np.clip(_BATCH_ENTRIES // coefficients, _SMALLEST_BATCH, largest))
        self.rule = Bisection(self._integer, self.batch)
        entries = _ENTRIES_A_SLOT * tape.size + _ENTRIES_A_COEFFICIENT * coefficients
        self.box_work = Work(entries=entries + _ENTRIES_AN_OPERAND * len(tape.coefficients))

    def root(self) -> Nodes:
        return Nodes.root(self.tape.limits[:, self.variables])

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        tape, cutoff, widths = self.tape, target.cutoff, nodes.boxes[0] + nodes.boxes[1]
        intervals = self._propagator.run(nodes.boxes, tape.free, cutoff, _FBBT_ROUNDS)
        nodes, alive = self.narrow(
            propagator.NAME, nodes, cutoff, intervals[:, tape.free], -intervals[1, tape.objective]
        )
        if not alive.any():
            return Outcome()
        nodes, intervals, widths = nodes.pick(alive), intervals.compress(alive, axis=2), widths[:, alive]

        forms = AffineForms(tape, intervals)
        bounds = np.where((intervals[0] < -intervals[1]).any(axis=0), np.inf, -intervals[1, tape.objective])
        nodes, _ = self.narrow("affine arithmetic", nodes, cutoff, intervals[:, tape.free], bounds)
        programmes, constant = self._programmes(forms, intervals, cutoff)
        bounds = -up(-(programmes.bounds + constant) + 1e-15 * np.abs(constant))
        boxes = unscaled(forms.centres, forms.radii, programmes.box(up(cutoff - bounds)).transpose(0, 2, 1))
        boxes = np.where(np.isfinite(forms.radii), boxes, np.inf)
        bounds = np.where(programmes.bounds == np.inf, np.inf, bounds)
        nodes, alive = self.narrow("the LP of the affine forms", nodes, cutoff, boxes, bounds)
        pivoting = programmes.pivots * (len(self._rows) + 3 * len(tape.free)) * len(tape.free)
        fixed = Work(calls=_CALLS + _CALLS_A_STAGE * len(tape.stages), entries=_ENTRIES_A_PIVOT_ENTRY * pivoting)
        effort.spend(fixed + self.box_work * nodes.size)

        points = self._points(forms, programmes, nodes.boxes, np.where(alive, nodes.bounds, np.inf), cutoff)
        if not alive.any():
            return Outcome(None, None, *points)
        scores = self._scores(forms, programmes, intervals, nodes.boxes, cutoff - nodes.bounds)
        nodes, scores = nodes.pick(alive), np.where(self._candidates[:, None], scores[:, alive], 0.0)
        again = has_shrunk(nodes.boxes, scores, (nodes.boxes[0] + nodes.boxes[1]) / widths[:, alive], self._integer)
        return Outcome(Bounded(nodes, scores, again), None, *points)

    def _programmes(self, forms: AffineForms, bounds: Floats, cutoff: float) -> tuple[Programmes, Floats]:
        """With the constant that their objectives lack. A form that is not finite makes an empty row."""
        ends, errors, table = bounds[:, self._rows], forms.errors[self._rows], forms.table[self._rows]
        widths = ((ends[0] + ends[1]) / 2 + errors) + 1e-15 * (np.abs(ends).sum(axis=0) + errors)
        constants = table[:, 0] - (ends[0] - ends[1]) / 2
        usable = np.isfinite(widths + constants)
        matrix = np.where(usable[:, None], table[:, 1:], 0.0).transpose(2, 0, 1)
        objective = forms.table[self.tape.objective]
        constant = np.fmax(objective[0] - forms.errors[self.tape.objective], -np.inf)
        costs = np.where(np.isfinite(constant), objective[1:], 0.0).T
        rows = matrix, np.where(usable, constants, 0.0).T, np.where(usable, widths, 1.0).T
        return Programmes(costs, *rows, cutoff - constant), constant

    def _points(
        self, forms: AffineForms, programmes: Programmes, boxes: Floats, least: Floats, cutoff: float
    ) -> tuple[Floats | None, Floats | None]:
        """From the programmes' solutions, or from the centres where there is no constraint to meet."""
        tape = self.tape
        x = forms.centres + np.nan_to_num(forms.radii * programmes.point.T, posinf=0, neginf=0) * bool(len(tape.rows))
        x = np.clip(np.where(self._integer[:, None], np.round(x), x), -boxes[1], boxes[0])
        values = tape.values(x)
        misses = np.maximum(values - tape.limits[0, :, None], -values - tape.limits[1, :, None]).max(axis=0)
        objectives = np.where(misses <= _FEASIBLE, np.fmin(values[tape.objective], np.inf), np.inf)
        best, lowest = objectives.argmin(), least.argmin()
        lowest = best if objectives[best] < np.inf and len(least) % 2 else lowest
        return (
            values[: tape.n, lowest] if least[lowest] < np.inf else None,
            values[: tape.n, best] if objectives[best] < cutoff else None,
        )

    def _scores(
        self, forms: AffineForms, programmes: Programmes, bounds: Floats, boxes: Floats, gaps: Floats
    ) -> Floats:
        """The errors that each variable causes. In a box with an open side, only the widths can be compared."""
        tape, errors = self.tape, forms.errors[self._rows]
        gaps = np.where(np.isfinite(gaps), gaps, np.minimum(bounds[:, tape.objective].sum(axis=0), 1e50)) + 1e-100
        table = forms.table[self._rows]
        sizes = np.abs(table[:, 1:]).sum(axis=1) + errors
        limits = tape.limits[:, self._rows, None]
        unmet = self._binding & ~((table[:, 0] + sizes <= limits[0]) & (sizes - table[:, 0] <= limits[1]))
        weights = np.abs(programmes.multipliers.T) / gaps + _UNPRICED * unmet / np.fmin(sizes, 1e50)
        blame = np.nan_to_num(
            forms.blame(np.append(self._rows, tape.objective), np.vstack([np.fmin(weights, 1e50), 1 / gaps]))
        )
        blame *= np.nan_to_num((boxes[0] + boxes[1]) / (2 * forms.radii))
        shares = spans(boxes) / self._spans
        by_width = (_WIDTH_WEIGHT + _INTEGER_WEIGHT * self._integer[:, None]) * shares
        scores = (blame / (blame.max(axis=0) + 1e-300) + by_width) * shares**0.25
        open_ = np.isinf(boxes[:, self._candidates]).any(axis=(0, 1))
        return np.asarray(np.where(open_, shares, scores) + 1e-300)
