"""A whole model on a tape, with the limits of its slots; and its steps in stages, for NumPy to take many at once.

Arrays have a row for each slot and a column for each box.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Box, Floats, Ints, Mask, ranges, split_by
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import Function, whole_power
from popsolve.algebra.outward import EPSILON, up
from popsolve.algebra.tape import CALL, POWER, PRODUCT, SUM, Definition, Steps, Tape
from popsolve.presolve.cones import cone_rows, is_arrow
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Model


class Scatter:
    """Adds values into slots, some of which get several."""

    def __init__(self, slots: Ints) -> None:
        alike = defaultdict(list)
        for places in split_by(slots):
            alike[len(places)].append(places)
        self._groups = [(slots[places[:, 0]], places) for places in map(np.array, alike.values())]

    def add(self, table: Floats, values: Floats) -> None:
        for slots, places in self._groups:
            table[slots] += values[places].sum(axis=1)


class Sums:
    """targets = matrix @ operands + constants."""

    def __init__(self, steps: Steps, which: Ints) -> None:
        counts = np.diff(steps.starts)[which]
        entries = ranges(steps.starts[which], counts)
        self.targets, self.constants = steps.targets[which], steps.constants[which, None]
        self.operands, columns = np.unique(steps.operands[entries], return_inverse=True)
        shape = len(which), len(self.operands)
        self.matrix = csr_array((steps.weights[entries], columns, np.append(0, np.cumsum(counts))), shape)

    @cached_property
    def sizes(self) -> csr_array:
        return abs(self.matrix)


class _Curved:
    targets: Ints
    operands: Ints

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self.operands)


class Products(_Curved):
    def __init__(self, steps: Steps, which: Ints) -> None:
        self.targets = steps.targets[which]
        self.left, self.right = steps.operands[steps.starts[which]], steps.operands[steps.starts[which] + 1]
        self.operands = np.concatenate([self.left, self.right])


class Calls(_Curved):
    """A whole power counts as one."""

    def __init__(self, function: Function, steps: Steps, which: Ints) -> None:
        self.function, self.targets, self.operands = function, steps.targets[which], steps.operands[steps.starts[which]]


Stage = Sums | Products | Calls


class ModelTape(Tape):
    """`limits` holds the box, the constraints and the domains, as in `outward`.

    The nodes are defined variables. With `solved`, so are others: it has all definitions, and the model without them.
    A matrix that is no cone counts with its diagonal alone. Each of the `further` polynomials gets a `slot` too.
    """

    def __init__(
        self,
        model: Model,
        box: Box,
        solved: tuple[Mapping[int, Definition], Model] | None = None,
        further: Iterable[Terms] = (),
    ) -> None:
        defined, rest = solved or definitions(model)
        super().__init__(model.n, defined)
        self.model, self.box = model, box
        inequalities = list(rest.inequalities)
        for matrix in model.matrices:
            inequalities += cone_rows(matrix) if is_arrow(matrix) else [row[k] for k, row in enumerate(matrix)]
        self.objective = self.polynomial(model.objective)
        self.rows = np.array([self.polynomial(row) for row in (*rest.equalities, *inequalities)], np.intp)
        for terms in further:
            self.slot(terms)
        self.limits = np.full((2, self.size), np.inf)
        self.limits[:, : model.n] = up(np.array([box[1], -box[0]]), 0.0)
        self.limits[1, self.rows] = self.limits[0, self.rows[: len(rest.equalities)]] = 0.0
        steps, floors = self.steps, np.array([function.lowest for function in self.functions])
        calls = np.flatnonzero(steps.kinds == CALL)
        np.minimum.at(self.limits[1], steps.operands[steps.starts[calls]], -floors[steps.parameters[calls]])
        self.domains = np.unique(steps.operands[steps.starts[calls[floors[steps.parameters[calls]] > -np.inf]]])

    @cached_property
    def step_error(self) -> float:
        """The relative rounding error of any one step."""
        return (int(np.diff(self.steps.starts).max()) + 8) * EPSILON

    @cached_property
    def stages(self) -> list[Stage]:
        """Steps of one kind, each stage using only what earlier ones give."""
        steps, depths = self.steps, [0] * self.size
        operands, starts = steps.operands.tolist(), steps.starts.tolist()
        for k, target in enumerate(steps.targets.tolist()):
            depths[target] = 1 + max([depths[i] for i in operands[starts[k] : starts[k + 1]]], default=0)
        keys = (np.array(depths)[steps.targets] * (CALL + 1) + steps.kinds) * (steps.parameters.max() + 1)
        return [self._stage(which) for which in split_by(keys + steps.parameters)]

    @cached_property
    def nonlinear(self) -> Mask:
        """The slots on which some product or call depends."""
        used = np.zeros(self.size, dtype=bool)
        for stage in reversed(self.stages):
            used[stage.operands] |= stage.sizes.T @ used[stage.targets] > 0 if isinstance(stage, Sums) else True
        return used

    def variables_below(self, slots: Ints) -> Mask:
        """Those that these slots are, or that they take through steps that are no variables."""
        found = np.isin(np.arange(self.size), slots)
        for stage in reversed(self.stages):
            inner = found[stage.targets] & (stage.targets >= self.n)
            if isinstance(stage, Sums):
                found[stage.operands] |= stage.sizes.T @ inner > 0
            else:
                found[stage.operands[np.resize(inner, len(stage.operands))]] = True
        return found & (np.arange(self.size) < self.n)

    def values(self, free: Floats) -> Floats:
        """At many points, in plain floats."""
        x = np.zeros((self.size, free.shape[1]))
        x[self.free] = free
        for stage in self.stages:
            if isinstance(stage, Sums):
                x[stage.targets] = stage.matrix @ x[stage.operands] + stage.constants
            elif isinstance(stage, Products):
                x[stage.targets] = x[stage.left] * x[stage.right]
            else:
                x[stage.targets] = stage.function.value(np, x[stage.operands])
        return x

    def _stage(self, which: Ints) -> Stage:
        kind, parameter = self.steps.kinds[which[0]], int(self.steps.parameters[which[0]])
        if kind in (SUM, PRODUCT):
            return (Sums if kind == SUM else Products)(self.steps, which)
        return Calls(whole_power(parameter) if kind == POWER else self.functions[parameter], self.steps, which)
