"""A model as a sequence of sums, products and calls, each applied to many operands and many boxes at once.

Every intermediate value has a *slot*; the model's variables come first. Arrays have a row for each slot and a column
for each box.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import groupby
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, Ints, Mask, split_by
from popsolve.algebra.exact import Monomial, Terms
from popsolve.algebra.functions import INVERSE, Function, whole_power
from popsolve.algebra.outward import EPSILON, HUGE, TINY, up
from popsolve.bounds.intervals.solved import Quotient, Rule, operands_of
from popsolve.presolve.cones import cone_rows
from popsolve.presolve.model import Link, Model


class Scatter:
    """Sends values to slots, some of which get several."""

    def __init__(self, slots: Ints) -> None:
        alike = defaultdict(list)
        for places in split_by(slots):
            alike[len(places)].append(places)
        self._groups = [(slots[places[:, 0]], places) for places in map(np.array, alike.values())]

    def lower(self, table: Floats, values: Floats) -> None:
        for slots, places in self._groups:
            least = values[places[:, 0]] if places.shape[1] == 1 else np.fmin.reduce(values[places], axis=1)
            table[slots] = np.fmin(table[slots], least)

    def add(self, table: Floats, values: Floats) -> None:
        for slots, places in self._groups:
            table[slots] += values[places].sum(axis=1)


class Sums:
    """targets = matrix @ operands + constants. Each of these numbers has been rounded once."""

    def __init__(self, targets: list[int], rows: list[dict[int, float]], constants: list[float]) -> None:
        self.targets, self.constants = np.array(targets), np.array(constants)[:, None]
        self.operands, columns = np.unique(np.array([i for row in rows for i in row], np.intp), return_inverse=True)
        starts, weights = np.cumsum([0, *map(len, rows)]), np.array([c for row in rows for c in row.values()])
        self.matrix = csr_array((weights, columns, starts), (len(rows), len(self.operands)))
        self.sizes = abs(self.matrix)


class Products:
    def __init__(self, targets: list[int], left: list[int], right: list[int]) -> None:
        self.targets, self.left, self.right = np.array(targets), np.array(left), np.array(right)
        self.operands = np.concatenate([self.left, self.right])
        self.scatter = Scatter(self.operands)


class Calls:
    def __init__(self, function: Function, targets: list[int], operands: list[int]) -> None:
        self.function, self.targets, self.operands = function, np.array(targets), np.array(operands)
        self.scatter = Scatter(self.operands)


Stage = Sums | Products | Calls


class Tape:
    """`rules` give some variables from the `base` ones, and stand for the rows that the model no longer has.

    `limits` holds the box, the constraints and the domains, as in `outward`. Raises OverflowError on extreme numbers.
    """

    def __init__(self, model: Model, rules: dict[int, Rule], box: Box) -> None:
        self.n = self.size = model.n
        self._slots: dict[Any, int] = {(i,): i for i in range(model.n)}
        self._depths: dict[int, int] = {}
        self._steps: dict[tuple[int, Any], list[tuple[Any, ...]]] = defaultdict(list)
        self._floors: dict[int, float] = {}
        for i in TopologicalSorter({i: operands_of(rule) & rules.keys() for i, rule in rules.items()}).static_order():
            self._define(i, rules[i])
        cones = [row for matrix in model.matrices for row in cone_rows(matrix)]
        self.objective = self._sum(model.objective)
        self.rows = np.array([self._sum(row) for row in (*model.equalities, *model.inequalities, *cones)], np.intp)
        self.limits = np.full((2, self.size), np.inf)
        self.limits[:, : model.n] = up(np.array([box[1], -box[0]]), 0.0)
        self.limits[1, self.rows] = self.limits[0, self.rows[: len(model.equalities)]] = 0.0
        self.domains = np.array(list(self._floors), np.intp)
        self.limits[1, self.domains] = np.minimum(self.limits[1, self.domains], [-b for b in self._floors.values()])
        self.base = np.array([i for i in range(model.n) if i not in rules], np.intp)
        self.integers = np.flatnonzero(model.integer)
        self.stages = [_stage(kind, steps) for (_, kind), steps in sorted(self._steps.items(), key=lambda s: s[0][0])]
        self.entries = sum(stage.matrix.nnz for stage in self.stages if isinstance(stage, Sums))
        longest = max(int(np.diff(stage.matrix.indptr).max()) for stage in self.stages if isinstance(stage, Sums))
        self.guard = (longest + 8) * EPSILON  # the relative rounding error of any one step

    @cached_property
    def nonlinear(self) -> Mask:
        """The slots on which some product or call depends."""
        used = np.zeros(self.size, dtype=bool)
        for stage in reversed(self.stages):
            used[stage.operands] |= stage.sizes.T @ used[stage.targets] > 0 if isinstance(stage, Sums) else True
        return used

    def values(self, base: Floats) -> Floats:
        """In plain floats, for guesses."""
        x = np.zeros((self.size, base.shape[1]))
        x[self.base] = base
        for stage in self.stages:
            if isinstance(stage, Sums):
                x[stage.targets] = stage.matrix @ x[stage.operands] + stage.constants
            elif isinstance(stage, Products):
                x[stage.targets] = x[stage.left] * x[stage.right]
            else:
                x[stage.targets] = stage.function.value(np, x[stage.operands])
        return x

    def _define(self, i: int, rule: Rule) -> None:
        if isinstance(rule, Link):
            plain = rule.value == {(i,): 1}
            value = self._call(rule.function, self._slot(rule.argument), i if plain else None)
            if not plain:
                slope = rule.value[(i,)]
                self._combine({value: 1 / slope}, -rule.value.get((), 0) / slope, i)
        elif isinstance(rule, Quotient):
            inverse = self._call(INVERSE, self._slot(rule.denominator))
            self._combine({self._product(self._slot(rule.numerator), inverse): 1}, 0, i)
        else:
            self._sum(rule, i)

    def _slot(self, terms: Terms) -> int:
        if len(terms) == 1 and () not in terms and 1 in terms.values():
            return self._monomial(next(iter(terms)))
        if (key := frozenset(terms.items())) not in self._slots:
            self._slots[key] = self._sum(terms)
        return self._slots[key]

    def _sum(self, terms: Terms, target: int | None = None) -> int:
        return self._combine({self._monomial(m): c for m, c in terms.items() if m}, terms.get((), 0), target)

    def _combine(self, row: dict[int, Any], constant: Any, target: int | None) -> int:
        if not all(not c or TINY < abs(c) < HUGE for c in (*row.values(), constant)):
            raise OverflowError
        return self._step(Sums, target, list(row), {i: float(c) for i, c in row.items()}, exact.to_float(constant))

    def _monomial(self, monomial: Monomial) -> int:
        if monomial not in self._slots:
            variables = [i for i, _ in groupby(monomial)]
            if len(variables) == 1:
                self._slots[monomial] = self._call(whole_power(len(monomial)), monomial[0])
            else:
                middle = monomial.index(variables[len(variables) // 2])
                self._slots[monomial] = self._product(*map(self._monomial, (monomial[:middle], monomial[middle:])))
        return self._slots[monomial]

    def _product(self, left: int, right: int) -> int:
        return self._step(Products, None, [left, right], left, right)

    def _call(self, function: Function, operand: int, target: int | None = None) -> int:
        if function.lowest > -np.inf:
            self._floors[operand] = max(function.lowest, self._floors.get(operand, -np.inf))
        return self._step(function, target, [operand], operand)

    def _step(self, kind: Any, target: int | None, operands: list[int], *data: Any) -> int:
        if target is None:
            target, self.size = self.size, self.size + 1
        self._depths[target] = 1 + max((self._depths.get(i, 0) for i in operands), default=0)
        self._steps[self._depths[target], kind].append((target, *data))
        return target


def _stage(kind: Any, steps: list[tuple[Any, ...]]) -> Stage:
    columns = list(map(list, zip(*steps, strict=True)))
    return Calls(kind, *columns) if isinstance(kind, Function) else kind(*columns)
