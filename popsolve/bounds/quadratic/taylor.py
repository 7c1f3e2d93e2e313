"""Nodes for dense polynomials in few variables: an expansion about each box's centre, a tiny LP, then a tiny SDP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.algebra.outward import up
from popsolve.bounds.branching.bisection import Bisection, has_shrunk
from popsolve.bounds.branching.interface import Bounded, Bounder, Outcome, Target
from popsolve.bounds.branching.nodes import Nodes
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals.affine import centre_and_radius, unscaled
from popsolve.bounds.intervals.simplex import Programmes
from popsolve.bounds.quadratic.ellipsoids import Ellipsoids
from popsolve.bounds.quadratic.expansions import Expansions
from popsolve.bounds.quadratic.quadrics import Quadrics
from popsolve.effort import Work
from popsolve.presolve.model import Model
from popsolve.sdp import tiny

_BATCH_ENTRIES = 100_000  # of the tables of a batch, which should stay in the cache
_SMALLEST_BATCH = 24  # boxes
_LARGEST_BATCH = 256  # boxes
_UNPRICED = 0.3  # the weight of a row without a multiplier in the branching scores, against the gap's
_MOST_ROWS = 20  # of an SDP
_TRIED_POINTS = 4  # of a batch, from the nodes with the lowest bounds
_FEASIBLE = 1e-9  # a point that breaks no row by more is a candidate
_CALLS = 750  # of a batch, for its LPs and again for its SDPs
_CALLS_A_FORM = 25  # beyond those, for each quadratic form
_ENTRIES_A_TERM = 30  # of an expansion
_ENTRIES_A_PIVOT_ENTRY = 10  # for each entry of an LP's tableau
_ENTRIES_A_FORM_ENTRY = 200  # for each entry of an SDP's forms


class _Left(NamedTuple):
    """The nodes that are not pruned so far."""

    nodes: Nodes
    points: Floats
    scores: Floats  # how much each side is to blame for the gap
    shares: Floats  # of each side, that is left


class TaylorBounder(Bounder):
    name = "Taylor expansions"

    def __init__(self, within: Enclosure, model: Model) -> None:
        self.within, self.model = within, model
        self._expansions = Expansions(list(model.polynomials()), within.box)
        self.variables, self._integer = np.arange(model.n), model.integer
        self._equality = np.arange(len(self._expansions.errors) - 1) >= len(model.inequalities)
        self._quadrics = Quadrics(self._expansions, self._equality)
        forms = len(self._expansions.errors) * (model.n + 1) ** 2
        self.batch = int(
            np.clip(_BATCH_ENTRIES // (self._expansions.size + forms // 2), _SMALLEST_BATCH, _LARGEST_BATCH)
        )
        self.rule = Bisection(self._integer, self.batch)

    def root(self) -> Nodes:
        return Nodes.root(np.array([self.within.box[1], -self.within.box[0]]))

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        left = self._by_slopes(nodes, target.cutoff)
        if left.nodes.size:
            left = self._by_curvature(left, target.cutoff)
        if not left.nodes.size:
            return Outcome()
        x = np.clip(np.nan_to_num(left.points), -left.nodes.boxes[1], left.nodes.boxes[0])
        x = np.where(self._integer[:, None], np.round(x), x)[:, np.argsort(left.nodes.bounds)[:_TRIED_POINTS]]
        scores = np.nan_to_num(left.scores) * left.shares + 1e-300
        again = has_shrunk(left.nodes.boxes, scores, left.shares, self._integer)
        return Outcome(Bounded(left.nodes, scores, again), None, x[:, 0], self._candidate(x, target.cutoff))

    def _by_slopes(self, nodes: Nodes, cutoff: float) -> _Left:
        """The LP of the linear terms; then the Lagrangian of its multipliers, in which higher terms may cancel."""
        expansions, n = self._expansions, len(self.variables)
        centres, radii = centre_and_radius(nodes.boxes)
        tables = expansions.about(centres, radii)
        middles, errors, parts = map(np.array, zip(*map(expansions.rest, tables), strict=True))
        middles, errors = middles + [table[0] for table in tables], errors + expansions.errors[:, None]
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
        combined -= 3 * (expansions.errors[0] + expansions.errors[1:] @ np.abs(weights))
        least = np.fmax(nodes.bounds, np.fmax(relaxed, combined))
        steps = up(up(cutoff - combined) / np.abs(left)) - 1 + 1e-15
        scaled = np.minimum(
            programmes.box(up(cutoff - relaxed)).transpose(0, 2, 1), np.where([left > 0, left < 0], steps, 1.0)
        )
        terms, pivoting = lagrangian.size + sum(table.size for table in tables) / 3, (len(tables) + 3 * n) * n
        entries = _ENTRIES_A_TERM * terms + _ENTRIES_A_PIVOT_ENTRY * programmes.pivots * pivoting
        effort.spend(Work(calls=_CALLS, entries=entries))
        gaps = np.where(np.isfinite(cutoff - least), cutoff - least, errors[0]) + 1e-100
        sizes = np.abs(slopes[1:]).sum(axis=1) + errors[1:]
        unmet = _UNPRICED * (self._equality[:, None] | (middles[1:] < sizes)) / sizes
        scores = (lost + 1e-9 * np.abs(slopes[0])) / gaps + (unmet[:, None] * parts[1:]).sum(axis=0)
        found = _Left(nodes, programmes.point.T, scores, np.ones(radii.shape))
        return self._narrowed("the LP of the Taylor expansions", found, least, scaled, cutoff)

    def _by_curvature(self, known: _Left, cutoff: float) -> _Left:
        """Order 1 on quadratics that enclose the expansions. It costs about five LPs, and saves 19 boxes in 20."""
        tables = self._expansions.about(*centre_and_radius(known.nodes.boxes))
        costs, rows = self._quadrics(tables)
        entries = _ENTRIES_A_TERM * sum(table.size for table in tables) + _ENTRIES_A_FORM_ENTRY * costs.size
        effort.spend(Work(calls=_CALLS + _CALLS_A_FORM * len(tables), entries=entries))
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
        scaled = proof.box(np.maximum(up(enough - proof.bounds), 0.0)).transpose(0, 2, 1)
        known = known._replace(points=means[:, 1:].T)
        return self._narrowed("the SDP of the Taylor expansions", known, bounds, scaled, cutoff)

    def _narrowed(self, step: str, found: _Left, bounds: Floats, scaled: Floats, cutoff: float) -> _Left:
        """From points, and upper bounds on t and on -t, in each box's own frame."""
        centres, radii = centre_and_radius(found.nodes.boxes)
        nodes, alive = self.narrow(step, found.nodes, cutoff, unscaled(centres, radii, scaled), bounds)
        shares = found.shares * np.nan_to_num((nodes.boxes[0] + nodes.boxes[1]) / (2 * radii))
        rest = (part[:, alive] for part in (centres + radii * found.points, found.scores, shares))
        return _Left(nodes.pick(alive), *rest)

    def _candidate(self, x: Floats, cutoff: float) -> Floats | None:
        values = np.array([table[0] for table in self._expansions.about(x, 0 * x)])
        misses = np.where(self._equality[:, None], np.abs(values[1:]), -values[1:]).max(axis=0, initial=0.0)
        objectives = np.where(misses <= _FEASIBLE, values[0], np.inf)
        return x[:, objectives.argmin()] if objectives.min() < cutoff else None


def _units(forms: Floats) -> Floats:
    """Powers of 2 that bring each form to a norm of about 1."""
    return np.ldexp(1.0, -np.frexp(np.linalg.norm(forms, axis=(-2, -1)))[1].clip(-300, 300))
