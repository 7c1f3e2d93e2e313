"""Nodes for dense polynomials in few variables: an expansion about each box's centre, and a tiny linear programme."""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.outward import up
from popsolve.presolve.model import Model
from popsolve.search.trees.batched import Bounder, Brood
from popsolve.search.trees.bisection import split_worst
from popsolve.search.trees.frontier import Nodes
from popsolve.tighten.contract import inhabited
from popsolve.tighten.simplex import Programmes
from popsolve.tighten.taylor import Expansions

_ENTRIES, _FEWEST, _MOST = 150_000, 48, 512  # the tables of a batch should stay in the cache
_UNMET = 0.3  # the blame of a row without a multiplier, against the gap's
_FEASIBLE = 1e-9
_SECONDS, _SECONDS_A_TERM, _SECONDS_A_PIVOT = 1.5e-3, 3e-8, 1e-8


class TaylorBounder(Bounder):
    basis = "Taylor expansions"

    def __init__(self, model: Model, box: Box) -> None:
        self._expansions, self._box = Expansions(list(model.polynomials()), box), box
        self.variables, self._integer = np.arange(model.n), model.integer
        self._equality = np.arange(len(self._expansions.doubts) - 1) >= len(model.inequalities)
        self.batch = int(np.clip(_ENTRIES // self._expansions.size, _FEWEST, _MOST))

    def root(self) -> Nodes:
        return Nodes(np.array([self._box[1], -self._box[0]])[:, :, None], np.array([-np.inf]), np.zeros((1, 0)))

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        expansions, boxes, n = self._expansions, nodes.boxes, len(self.variables)
        centres = (boxes[0] - boxes[1]) / 2
        radii = np.maximum(boxes[0] - centres, boxes[1] + centres) * (1 + 1e-15)
        tables = expansions.about(centres, radii)
        middles, errors, parts = map(np.array, zip(*map(expansions.rest, tables), strict=True))
        middles, errors = middles + [table[0] for table in tables], errors + expansions.doubts[:, None]
        slopes, constant = np.array([table[1 : n + 1] for table in tables]), middles[0] - errors[0]
        # The programme's rows have two sides, so an inequality gets a second one beyond its reach.
        spare = np.maximum(middles[1:] + np.abs(slopes[1:]).sum(axis=1), 0.0) * ~self._equality[:, None]
        rows = slopes[1:].transpose(2, 0, 1), (middles[1:] - spare).T, ((errors[1:] + spare) * (1 + 1e-15)).T
        programmes = Programmes(slopes[0].T, *rows, cutoff - constant)
        relaxed = programmes.bounds + constant
        weights = np.nan_to_num(programmes.multipliers.T, posinf=0, neginf=0)
        weights = np.where(self._equality[:, None], weights, np.maximum(weights, 0.0))
        lagrangian = (
            np.pad(tables[0], ((0, missing), (0, 0)))
            if (missing := max(map(len, tables)) - len(tables[0]))
            else tables[0]
        )
        for weight, table in zip(weights, tables[1:], strict=True):
            lagrangian[: len(table)] -= weight * table
        combined, left, lost = expansions.least(lagrangian)
        combined -= 3 * (expansions.doubts[0] + expansions.doubts[1:] @ np.abs(weights))
        least = np.fmax(nodes.bounds, np.fmax(relaxed, combined))
        steps = up(up(cutoff - combined) / np.abs(left)) - 1 + 1e-15
        reach = np.minimum(
            programmes.box(up(cutoff - relaxed)).transpose(0, 2, 1), np.where([left > 0, left < 0], steps, 1.0)
        )
        reach *= radii
        boxes = np.fmin(boxes, up(np.array([centres, -centres]) + reach + 1e-15 * np.abs(reach)))
        boxes = np.where(self._integer[:, None], np.floor(boxes), boxes)
        alive = (least < cutoff) & (relaxed < np.inf) & inhabited(boxes)
        effort.spend(
            _SECONDS
            + _SECONDS_A_TERM * (lagrangian.size + sum(table.size for table in tables) / 3)
            + _SECONDS_A_PIVOT * programmes.pivots * (len(tables) + 3 * n) * n
        )
        if not alive.any():
            return Brood(nodes.pick(alive), nodes.pick(alive), None, None)
        x = np.clip(centres + radii * np.nan_to_num(programmes.point.T), -boxes[1], boxes[0])
        x = np.where(self._integer[:, None], np.round(x), x)[:, np.argsort(np.where(alive, least, np.inf))[:4]]
        gaps = np.where(np.isfinite(cutoff - least), cutoff - least, errors[0]) + 1e-100
        sizes = np.abs(slopes[1:]).sum(axis=1) + errors[1:]
        unmet = _UNMET * (self._equality[:, None] | (middles[1:] < sizes)) / sizes
        scores = lost / gaps + (unmet[:, None] * parts[1:]).sum(axis=0)
        shares = np.nan_to_num((boxes[0] + boxes[1]) / (2 * radii))
        scores = np.nan_to_num(scores) * shares + 1e-9 * shares * np.abs(slopes[0]) / gaps + 1e-300
        survivors = Nodes(boxes, least, nodes.legacies).pick(alive)
        children, stuck = split_worst(survivors, scores[:, alive], shares[:, alive], self._integer, self.batch)
        return Brood(children, stuck, x[:, 0], self._better(x, cutoff))

    def _better(self, x: Floats, cutoff: float) -> Floats | None:
        values = np.array([table[0] for table in self._expansions.about(x, 0 * x)])
        misses = np.where(self._equality[:, None], np.abs(values[1:]), -values[1:]).max(axis=0, initial=0.0)
        objectives = np.where(misses <= _FEASIBLE, values[0], np.inf)
        return x[:, objectives.argmin()] if objectives.min() < cutoff else None
