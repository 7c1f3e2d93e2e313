"""From a nearly feasible point to one that is feasible to thirty digits, with a witness for `existence`."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve.algebra import balls, exact
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.tape import Link
from popsolve.feasibility import links
from popsolve.feasibility.existence import Witness, exists
from popsolve.feasibility.jacobians import is_finite, jacobian, row_sizes, square_part, unit_rows
from popsolve.feasibility.newton import Exact, determined, newton, singletons
from popsolve.highs import LinearProgram, Rows
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Model, Ranges

_MANY_VARIABLES = 100  # variables, beyond which a failed proof costs more than another round
LARGE = 250  # variables, beyond which only the most promising proofs are tried
_ROUNDS = 4  # of guessing the active rows
_ACTIVE = 1e-10  # the distance within which a row or a bound counts as met
_EXTREME = 1e5  # a value beyond this, or a call's below its reciprocal, gets a unit of its own
_FINE = (10**7, 2e-15)  # a denominator, and how near such a fraction must be to be tried
_COARSE = (10**3, 1e-7)  # likewise, as a last try
_LEAST_STEP = 1e-18  # into the interior
_INVISIBLE = 1e-15  # a step that floats do not show
_NOTHING = 1e-30  # a residual that needs no scale
_LONGEST_STEP = 1e4  # in units of the margin that it gains
_MOST_SNAPPED = 2000  # variables that are tried as simple fractions


class Refined(NamedTuple):
    """`objective_error` is what `exists` gave. `distance` is how far Newton's method stayed from meeting the rows."""

    point: Exact
    objective_error: float | None
    distance: float = 0.0


class Refiner:
    """`listed` has the values of variables that may take only a few."""

    def __init__(self, model: Model, ranges: Ranges, listed: dict[int, Exact]) -> None:
        self.model, self.ranges, self._listed = model, ranges, listed
        self._discrete = set(np.flatnonzero(model.integer).tolist()) | listed.keys()
        self._nodes = definitions(model)[0]
        self._deadline, self._proving = np.inf, True

    def refine(self, start: Sequence[Rational], deadline: float, proving: bool = True) -> Refined:
        """Unless `proving`, only a point that is feasible as it stands gets a proof."""
        self._deadline, self._proving, point = deadline, proving, self._clipped(start)
        if self.model.links:
            refined = self._refine_links(point)
            return refined if refined.objective_error is not None else self._refine_in_units(point) or refined
        for candidate in map(self._with_nodes, (self._snapped(point, *_FINE), point)):
            if (error := exists(self.model, self.ranges, Witness(candidate))) is not None:
                return Refined(candidate, error)
        point, distance = self._clipped([exact.shortened(value) for value in candidate]), np.inf
        for turn in range(_ROUNDS):
            pinned, met = self._pinned(point), self._near(point)
            point, active = [pinned.get(i, value) for i, value in enumerate(point)], (pinned.keys(), len(met))
            matrix_rows = self._eigenvalue_rows(point)
            rows, held = [*self.model.equalities, *met, *matrix_rows], pinned
            if self.model.n > LARGE:
                held = pinned | singletons([row for row in rows if not isinstance(row, links.Taylor)], point, pinned)
                point = [held.get(i, value) for i, value in enumerate(point)]
                rows = [row for row in rows if not held.keys() >= exact.support(row)]
            reached, distance = newton(rows, point, self._free(held), deadline)
            crossed = self.model.n > _MANY_VARIABLES and self._crosses(reached)
            if not (crossed and turn + 1 < _ROUNDS):
                if proving and (found := self._prove(reached, distance, pinned, met, matrix_rows, held)) is not None:
                    return found
                if self.model.n > LARGE:
                    return Refined(point := self._clipped(reached), None, self._distance(point))
            point = self._clipped(reached)
            if point == reached and (self._pinned(point).keys(), len(self._near(point))) == active:
                break
            distance = max(distance, exact.to_float(max(abs(a - b) for a, b in zip(point, reached, strict=True))))
        return Refined(point, None, self._distance(point) if self.model.n > LARGE else distance)

    def _distance(self, point: Exact) -> float:
        """About how far it is from the rows that it breaks."""
        values = [(h, abs(exact.evaluate(h, point))) for h in self.model.equalities]
        values += [(g, -exact.evaluate(g, point)) for g in self.model.inequalities]
        broken = ((value, self._scale(row, point)) for row, value in values if value > _NOTHING)
        return max((exact.to_float(value / (scale or 1)) for value, scale in broken), default=0.0)

    def _scale(self, row: Terms, point: Exact) -> Rational:
        """How much it can change when a continuous variable moves by its own size, or by 1."""
        slopes = exact.gradient(row, point).items()
        return max((abs(slope) * max(1, abs(point[i])) for i, slope in slopes if i not in self._discrete), default=0)

    def _refine_links(self, point: Exact) -> Refined:
        """On the polynomials that stand for the links near the point; again from where that ends, if it went far."""
        for candidate in map(self._with_nodes, (self._snapped(point, *_FINE), point)):
            if (error := links.holds_in_balls(self.model, self.ranges, candidate)) is not None:
                return Refined(candidate, error)
        # An argument at the edge of an open domain must not be moved onto it.
        edges = {i for link in self.model.links if link.function.open for i in exact.support(link.argument)}
        refined = Refined(candidate, None, np.inf)
        for _ in range(2):
            start = self._with_nodes(refined.point)
            if (local := links.near(self.model, start)) is None:
                return Refined(start, None, np.inf)
            held = {i: [start[i]] for i in edges if i not in self._nodes and 0 < abs(start[i]) < _ACTIVE}
            refined = Refiner(replace(local, nodes=0), self.ranges, self._listed | held).refine(
                start, self._deadline, self._proving
            )
            if not self._proving and max(abs(a - b) for a, b in zip(start, refined.point, strict=True)) < _ACTIVE:
                break
            if (refined.objective_error is not None and refined.objective_error < _INVISIBLE) or refined.point == start:
                break
        return refined

    def _refine_in_units(self, point: Exact) -> Refined | None:
        """Again, where huge values or tiny calls spoil Newton's method: each in units of its value."""
        point = self._with_nodes(point)
        calls = {i for i, rule in self._nodes.items() if isinstance(rule, Link)}
        sizes = ((i, abs(x)) for i, x in enumerate(point) if x and i not in self._discrete)
        units = {i: size for i, size in sizes if size > _EXTREME or (size < 1 / _EXTREME and i in calls)}
        if not units or not self._proving or (self.model.n > LARGE and max(units.values()) < _EXTREME**2):
            return None
        model = self.model.map(exact.Substitution({i: {(i,): unit} for i, unit in units.items()}))
        ranges = list(self.ranges)
        for i, unit in units.items():
            low, high = (end if math.isinf(end) else end / unit for end in ranges[i])
            ranges[i] = low, high
        refiner = Refiner(model, ranges, self._listed)
        refiner._deadline, refiner._proving = self._deadline, self._proving
        found = refiner._refine_links([x / units.get(i, 1) for i, x in enumerate(point)])
        return (
            None
            if found.objective_error is None
            else found._replace(point=[x * units.get(i, 1) for i, x in enumerate(found.point)])
        )

    def _prove(
        self,
        point: Exact,
        distance: float,
        pinned: dict[int, Rational],
        near: list[Terms],
        matrix_rows: list[Terms],
        held: dict[int, Rational],
    ) -> Refined | None:
        """On all the rows that are met; or inside those that leave room; or with coordinates made simple fractions.

        `held` has the pinned variables, and those that follow from them exactly.
        """
        rows = [*self.model.equalities, *matrix_rows]
        if distance < _ACTIVE and (found := self._complete(point, set(held), rows + near)):
            return found
        step = max(_LEAST_STEP, 100 * distance)
        if (
            step < 1e-4
            and (inner := self._inward(point, pinned, near, rows, step))
            and (found := self._complete(*inner))
        ):
            rise = abs(exact.evaluate(self.model.objective, found.point) - exact.evaluate(self.model.objective, point))
            return Refined(point, (found.objective_error or 0.0) + exact.round_up(rise)) if step < _INVISIBLE else found
        for rule in (_FINE, _COARSE) if self.model.n <= LARGE else ():
            snapped = self._snapped(point, *rule)
            simple = {i for i, value in enumerate(snapped) if value.denominator <= rule[0]}
            if simple - pinned.keys() and (found := self._complete(snapped, simple | pinned.keys(), rows + near)):
                return found
        return None

    def _complete(self, point: Exact, pinned: set[int], rows: list[Terms]) -> Refined | None:
        """Picks a square part of the rows. The others follow from it only once its linear rows are solved exactly."""
        while time.monotonic() < self._deadline:
            free, values = self._free(pinned), {i: point[i] for i in pinned}
            live = [row for row in rows if any(exact.restricted(row, values))]
            point, distance = newton(live, point, free, self._deadline)
            if distance > _ACTIVE:
                return None
            square, basis = self._square_part(live, point, free)
            if (error := exists(self.model, self.ranges, Witness(point, basis, square))) is not None:
                return Refined(point, error)
            values = {i: point[i] for i in self._free(set(basis))}
            solved = determined([exact.restricted(row, values) for row in live], basis)
            if not solved:
                return None
            point, pinned = [solved.get(i, value) for i, value in enumerate(point)], values.keys() | solved.keys()
        return None

    def _square_part(self, rows: list[Terms], point: Exact, free: list[int]) -> tuple[list[Terms], list[int]]:
        """Short rows are preferred, and variables that are far from their bounds and in few products."""
        matrix = unit_rows(jacobian(rows, point, free))[0]
        if not matrix.size or not is_finite(matrix):
            return [], []
        products = Counter(i for row in rows for m in row if len(m) > 1 for i in m)
        room = exact.to_floats(min(point[i] - self.ranges[i][0], self.ranges[i][1] - point[i], 1) for i in free)
        weights = np.clip(room, 1e-3, 1.0) / np.array([1 + min(products[i], 20) for i in free])
        chosen, columns = square_part(matrix, 1 / np.array([max(1, exact.degree(row)) for row in rows]), weights)
        return [rows[k] for k in chosen], [free[k] for k in columns]

    def _inward(
        self, point: Exact, pinned: dict[int, Rational], near: list[Terms], rows: list[Terms], step: float
    ) -> tuple[Exact, set[int], list[Terms]] | None:
        """A step that leaves as many inequalities and bounds as it can, by a linear programme; and those it cannot."""
        sizes = row_sizes(jacobian(rows + near, point, range(self.model.n)))
        flat = [row for row, size in zip(rows + near, sizes, strict=True) if not size]
        held = self._discrete | {i for row in flat for i in exact.support(row) if i in pinned}
        edges = [i for i in pinned if i not in held and self.ranges[i][0] < self.ranges[i][1]]
        sides = [
            exact.scaled(exact.affine(-pinned[i], 1, i), 1 if pinned[i] == self.ranges[i][0] else -1) for i in edges
        ]
        free, loose = sorted({*self._free(pinned), *edges}), near + sides
        if not loose or not free:
            return None
        matrix, weights = unit_rows(jacobian(rows + loose, point, free))
        values = exact.to_floats(exact.evaluate(row, point) for row in rows + loose) * weights / step
        full = sparse.hstack(
            [sparse.csr_array(matrix), -sparse.eye_array(len(values), len(loose), k=-len(rows))]
        ).tocsr()
        limits = np.repeat([_LONGEST_STEP, 1.0], [len(free), len(loose)])
        equality = np.arange(len(values)) < len(rows)
        if not is_finite(full) or not np.isfinite(values).all():
            return None
        programme = LinearProgram()
        linear_rows = Rows(full.indptr, full.indices, full.data, -np.minimum(values, 1e9), equality)
        programme.load(-1.0 * (limits == 1), -limits * (limits > 1), limits, linear_rows)
        outcome = programme.solve(self._deadline)
        if outcome.status != "optimal" or outcome.x is None:
            return None
        stuck = outcome.x[len(free) :] < 1e-3
        still = (pinned.keys() - edges) | {i for i, tight in zip(edges, stuck[len(near) :], strict=True) if tight}
        moves = {i: exact.rational(step * d) for i, d in zip(free, outcome.x, strict=False) if i not in still}
        tight = [g for g, tight in zip(near, stuck, strict=False) if tight]
        return [value + moves.get(i, 0) for i, value in enumerate(point)], still, rows + tight

    def _eigenvalue_rows(self, point: Exact) -> list[Terms]:
        """Rows that hold a matrix's smallest eigenvalues just above 0: V' M V = margin I."""
        rows = []
        for matrix in self.model.matrices:
            values = np.array([exact.to_floats(exact.evaluate(entry, point) for entry in row) for row in matrix])
            eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(values))
            size = max(float(np.linalg.norm(values)), 1e-3)
            small = [exact.rationals(v.tolist()) for v in vectors.T[eigenvalues < 1e-7 * size]]
            for u, v in combinations_with_replacement(small, 2):
                rows.append(exact.add(*_bilinear(matrix, u, v), exact.affine(-1e-14 * len(matrix) * size * (u is v))))
        return rows

    def _crosses(self, point: Exact) -> bool:
        return self._clipped(point) != point or any(
            exact.evaluate(g, point) < -_INVISIBLE for g in self.model.inequalities
        )

    def _near(self, point: Exact) -> list[Terms]:
        """The inequalities that are broken or nearly met."""
        values = ((g, exact.evaluate(g, point)) for g in self.model.inequalities)
        return [g for g, value in values if value <= 0 or value <= _ACTIVE * self._scale(g, point)]

    def _pinned(self, point: Exact) -> dict[int, Rational]:
        pinned = {i: point[i] for i in self._discrete}
        for i, (value, ends) in enumerate(zip(point, self.ranges, strict=True)):
            edge = min(ends, key=lambda end: abs(end - value))
            if i not in pinned and abs(edge - value) <= _ACTIVE * max(abs(value), 1e-3):
                pinned[i] = edge
        return pinned

    def _free(self, pinned: dict[int, Rational] | set[int]) -> list[int]:
        return [i for i in range(self.model.n) if i not in pinned]

    def _clipped(self, point: Sequence[Rational]) -> Exact:
        inside = [min(max(value, low), high) for value, (low, high) in zip(point, self.ranges, strict=True)]
        for i in self._discrete:
            value = inside[i]
            inside[i] = min(self._listed.get(i) or [exact.rational(round(value))], key=lambda v: abs(v - value))
        return inside

    def _with_nodes(self, point: Exact) -> Exact:
        point = list(point)
        for i, rule in self._nodes.items():
            if not isinstance(rule, Link):
                point[i] = exact.evaluate(rule, point)
                continue
            t = exact.evaluate(rule.argument, point)
            if (value := balls.value(rule.function, max(t, 0) if rule.function.lowest == 0 else t)) is not None:
                point[i] = exact.shortened((value - rule.value.get((), 0)) / rule.value[(i,)])
        return point

    def _snapped(self, point: Exact, denominator: int, tolerance: float) -> Exact:
        if len(point) > _MOST_SNAPPED:
            return point
        pairs = zip(point, (exact.simple(value, denominator) for value in point), strict=True)
        return self._clipped([new if abs(new - old) <= tolerance * max(1, abs(old)) else old for old, new in pairs])


def _bilinear(matrix: list[list[Terms]], u: Exact, v: Exact) -> Iterator[Terms]:
    for a, row in zip(u, matrix, strict=True):
        yield from (exact.scaled(entry, a * b) for b, entry in zip(v, row, strict=True) if entry)
