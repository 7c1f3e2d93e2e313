"""Bound tightening by interval propagation. It never cuts off a feasible point."""

from __future__ import annotations

import math

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.exact import Terms
from popsolve.algebra.outward import EPSILON, HUGE, TINY, up
from popsolve.algebra.univariate import SLACK
from popsolve.bounds.intervals.dominance import WIDE, minorants
from popsolve.bounds.intervals.links import Links
from popsolve.bounds.intervals.nodes import Combination, Expressions
from popsolve.presolve.model import Model

_SECONDS, _SECONDS_AN_ENTRY = 3e-4, 1e-7  # of a round, which each kind of function adds to
ROUNDS = 12
WHOLE = 1e-6
SHORT_ROW, MINORANT_TERMS = 30, 2000  # longer rows get minorants only up to so many terms in all
# A larger bound helps nobody, and would ruin the scaling of whatever uses it.
LARGEST_BOUND = 1e18


class Propagator:
    """Holds every constraint as rows `constant + sum of weight * literal >= 0`, a literal being a node or its negative.

    Each row gives way by SLACK times the size of its terms, which covers the rounding of its coefficients and keeps
    data such as 0.1 + 0.2 = 0.3 feasible. The rows of the objective, `cutoff - f >= 0`, come first.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._expressions = Expressions(model.n)
        self._rows: list[tuple[float, float, list[int], list[float]]] = []
        self._unbounded = not np.abs([model.lower, model.upper]).max(initial=0.0) < WIDE
        self._minorant_work = MINORANT_TERMS
        self._add(model.objective, (-1,))
        self._objective_rows = len(self._rows)
        for terms in model.inequalities:
            self._add(terms, (1,))
        for terms in model.equalities:
            self._add(terms, (1, -1))
        for matrix in model.matrices:
            for k, row in enumerate(matrix):
                self._add(row[k], (1,))
        self._expressions.finish()
        self._links = Links(model.links)

        size, counts = self._expressions.size, [len(nodes) for _, _, nodes, _ in self._rows]
        nodes = np.array([node for _, _, nodes, _ in self._rows for node in nodes], dtype=np.intp)
        weights = np.array([c for *_, coefficients in self._rows for c in coefficients], dtype=float)
        self._row = np.repeat(np.arange(len(counts)), counts)
        self._literals, self._opposites = nodes + size * (weights < 0), nodes + size * (weights > 0)
        self._weights = np.abs(weights)
        # A sum of k terms errs by k EPSILON / 2 of their size, and those that carry the slack are a quarter of it.
        self._slack = SLACK + 4 * EPSILON * np.array(counts, dtype=float)
        constants, sizes = np.array([row[:2] for row in self._rows], dtype=float).reshape(-1, 2).T
        self._constants = constants + self._slack * sizes
        self._integers = np.flatnonzero(model.integer)
        del self._rows

    def tighten(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Box | None:
        """A box that holds every feasible point of the given one with objective <= cutoff; None if there is none."""
        n = self.model.n
        with np.errstate(all="ignore"):
            given = self._given(lower, upper)
            bounds = self._start(given)
            if (given[0] < -given[1]).any() or cutoff == -math.inf:
                return None
            for _ in range(ROUNDS + min(self.model.nodes, ROUNDS)):
                effort.spend(_SECONDS * (1 + len(self._links)) + _SECONDS_AN_ENTRY * len(self._row))
                before = bounds[:, :n].copy()
                self._links.narrow(bounds)
                self._expressions.forward(bounds)
                if not self._sweep(bounds, cutoff) or empty(bounds):
                    return None
                self._expressions.backward(bounds)
                self._links.narrow(bounds)
                self._round(bounds)
                if empty(bounds):
                    return None
                if not gains(before, bounds[:, :n], 1e-2).any():
                    break
            return narrowed(given, bounds[:, :n], self.model.integer)

    def objective_bound(self, lower: Floats, upper: Floats) -> float:
        """A lower bound on the objective over the part of the box that lies within the model's."""
        with np.errstate(all="ignore"):
            bounds = self._start(self._given(lower, upper))
            self._expressions.forward(bounds)
            tops = self._weights * bounds.ravel()[self._literals]
            ceilings = self._total(tops) + self._constants
            ceilings += self._slack * self._total(np.abs(tops))
            return 0.0 - float(ceilings[: self._objective_rows].min(initial=np.inf))

    def _add(self, terms: Terms, signs: tuple[int, ...]) -> None:
        """Term by term a row narrows the monomials that it shares with others; grouped it has a tighter range."""
        self._add_rows(self._expressions.termwise(terms), signs)
        if (grouped := self._expressions.grouped(terms)) is not None:
            self._add_rows(grouped, signs)
        for sign in signs if self._unbounded and exact.degree(terms) > 1 and self._minorant_work > 0 else ():
            self._minorant_work -= len(terms) * (len(terms) > SHORT_ROW)
            for minorant in minorants(terms, -sign, self.model.lower, self.model.upper):
                combination = self._expressions.grouped(minorant) or self._expressions.termwise(minorant)
                # The constant of a minorant may be a small difference of large numbers.
                self._add_rows(combination._replace(cancelled=combination.cancelled + abs(terms.get((), 0))), (-1,))

    def _add_rows(self, combination: Combination, signs: tuple[int, ...]) -> None:
        constant, nodes = exact.to_float(combination.constant), [node for node, _ in combination.nodes]
        coefficients = [exact.to_float(c) for _, c in combination.nodes]
        size = abs(constant) + exact.to_float(combination.cancelled)
        # Leaving a row out is always safe.
        if all(TINY < abs(c) < HUGE for c in ([constant, *coefficients] if combination.constant else coefficients)):
            self._rows += [(sign * constant, size, nodes, [sign * c for c in coefficients]) for sign in signs]

    def _given(self, lower: Floats, upper: Floats) -> Floats:
        return np.array([np.minimum(upper, self.model.upper), -np.maximum(lower, self.model.lower)])

    def _start(self, given: Floats) -> Floats:
        bounds = np.full((2, self._expressions.size), np.inf)
        bounds[:, : self.model.n] = up(given, 0.0)
        self._round(bounds)
        return bounds

    def _round(self, bounds: Floats) -> None:
        if len(self._integers):
            bounds[:, self._integers] = np.floor(bounds.take(self._integers, 1) + WHOLE)

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self._row, values, len(self._constants)).astype(float, copy=False)

    def _sweep(self, bounds: Floats, cutoff: float) -> bool:
        """Bounds each literal of each row by the others. False if some row cannot hold."""
        row, flat = self._row, bounds.reshape(-1)
        constants = self._constants.copy()
        constants[: self._objective_rows] += cutoff + self._slack[: self._objective_rows] * abs(cutoff)
        tops = self._weights * flat[self._literals]
        sizes = np.abs(tops)
        tops += self._slack[row] * sizes
        # Subtracting a term from the total would lose the others where it dominates them, so those are summed apart.
        dominant = sizes >= 0.75 * self._total(sizes)[row]
        dominant &= sizes > 0
        minor, major = np.where(dominant, 0.0, tops), np.where(dominant, tops, 0.0)
        rest = self._total(minor) + constants
        total = rest + self._total(major)
        if (total < 0).any():
            return False
        others = np.where(dominant, rest[row], total[row] - minor)
        others[dominant & (self._total(dominant.astype(float)) > 1)[row]] = np.inf
        np.minimum.at(flat, self._opposites, up(others / self._weights, SLACK))
        return True


def narrowed(given: Floats, found: Floats, integer: Mask) -> Box | None:
    """The given bounds, each replaced by the one found where that is worth it; None if nothing is left."""
    found = np.where(integer, np.floor(found + WHOLE), found)
    kept = (gains(given, found, 1e-6) | (integer & (found < given))) & (np.abs(found) < LARGEST_BOUND)
    chosen = np.where(kept, found, given)
    return None if empty(np.minimum(given, found)) else (0.0 - chosen[1], chosen[0] + 0.0)


def empty(bounds: Floats) -> bool:
    return bool((bounds[0] < -bounds[1]).any())


def gains(before: Floats, after: Floats, share: float) -> Mask:
    """Which bounds moved by more than a share of the width, or of their own size where the other side is open."""
    width, size = before[0] + before[1], np.abs(after)
    return before - after > np.maximum(share * np.where(width < np.inf, width, np.maximum(size, 1.0)), 1e-9 * size)
