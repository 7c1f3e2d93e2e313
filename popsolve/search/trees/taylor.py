"""Nodes for dense polynomials in few variables: an expansion about each box's centre, a tiny LP, then a tiny SDP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.affine import centre_and_radius, reached
from popsolve.bounds.intervals.contract import inhabited
from popsolve.bounds.intervals.simplex import Programmes
from popsolve.bounds.quadratic.ellipsoids import Ellipsoids
from popsolve.bounds.quadratic.expansions import Expansions
from popsolve.bounds.quadratic.quadrics import Quadrics
from popsolve.presolve.model import Model
from popsolve.sdp import tiny
from popsolve.search.trees.batched import Bounder, Brood
from popsolve.search.trees.bisection import split_worst
from popsolve.search.trees.frontier import Nodes

_ENTRIES, _FEWEST, _MOST = 100_000, 24, 256  # the tables of a batch should stay in the cache
_UNMET = 0.3  # the blame of a row without a multiplier, against the gap's
_MOST_ROWS = 20  # of an SDP
_FEASIBLE = 1e-9
_SECONDS, _SECONDS_A_TERM, _SECONDS_A_PIVOT = 1.5e-3, 3e-8, 1e-8
_SECONDS_A_FORM, _SECONDS_AN_ENTRY = 5e-5, 2e-7


class _Bounded(NamedTuple):
    """Only the boxes that may hold a point below the cutoff."""

    nodes: Nodes
    points: Floats
    scores: Floats  # how much each side is to blame for the gap
    shares: Floats  # of each side, that is left


class TaylorBounder(Bounder):
    basis = "Taylor expansions"

    def __init__(self, model: Model, box: Box) -> None:
        self._expansions, self._box = Expansions(list(model.polynomials()), box), box
        self.variables, self._integer = np.arange(model.n), model.integer
        self._equality = np.arange(len(self._expansions.doubts) - 1) >= len(model.inequalities)
        self._quadrics = Quadrics(self._expansions, self._equality)
        forms = len(self._expansions.doubts) * (model.n + 1) ** 2
        self.batch = int(np.clip(_ENTRIES // (self._expansions.size + forms // 2), _FEWEST, _MOST))

    def root(self) -> Nodes:
        return Nodes(np.array([self._box[1], -self._box[0]])[:, :, None], np.array([-np.inf]), np.zeros((1, 0)))

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        left = self._by_slopes(nodes, cutoff)
        if len(left.nodes.bounds):
            left = self._by_curvature(left, cutoff)
        if not len(left.nodes.bounds):
            return Brood(left.nodes, left.nodes, None, None)
        x = np.clip(np.nan_to_num(left.points), -left.nodes.boxes[1], left.nodes.boxes[0])
        x = np.where(self._integer[:, None], np.round(x), x)[:, np.argsort(left.nodes.bounds)[:4]]
        scores = np.nan_to_num(left.scores) * left.shares + 1e-300
        children, stuck = split_worst(left.nodes, scores, left.shares, self._integer, self.batch)
        return Brood(children, stuck, x[:, 0], self._better(x, cutoff))

    def _by_slopes(self, nodes: Nodes, cutoff: float) -> _Bounded:
        """The LP of the linear terms; then the Lagrangian of its multipliers, in which higher terms may cancel."""
        expansions, n = self._expansions, len(self.variables)
        centres, radii = centre_and_radius(nodes.boxes)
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
        lagrangian = np.zeros((max(map(len, tables)), len(constant)))
        for weight, table in zip([1.0, *-weights], tables, strict=True):
            lagrangian[: len(table)] += weight * table
        combined, left, lost = expansions.least(lagrangian)
        combined -= 3 * (expansions.doubts[0] + expansions.doubts[1:] @ np.abs(weights))
        least = np.fmax(nodes.bounds, np.fmax(relaxed, combined))
        steps = up(up(cutoff - combined) / np.abs(left)) - 1 + 1e-15
        reach = np.minimum(
            programmes.box(up(cutoff - relaxed)).transpose(0, 2, 1), np.where([left > 0, left < 0], steps, 1.0)
        )
        effort.spend(
            _SECONDS
            + _SECONDS_A_TERM * (lagrangian.size + sum(table.size for table in tables) / 3)
            + _SECONDS_A_PIVOT * programmes.pivots * (len(tables) + 3 * n) * n
        )
        gaps = np.where(np.isfinite(cutoff - least), cutoff - least, errors[0]) + 1e-100
        sizes = np.abs(slopes[1:]).sum(axis=1) + errors[1:]
        unmet = _UNMET * (self._equality[:, None] | (middles[1:] < sizes)) / sizes
        scores = (lost + 1e-9 * np.abs(slopes[0])) / gaps + (unmet[:, None] * parts[1:]).sum(axis=0)
        found = _Bounded(nodes._replace(bounds=least), programmes.point.T, scores, np.ones(radii.shape))
        return self._narrowed(found, reach, cutoff)

    def _by_curvature(self, known: _Bounded, cutoff: float) -> _Bounded:
        """Order 1 on quadratics that enclose the expansions. It costs about five LPs, and saves 19 boxes in 20."""
        tables = self._expansions.about(*centre_and_radius(known.nodes.boxes))
        costs, rows = self._quadrics(tables)
        effort.spend(_SECONDS_A_TERM * sum(table.size for table in tables))
        effort.spend(_SECONDS + _SECONDS_A_FORM * len(tables) + _SECONDS_AN_ENTRY * costs.size)
        if not (np.isfinite(costs).all() and np.isfinite(rows).all()):
            return known
        rows = rows * _units(rows)[:, :, None, None]
        if rows.shape[1] > _MOST_ROWS:  # those that are tightest at the centre
            rows = np.take_along_axis(rows, np.argsort(rows[:, :, 0, 0], axis=1)[:, :_MOST_ROWS, None, None], 1)
        constants, costs[:, 0, 0] = costs[:, 0, 0].copy(), 0.0
        units = _units(costs)
        costs *= units[:, None, None]
        # No point of the box lies above the sum of the sizes, so a bound beyond that shows that none is feasible.
        enough = np.minimum(up(up(cutoff - constants) * units), 1.001 * np.abs(costs).sum(axis=(1, 2)) + 1e-3)
        duals, means = tiny.solve(costs, rows, enough)
        proof = Ellipsoids(costs, rows, duals)
        bounds = np.where(proof.bounds >= enough, cutoff, -up(up(-proof.bounds / units) - constants))
        nodes = known.nodes._replace(bounds=np.fmax(known.nodes.bounds, bounds))
        reach = proof.box(np.maximum(up(enough - proof.bounds), 0.0)).transpose(0, 2, 1)
        return self._narrowed(known._replace(nodes=nodes, points=means[:, 1:].T), reach, cutoff)

    def _narrowed(self, found: _Bounded, reach: Floats, cutoff: float) -> _Bounded:
        """From points, and upper bounds on t and on -t, in each box's own frame."""
        centres, radii = centre_and_radius(found.nodes.boxes)
        boxes = np.fmin(found.nodes.boxes, reached(centres, radii, reach))
        boxes = np.where(self._integer[:, None], np.floor(boxes), boxes)
        alive = (found.nodes.bounds < cutoff) & inhabited(boxes)
        shares = found.shares * np.nan_to_num((boxes[0] + boxes[1]) / (2 * radii))
        rest = (part[:, alive] for part in (centres + radii * found.points, found.scores, shares))
        return _Bounded(found.nodes._replace(boxes=boxes).pick(alive), *rest)

    def _better(self, x: Floats, cutoff: float) -> Floats | None:
        values = np.array([table[0] for table in self._expansions.about(x, 0 * x)])
        misses = np.where(self._equality[:, None], np.abs(values[1:]), -values[1:]).max(axis=0, initial=0.0)
        objectives = np.where(misses <= _FEASIBLE, values[0], np.inf)
        return x[:, objectives.argmin()] if objectives.min() < cutoff else None


def _units(forms: Floats) -> Floats:
    """Powers of 2 that bring each form to a norm of about 1."""
    return np.ldexp(1.0, -np.frexp(np.linalg.norm(forms, axis=(-2, -1)))[1].clip(-300, 300))
