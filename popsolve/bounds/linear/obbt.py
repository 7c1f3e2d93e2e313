"""Optimisation-based bound tightening: each variable is pushed both ways over a linear relaxation."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.propagator import empty, narrowed
from popsolve.bounds.linear.linearisation import Linearisation
from popsolve.bounds.linear.safe_duals import certify, certify_exactly, resolve
from popsolve.highs import LinearProgram
from popsolve.presolve.model import Model
from popsolve.relax.estimators import enclosed

# The number of LPs times the entries of each.
WORK = 4_000_000
# The number of pivots times the number of rows.
PIVOT_WORK = 5_000_000
MOST_PROGRAMS = 600
MOST_TERMS = 100_000
MOST_EXACT = 60
ROUNDS = 3
_SECONDS_A_TERM = 3e-5


def lp_tighten(
    model: Model, lower: Floats, upper: Floats, cutoff: float = math.inf, deadline: float = math.inf
) -> Box | None:
    """A box that holds every feasible point of the given one with objective <= cutoff; None if there is none."""
    if not model.n or not (model.inequalities or model.equalities or model.matrices or model.links):
        return lower, upper
    if model.size > MOST_TERMS or cutoff == -math.inf:
        return lower, upper
    given = found = np.array([upper, -lower])
    with np.errstate(all="ignore"):
        # A variable that gains its first bound brings new cuts with it.
        for _ in range(ROUNDS):
            if time.monotonic() > deadline or empty(found):
                break
            effort.spend(_SECONDS_A_TERM * (model.size + 20 * len(model.links)))
            relaxed = enclosed(replace(model, lower=-found[1], upper=found[0]), 1)
            polyhedron, before = Linearisation(relaxed, found, cutoff), np.isinf(found).sum()
            if not _Tightening(polyhedron, model.n, deadline).run():
                return None
            found = np.minimum(found, polyhedron.bounds[:, : model.n])
            if np.isinf(found).sum() == before or polyhedron.bounds.shape[1] == model.n:
                break
        return narrowed(given, found, model.integer)


class _Tightening:
    """Narrows the polyhedron's bounds in place."""

    def __init__(self, polyhedron: Linearisation, n: int, deadline: float) -> None:
        self.polyhedron, self.deadline, bounds = polyhedron, deadline, polyhedron.bounds
        self.size, self.flat = bounds.shape[1], bounds.reshape(-1)
        self.program = LinearProgram(polyhedron.rows, -bounds[1], bounds[0])
        used = np.bincount(polyhedron.rows.columns, minlength=self.size) > 0
        self.wanted = np.tile(used & (np.arange(self.size) < n) & (bounds[0] > -bounds[1]), 2)
        self.tried = np.zeros(2 * self.size, dtype=bool)
        width = np.tile(bounds.sum(axis=0), 2)
        self.negligible = 1e-4 * np.where(np.isfinite(width), width, 1e-2)
        self.pending: dict[int, Floats] = {}

    def run(self) -> bool:
        """False if the polyhedron is proved empty."""
        outcome = self.program.minimize(np.zeros(self.size), self.deadline)
        if outcome.status != "optimal":
            return outcome.status == "unknown" or not self._refuted()
        nearness = self._visit(outcome.x)
        for _ in range(min(MOST_PROGRAMS, WORK // (len(self.polyhedron.rows.values) + self.size))):
            sides = np.flatnonzero(self.wanted & ~self.tried)
            if not len(sides) or time.monotonic() > self.deadline:
                break
            # Open sides come first, and then the side nearest to the last vertex, which takes the fewest pivots.
            side = int(sides[np.argmin(np.where(np.isinf(self.flat[sides]), -1.0, nearness[sides]))])
            if self.program.pivots * len(self.polyhedron.cuts) > PIVOT_WORK * (1 if self.flat[side] < np.inf else 10):
                break
            self.tried[side] = True
            outcome = self.program.minimize(-self._target(side), self.deadline)
            if outcome.status == "optimal":
                self._record(side, outcome.duals)
            if len(outcome.x):
                nearness = self._visit(outcome.x)
        self._settle()
        return not empty(self.polyhedron.bounds)

    def _target(self, side: int) -> Floats:
        target = np.zeros(self.size)
        target[side % self.size] = 1.0 if side < self.size else -1.0
        return target

    def _visit(self, x: Floats) -> Floats:
        """A bound that a point of the polyhedron reaches cannot be improved."""
        distances = (self.flat - np.concatenate([x, -x])) / self.negligible
        self.tried |= distances <= 1
        return np.nan_to_num(distances)

    def _record(self, side: int, duals: Floats) -> None:
        certificate = certify(self.polyhedron, self._target(side), duals)
        if len(certificate.sides):
            self.pending[side] = duals
            self.wanted[certificate.sides] = True
        else:
            self._narrow(side, certificate.constant)

    def _narrow(self, side: int, bound: float) -> None:
        self.flat[side] = min(self.flat[side], float(up(np.array(bound))))

    def _settle(self) -> None:
        """Deals with the certificates that lean on open sides: together where they close, else in exact arithmetic."""
        polyhedron = self.polyhedron
        again = {side: certify(polyhedron, self._target(side), duals) for side, duals in self.pending.items()}
        resolved = resolve(again)
        for side, bound in resolved.items():
            self._narrow(side, bound)
        for side in [side for side in self.pending if side not in resolved][:MOST_EXACT]:
            if time.monotonic() > self.deadline:
                break
            self._narrow(side, certify_exactly(polyhedron, self._target(side), self.pending[side]))

    def _refuted(self) -> bool:
        """Whether the solver's ray proves 0 < 0."""
        if (ray := self.program.ray()) is None:
            return False
        zero = np.zeros(self.size)
        certificate = certify(self.polyhedron, zero, ray)
        return (certify_exactly(self.polyhedron, zero, ray) if len(certificate.sides) else certificate.constant) < 0
