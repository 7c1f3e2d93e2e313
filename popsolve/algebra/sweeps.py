"""The loops of `derivatives`, in floats. Cython compiles them; without a compiler they run as they stand."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from popsolve.algebra import tape
from popsolve.algebra.arrays import Floats, Ints, for_loops

_SUM = cython.declare(cython.Py_ssize_t, tape.SUM)
_PRODUCT = cython.declare(cython.Py_ssize_t, tape.PRODUCT)
_POWER = cython.declare(cython.Py_ssize_t, tape.POWER)
_UNIT = cython.declare(cython.double, 2e-16)  # the usual relative error of one operation


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _power(base: float, exponent: cython.Py_ssize_t) -> float:
    result = 1.0
    for _ in range(exponent):
        result *= base
    return result


@cython.final
@cython.cclass
class Sweeps:
    """The caller fills in the `values`, `slopes` and `bends` of the calls.

    `slopes` has the derivative of each step by each of its operands, and `bends` the second one of each power and call.
    The gradient of slot s by the free variables has the places from `gradient_starts[s]` up to `gradient_ends[s]`.
    """

    kinds: cython.Py_ssize_t[::1]
    targets: cython.Py_ssize_t[::1]
    parameters: cython.Py_ssize_t[::1]
    constants: cython.double[::1]
    starts: cython.Py_ssize_t[::1]
    operands: cython.Py_ssize_t[::1]
    values: cython.double[::1]
    slopes: cython.double[::1]
    bends: cython.double[::1]
    gradient_starts: cython.Py_ssize_t[::1]
    gradient_ends: cython.Py_ssize_t[::1]
    columns: cython.Py_ssize_t[::1]
    gradients: cython.double[::1]
    scratch: cython.double[::1]  # 0 between uses

    def __init__(self, steps: tape.Steps, n: int, values: Floats, slopes: Floats, bends: Floats) -> None:
        self.kinds, self.targets, self.parameters = map(for_loops, (steps.kinds, steps.targets, steps.parameters))
        self.constants, self.starts, self.operands = map(for_loops, (steps.constants, steps.starts, steps.operands))
        self.values, self.slopes, self.bends = values, slopes, bends
        self.scratch = for_loops(np.zeros(n))

    def evaluate(self, order: cython.Py_ssize_t[::1]) -> None:
        """These steps, none of which is a call."""
        for place in range(len(order)):
            k = order[place]
            first = self.starts[k]
            if self.kinds[k] == _SUM:
                value = self.constants[k]
                for entry in range(first, self.starts[k + 1]):
                    value += self.slopes[entry] * self.values[self.operands[entry]]
            elif self.kinds[k] == _PRODUCT:
                self.slopes[first] = self.values[self.operands[first + 1]]
                self.slopes[first + 1] = self.values[self.operands[first]]
                value = self.slopes[first] * self.slopes[first + 1]
            else:
                base, exponent = self.values[self.operands[first]], self.parameters[k]
                lower = _power(base, exponent - 2)
                self.bends[k] = exponent * (exponent - 1) * lower
                self.slopes[first] = exponent * lower * base
                value = lower * base * base
            self.values[self.targets[k]] = value

    def largest_terms(self, sums: cython.Py_ssize_t[::1], sizes: cython.double[::1]) -> None:
        for place in range(len(sums)):
            k = sums[place]
            size = abs(self.constants[k])
            for entry in range(self.starts[k], self.starts[k + 1]):
                size = max(size, abs(self.slopes[entry] * self.values[self.operands[entry]]))
            sizes[place] = size

    def noise(self, errors: cython.double[::1]) -> None:
        """The rounding error to expect in each slot."""
        for k in range(len(self.kinds)):
            error = 0.0
            for entry in range(self.starts[k], self.starts[k + 1]):
                if errors[self.operands[entry]] != 0:
                    error += abs(self.slopes[entry]) * errors[self.operands[entry]]
                if self.kinds[k] == _SUM:
                    error += _UNIT * abs(self.slopes[entry] * self.values[self.operands[entry]])
            if self.kinds[k] == _SUM:
                error += _UNIT * abs(self.constants[k])
            elif self.kinds[k] > _POWER:
                error += 2 * _UNIT * abs(self.values[self.targets[k]])
            errors[self.targets[k]] = error

    def find_gradient_patterns(self, free: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Gives the starts, the ends, the columns, and the array that `differentiate` fills."""
        starts, ends = np.zeros((2, len(self.values)), np.intp)
        starts[free], ends[free] = np.arange(len(free)), np.arange(len(free)) + 1
        self.gradient_starts, self.gradient_ends = starts, ends
        found: _Indices = _Indices(len(self.scratch), free)
        for k in range(len(self.kinds)):
            self.gradient_starts[self.targets[k]] = found.count
            for entry in range(self.starts[k], self.starts[k + 1]):
                operand = self.operands[entry]
                for place in range(self.gradient_starts[operand], self.gradient_ends[operand]):
                    found.add(found.items[place], k)
            self.gradient_ends[self.targets[k]] = found.count
        columns, gradients = found.array(), np.ones(found.count)
        self.columns, self.gradients = for_loops(columns), gradients
        return starts, ends, columns, gradients

    def differentiate(self) -> None:
        for k in range(len(self.kinds)):
            for entry in range(self.starts[k], self.starts[k + 1]):
                self._scatter(self.operands[entry], self.slopes[entry])
            for place in range(self.gradient_starts[self.targets[k]], self.gradient_ends[self.targets[k]]):
                self.gradients[place] = self.scratch[self.columns[place]]
                self.scratch[self.columns[place]] = 0.0

    def adjoints(self, weights: cython.double[::1]) -> None:
        """From the weights of some slots, the derivative of their weighted sum by every slot."""
        for k in range(len(self.kinds) - 1, -1, -1):
            weight = weights[self.targets[k]]
            if weight != 0:
                for entry in range(self.starts[k], self.starts[k + 1]):
                    weights[self.operands[entry]] += weight * self.slopes[entry]

    def find_row_patterns(self, starts: cython.Py_ssize_t[::1], slots: cython.Py_ssize_t[::1]) -> tuple[Ints, Ints]:
        """Of the rows that `combine` forms: their starts and their columns."""
        found: _Indices = _Indices(len(self.scratch), np.zeros(0, np.intp))
        row_starts: cython.Py_ssize_t[::1] = np.zeros(len(starts), np.intp)
        for row in range(len(starts) - 1):
            for part in range(starts[row], starts[row + 1]):
                for place in range(self.gradient_starts[slots[part]], self.gradient_ends[slots[part]]):
                    found.add(self.columns[place], row)
            row_starts[row + 1] = found.count
        return np.asarray(row_starts), found.array()

    def combine(
        self,
        starts: cython.Py_ssize_t[::1],
        slots: cython.Py_ssize_t[::1],
        weights: cython.double[::1],
        row_starts: cython.Py_ssize_t[::1],
        columns: cython.Py_ssize_t[::1],
        entries: cython.double[::1],
    ) -> None:
        """Each row of entries becomes the weighted sum of the gradients of its slots."""
        for row in range(len(starts) - 1):
            for part in range(starts[row], starts[row + 1]):
                self._scatter(slots[part], weights[part])
            for place in range(row_starts[row], row_starts[row + 1]):
                entries[place] = self.scratch[columns[place]]
                self.scratch[columns[place]] = 0.0

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _scatter(self, slot: cython.Py_ssize_t, weight: float) -> cython.void:
        if weight != 0:
            for place in range(self.gradient_starts[slot], self.gradient_ends[slot]):
                self.scratch[self.columns[place]] += weight * self.gradients[place]


@cython.final
@cython.cclass
class _Indices:
    """Sets of indices below n, laid end to end."""

    items: cython.Py_ssize_t[::1]
    owners: cython.Py_ssize_t[::1]  # for each index, the last set that took it
    count: cython.Py_ssize_t

    def __init__(self, n: int, first: Ints) -> None:
        self.items, self.count = np.append(first, np.zeros(n + 1, np.intp)), len(first)
        self.owners = for_loops(np.full(n, -1, np.intp))

    @cython.cfunc
    def add(self, index: cython.Py_ssize_t, owner: cython.Py_ssize_t) -> cython.void:
        if self.owners[index] != owner:
            if self.count == len(self.items):
                self.items = np.tile(self.items, 2)
            self.owners[index], self.items[self.count] = owner, index
            self.count += 1

    def array(self) -> Any:
        return np.array(self.items[: self.count])
