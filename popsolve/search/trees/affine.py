"""Nodes for few variables, at microseconds each: intervals, affine arithmetic, and a tiny linear programme."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.affine import Forms, reached
from popsolve.bounds.intervals.contract import Contractor, inhabited
from popsolve.bounds.intervals.simplex import Programmes
from popsolve.bounds.intervals.solved import solved
from popsolve.bounds.intervals.tape import Calls, Tape
from popsolve.presolve.model import Model
from popsolve.search.trees.batched import Bounder, Brood
from popsolve.search.trees.bisection import spans, split_worst
from popsolve.search.trees.frontier import Nodes

_ENTRIES, _FEWEST, _MOST = 600_000, 32, 4096  # the affine forms of a batch should stay in the cache
_MOST_SQUARES = 70  # what is squared has a narrow range below the cutoff, and so makes a good row
_UNMET = 0.05  # the blame of a row without a multiplier, against the gap's
_FEASIBLE = 1e-9
_SECONDS, _SECONDS_A_STAGE = 1.5e-3, 5e-4
_SECONDS_A_SLOT, _SECONDS_A_COEFFICIENT, _SECONDS_AN_ENTRY, _SECONDS_A_PIVOT = 2.5e-7, 1.2e-8, 5e-8, 1e-8


class AffineBounder(Bounder):
    basis = "intervals"

    def __init__(self, model: Model, box: Box) -> None:
        rules, rest = solved(model, box)
        self.tape = tape = Tape(rest, rules, box)
        self._contractor, self.variables = Contractor(tape), tape.base
        self._integer = model.integer[tape.base]
        self._useful = self._integer | tape.nonlinear[tape.base]
        self.dimension = int(self._useful.sum())
        stated = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper))
        squared = [i for s in tape.stages if isinstance(s, Calls) and s.function.degree == 2 for i in s.operands]
        squared = squared if len(squared) <= _MOST_SQUARES else []
        self._rows = np.setdiff1d(np.concatenate([tape.rows, stated, tape.domains, squared]).astype(np.intp), tape.base)
        self._binding = np.isin(self._rows, [*tape.rows, *stated])[:, None]
        self._spans = spans(tape.limits[:, tape.base, None]) + 1e-300
        coefficients = (tape.size + len(self._rows) + len(tape.base)) * (len(tape.base) + 4)
        self.batch = int(np.clip(_ENTRIES // coefficients, _FEWEST, _MOST))
        self.seconds = (
            _SECONDS_A_SLOT * tape.size + _SECONDS_A_COEFFICIENT * coefficients + _SECONDS_AN_ENTRY * tape.entries
        )

    def root(self) -> Nodes:
        return Nodes(self.tape.limits[:, self.variables, None], np.array([-np.inf]), np.zeros((1, 0)))

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        tape, contractor = self.tape, self._contractor
        effort.spend(_SECONDS + _SECONDS_A_STAGE * len(tape.stages) + self.seconds * len(nodes.bounds) / 2)
        bounds = contractor.start(nodes.boxes, tape.base, cutoff)
        for sweep in (contractor.forward, contractor.backward):
            sweep(bounds)
            alive = inhabited(bounds)
            bounds, nodes = bounds.compress(alive, axis=2), nodes.pick(alive)
        if not len(nodes.bounds):
            return Brood(nodes, nodes, None, None)
        forms = Forms(tape, bounds)
        programmes, constant = self._programmes(forms, bounds, cutoff)
        relaxed = -up(-(programmes.bounds + constant) + 1e-15 * np.abs(constant))
        least = np.fmax(np.maximum(nodes.bounds, -bounds[1, tape.objective]), relaxed)
        boxes = self._narrowed(forms, programmes, bounds, up(cutoff - relaxed))
        alive = (least < cutoff) & (programmes.bounds < np.inf) & inhabited(bounds) & inhabited(boxes)
        guess, better = self._points(forms, programmes, boxes, np.where(alive, least, np.inf), cutoff)
        scores = self._scores(forms, programmes, bounds, boxes, cutoff - least)
        shares = (boxes[0] + boxes[1]) / (nodes.boxes[0] + nodes.boxes[1])
        pivoting = programmes.pivots * (len(self._rows) + 3 * len(tape.base)) * len(tape.base)
        effort.spend(self.seconds * len(least) / 2 + _SECONDS_A_PIVOT * pivoting)
        nodes = Nodes(boxes, least, nodes.legacies).pick(alive)
        scores = np.where(self._useful[:, None], scores[:, alive], 0.0)
        return Brood(*split_worst(nodes, scores, shares[:, alive], self._integer, self.batch), guess, better)

    def _programmes(self, forms: Forms, bounds: Floats, cutoff: float) -> tuple[Programmes, Floats]:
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

    def _narrowed(self, forms: Forms, programmes: Programmes, bounds: Floats, gaps: Floats) -> Floats:
        ends = reached(forms.centres, forms.radii, programmes.box(gaps).transpose(0, 2, 1))
        boxes = np.fmin(bounds[:, self.variables], np.where(np.isfinite(forms.radii), ends, np.inf))
        return np.where(self._integer[:, None], np.floor(boxes), boxes)

    def _points(
        self, forms: Forms, programmes: Programmes, boxes: Floats, least: Floats, cutoff: float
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

    def _scores(self, forms: Forms, programmes: Programmes, bounds: Floats, boxes: Floats, gaps: Floats) -> Floats:
        """The errors that each variable causes. In a box with an open side, only the widths can be compared."""
        tape, errors = self.tape, forms.errors[self._rows]
        gaps = np.where(np.isfinite(gaps), gaps, np.minimum(bounds[:, tape.objective].sum(axis=0), 1e50)) + 1e-100
        table = forms.table[self._rows]
        sizes = np.abs(table[:, 1:]).sum(axis=1) + errors
        limits = tape.limits[:, self._rows, None]
        unmet = self._binding & ~((table[:, 0] + sizes <= limits[0]) & (sizes - table[:, 0] <= limits[1]))
        weights = np.abs(programmes.multipliers.T) / gaps + _UNMET * unmet / np.fmin(sizes, 1e50)
        blame = np.nan_to_num(
            forms.blame(np.append(self._rows, tape.objective), np.vstack([np.fmin(weights, 1e50), 1 / gaps]))
        )
        blame *= np.nan_to_num((boxes[0] + boxes[1]) / (2 * forms.radii))
        shares = spans(boxes) / self._spans
        scores = (
            blame / (blame.max(axis=0) + 1e-300) + 1e-3 * shares + 0.3 * self._integer[:, None] * shares
        ) * shares**0.25
        open_ = np.isinf(boxes[:, self._useful]).any(axis=(0, 1))
        return np.asarray(np.where(open_, shares, scores) + 1e-300)
