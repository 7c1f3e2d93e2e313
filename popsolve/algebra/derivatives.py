"""Values and exact sparse derivatives of a vector of expressions, along a tape.

The caller silences NumPy's warnings.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, ranges, split_by
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import Function
from popsolve.algebra.sweeps import Sweeps
from popsolve.algebra.tape import CALL, PRODUCT, SUM, Definition, Tape
from popsolve.effort import Work

EDGE = 1e-30  # the nearest that an argument gets to the end of its domain
_INSIDE = 1e-3  # outside its domain a function goes on as a line, with the slope that it has here
_CALLS = 16  # of one sweep, with what its caller does about it
_CALLS_A_FUNCTION = 8  # likewise, for each group of calls


class Pattern(NamedTuple):
    """Of a sparse matrix, sorted by row."""

    rows: Ints
    columns: Ints


class _Calls(NamedTuple):
    """Of one function, none of which depends on another."""

    function: Function
    steps: Ints
    entries: Ints
    operands: Ints
    targets: Ints


class _Curvature(NamedTuple):
    """Row i of the Hessian sums, over its parts: adjoint * bend * d(one operand)/dx_i * gradient of the other."""

    starts: Ints
    steps: Ints
    places: Ints  # among the gradients
    others: Ints
    row_starts: Ints
    columns: Ints


class Functions:
    """Polynomials in n variables, of which some have `definitions`. Whatever x holds in their places is ignored."""

    def __init__(
        self, polynomials: Sequence[Terms], n: int, definitions: Mapping[int, Definition] | None = None
    ) -> None:
        self.n, self.count, self.is_polynomial = n, len(polynomials), not definitions
        self._tape = tape = Tape(n, definitions or {})
        self._outputs = np.array([tape.polynomial(terms) for terms in polynomials], np.intp)
        steps = tape.steps
        self._values, self._slopes, self._bends = np.zeros(tape.size), steps.weights.copy(), np.ones(len(steps.kinds))
        self._sweeps = Sweeps(steps, n, self._values, self._slopes, self._bends)
        self._order = _in_groups(tape)
        self._point = b""  # at which the values hold
        self._differentiated = False
        groups = sum(isinstance(part, _Calls) for part in self._order)
        self._work = Work(calls=_CALLS + _CALLS_A_FUNCTION * groups, steps=len(steps.operands) / 4)

    def complete(self, x: Floats) -> Floats:
        """With the defined variables filled in."""
        self._evaluate(x)
        return self._values[: self.n].copy()

    def values(self, x: Floats) -> Floats:
        self._evaluate(x)
        return self._values[self._outputs]

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        """The values, and the magnitude of each polynomial's largest term."""
        values, sizes = self.values(x), np.empty(self.count)
        self._sweeps.largest_terms(self._output_steps, sizes)
        return values, sizes

    def noise(self, x: Floats) -> Floats:
        """The size of the rounding error to expect in each value."""
        self._evaluate(x)
        errors = np.zeros(len(self._values))
        self._sweeps.noise(errors)
        return errors[self._outputs]

    @cached_property
    def first(self) -> Pattern:
        """The Jacobian: a row for each polynomial, a column for each variable."""
        starts, ends, columns, _ = self._gradients
        rows = np.repeat(np.arange(self.count), (ends - starts)[self._outputs])
        return Pattern(rows, columns[self._jacobian_places])

    @cached_property
    def second(self) -> Pattern:
        """Both triangles of the Hessian of a weighted sum of the polynomials."""
        curvature = self._curvature
        return Pattern(np.repeat(np.arange(self.n), np.diff(curvature.row_starts)), curvature.columns)

    @cached_property
    def hessian_size(self) -> float:
        """A bound on the entries of `second`, which is found without forming them."""
        steps, (starts, ends, _, _) = self._tape.steps, self._gradients
        curved, counts = np.flatnonzero(steps.kinds != SUM), (ends - starts).astype(float)
        ones, others = steps.operands[steps.starts[curved]], steps.operands[steps.starts[curved + 1] - 1]
        return min(2 * float(counts[ones] @ counts[others]), len(self._tape.free) ** 2)

    def jacobian(self, x: Floats) -> Floats:
        """The entries at `first`."""
        return self._differentiate(x)[self._jacobian_places]

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The entries at `second`."""
        gradients, parts = self._differentiate(x), self._curvature
        adjoints, entries = np.zeros(len(self._values)), np.empty(len(parts.columns))
        adjoints[self._outputs] = weights
        self._sweeps.adjoints(adjoints)
        adjoints = adjoints[self._tape.steps.targets]
        factors = np.where(adjoints != 0, adjoints * self._bends, 0.0)[parts.steps] * gradients[parts.places]
        self._sweeps.combine(parts.starts, parts.others, factors, parts.row_starts, parts.columns, entries)
        effort.spend(self._hessian_work)
        return entries

    def _evaluate(self, x: Floats) -> None:
        if (point := x.tobytes()) == self._point and point:
            return
        self._point, self._differentiated = point, False
        self._values[: self.n] = x
        for part in self._order:
            if isinstance(part, _Calls):
                self._call(part)
            else:
                self._sweeps.evaluate(part)
        effort.spend(self._work)

    def _call(self, calls: _Calls) -> None:
        function, t = calls.function, self._values[calls.operands]
        inside = np.maximum(t, function.lowest + EDGE)
        values, slopes, bends = (rule(np, inside) for rule in (function.value, function.slope, function.bend))
        if function.lowest > -np.inf and (outside := t < function.lowest).any():
            slope = function.slope(np, np.array(_INSIDE))
            values = np.where(outside, values + slope * t, values)
            slopes, bends = np.where(outside, slope, slopes), np.where(outside, 0.0, bends)
        self._values[calls.targets], self._slopes[calls.entries], self._bends[calls.steps] = values, slopes, bends

    def _differentiate(self, x: Floats) -> Floats:
        gradients = self._gradients[3]
        self._evaluate(x)
        if not self._differentiated:
            self._sweeps.differentiate()
            self._differentiated = True
            effort.spend(self._gradient_work)
        return gradients

    @cached_property
    def _gradients(self) -> tuple[Ints, Ints, Ints, Floats]:
        return self._sweeps.find_gradient_patterns(self._tape.free)

    @cached_property
    def _gradient_work(self) -> Work:
        return Work(calls=_CALLS, steps=len(self._gradients[2]) / 2)

    @cached_property
    def _hessian_work(self) -> Work:
        starts, ends, _, _ = self._gradients
        return Work(calls=_CALLS, steps=float((ends - starts)[self._curvature.others].sum()) / 4)

    @cached_property
    def _output_steps(self) -> Ints:
        step_of = np.zeros(len(self._values), np.intp)
        step_of[self._tape.steps.targets] = np.arange(len(self._bends))
        return step_of[self._outputs]

    @cached_property
    def _jacobian_places(self) -> Ints:
        starts, ends, _, _ = self._gradients
        return ranges(starts[self._outputs], (ends - starts)[self._outputs])

    @cached_property
    def _curvature(self) -> _Curvature:
        steps, (starts, ends, columns, _) = self._tape.steps, self._gradients
        curved, products = np.flatnonzero(steps.kinds != SUM), np.flatnonzero(steps.kinds == PRODUCT)
        which = np.append(curved, products)
        ones = steps.operands[np.append(steps.starts[curved], steps.starts[products] + 1)]
        others = steps.operands[np.append(steps.starts[curved + 1] - 1, steps.starts[products])]
        counts = (ends - starts)[ones]
        places = ranges(starts[ones], counts)
        order = np.argsort(columns[places], kind="stable")
        first = np.searchsorted(columns[places][order], np.arange(self.n + 1))
        which, others = (np.repeat(part, counts)[order] for part in (which, others))
        return _Curvature(first, which, places[order], others, *self._sweeps.find_row_patterns(first, others))


def _in_groups(tape: Tape) -> list[Ints | _Calls]:
    """The steps in an order in which calls of one function are taken together, by NumPy."""
    steps = tape.steps
    if not tape.functions:
        return [np.arange(len(steps.kinds))]
    depths, operands, starts = [0] * tape.size, steps.operands.tolist(), steps.starts.tolist()
    for k, (kind, target) in enumerate(zip(steps.kinds.tolist(), steps.targets.tolist(), strict=True)):
        depths[target] = max([depths[i] for i in operands[starts[k] : starts[k + 1]]], default=0) + (kind == CALL)
    count, calls = len(tape.functions), steps.kinds == CALL
    keys = np.array(depths)[steps.targets] * (count + 1) + np.where(calls, steps.parameters, count)

    def group(ks: Ints) -> Ints | _Calls:
        if not calls[ks[0]]:
            return ks
        entries = steps.starts[ks]
        return _Calls(tape.functions[steps.parameters[ks[0]]], ks, entries, steps.operands[entries], steps.targets[ks])

    return list(map(group, split_by(keys)))
