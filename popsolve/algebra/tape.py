"""Expressions as a sequence of elementary steps. Derivatives, intervals and linear relaxations all run along one.

Every value has a *slot*; the variables come first. Equal monomials share theirs.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, Self

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.algebra.functions import INVERSE, Function
from popsolve.algebra.outward import HUGE, TINY

# The kinds of steps.
SUM = 0  # constant + sum of weight * operand
PRODUCT = 1  # of two operands
POWER = 2  # of one operand, to a whole exponent of at least 2
CALL = 3  # a function of one operand


class Link(NamedTuple):
    """value = function(argument). Both are affine in at most one variable."""

    function: Function
    value: Terms
    argument: Terms

    @property
    def variables(self) -> set[int]:
        return exact.support(self.value) | exact.support(self.argument)

    def map(self, change: Callable[[Terms], Terms]) -> Link:
        return Link(self.function, change(self.value), change(self.argument))


class Quotient(NamedTuple):
    """The denominator is nowhere 0 in the box."""

    numerator: Terms
    denominator: Terms


Definition = Terms | Link | Quotient  # what gives a variable its value


def operands_of(definition: Definition) -> set[int]:
    if isinstance(definition, Quotient):
        return exact.support(definition.numerator) | exact.support(definition.denominator)
    return exact.support(definition.argument if isinstance(definition, Link) else definition)


class Steps(NamedTuple):
    """Step k has the operands and weights from `starts[k]` up to `starts[k + 1]`. Each number is rounded once."""

    kinds: Ints
    targets: Ints
    parameters: Ints  # the exponent of a power; the number of a call's function
    constants: Floats
    starts: Ints
    operands: Ints
    weights: Floats


class Tape:
    """Add all steps before asking for `steps`. A step comes after those that give its operands."""

    def __init__(self, n: int, definitions: Mapping[int, Definition]) -> None:
        self.n = self.size = n
        self.free: Ints = np.setdiff1d(np.arange(n), list(definitions)) if definitions else np.arange(n)
        self.functions: list[Any] = []
        self.coefficients: list[Rational] = []  # the weights, exactly
        self.polynomials: list[tuple[int, Terms]] = []  # the slots that were given as such
        self._heads: list[tuple[int, int, int, int]] = []  # of each step: kind, target, parameter and operand count
        self._constants: list[Rational] = []
        self._operands: list[int] = []
        self._slots: dict[Any, int] = {}
        order = TopologicalSorter({i: operands_of(rule) & definitions.keys() for i, rule in definitions.items()})
        for i in order.static_order():
            self._define(i, definitions[i])

    def copy(self) -> Self:
        """To which further steps may be added."""
        other = copy.copy(self)
        for name in ("functions", "coefficients", "polynomials", "_heads", "_constants", "_operands", "_slots"):
            setattr(other, name, getattr(self, name).copy())
        for name in ("steps", "ordinary"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def steps(self) -> Steps:
        kinds, targets, parameters, counts = np.array(self._heads, np.intp).reshape(-1, 4).T.copy()
        starts, operands = np.append(0, np.cumsum(counts)), np.array(self._operands, np.intp)
        constants, weights = exact.to_floats(self._constants), exact.to_floats(self.coefficients)
        return Steps(kinds, targets, parameters, constants, starts, operands, weights)

    @cached_property
    def ordinary(self) -> Mask:
        """The steps whose numbers are of a size that `outward` can round. A bound must do without the others."""
        steps = self.steps
        weights, constants = np.abs(steps.weights), np.abs(steps.constants)
        extreme = np.append(0, np.cumsum((weights <= TINY) | (weights >= HUGE)))
        zero = np.array([not c for c in self._constants], dtype=bool)
        return np.asarray((np.diff(extreme[steps.starts]) == 0) & (zero | (constants > TINY)) & (constants < HUGE))

    def polynomial(self, terms: Terms) -> int:
        """A slot of its own."""
        return self._polynomial(terms, None)

    def slot(self, terms: Terms) -> int:
        """One that it shares with its equals."""
        if len(terms) == 1 and () not in terms and 1 in terms.values():
            return self.monomial(next(iter(terms)))
        if (key := frozenset(terms.items())) not in self._slots:
            self._slots[key] = self.polynomial(terms)
        return self._slots[key]

    def monomial(self, monomial: Monomial) -> int:
        if len(monomial) == 1:
            return monomial[0]
        slot = self._slots.get(monomial)
        if slot is None:
            if monomial[0] == monomial[-1]:
                slot = self.power(monomial[0], len(monomial))
            else:
                variables = list(dict.fromkeys(monomial))
                middle = monomial.index(variables[len(variables) // 2])
                slot = self.product(self.monomial(monomial[:middle]), self.monomial(monomial[middle:]))
            self._slots[monomial] = slot
        return slot

    def new_slot(self) -> int:
        self.size += 1
        return self.size - 1

    def sum(
        self, operands: list[int], weights: Iterable[Rational], constant: Rational, target: int | None = None
    ) -> int:
        return self._step(SUM, target, 0, operands, weights, constant)

    def product(self, left: int, right: int) -> int:
        return self._step(PRODUCT, None, 0, [left, right], (1, 1))

    def power(self, base: int, exponent: int) -> int:
        if (key := ("power", base, exponent)) not in self._slots:
            self._slots[key] = self._step(POWER, None, exponent, [base], (1,))
        return self._slots[key]

    def call(self, function: Any, operand: int, target: int | None = None) -> int:
        if (key := ("function", function)) not in self._slots:
            self._slots[key] = len(self.functions)
            self.functions.append(function)
        return self._step(CALL, target, self._slots[key], [operand], (1,))

    def _define(self, i: int, definition: Definition) -> None:
        if isinstance(definition, Quotient):
            inverse = self.call(INVERSE, self.slot(definition.denominator))
            self.sum([self.product(self.slot(definition.numerator), inverse)], [1], 0, i)
        elif not isinstance(definition, Link):
            self._polynomial(definition, i)
        elif definition.value == {(i,): 1}:
            self.call(definition.function, self.slot(definition.argument), i)
        else:
            value, slope = self.call(definition.function, self.slot(definition.argument)), definition.value[(i,)]
            self.sum([value], [1 / slope], -definition.value.get((), 0) / slope, i)

    def _polynomial(self, terms: Terms, target: int | None) -> int:
        monomial = self.monomial
        operands = [m[0] if len(m) == 1 else monomial(m) for m in terms if m]
        weights = [c for m, c in terms.items() if m] if () in terms else terms.values()
        target = self.sum(operands, weights, terms.get((), 0), target)
        self.polynomials.append((target, terms))
        return target

    def _step(
        self,
        kind: int,
        target: int | None,
        parameter: int,
        operands: list[int],
        weights: Iterable[Rational],
        constant: Rational = 0,
    ) -> int:
        if target is None:
            target = self.new_slot()
        self._heads.append((kind, target, parameter, len(operands)))
        self._constants.append(constant)
        self._operands += operands
        self.coefficients += weights
        return target
