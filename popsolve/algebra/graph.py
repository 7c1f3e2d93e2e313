"""The expression graph: what a user wrote, with exact constants and nothing multiplied out.

A sum of monomials is one flat dictionary. A sum that is a factor of a product gets a name, and is a *node*; it then
stands in monomials as a variable would. So 100 (y - x^2)^2 is {(u, u): 100}, and u is {(y,): 1, (x, x): -1}.
A *call* is a node too. Its argument is affine in one variable or node, and p / q is p times the call 1 / q.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from gmpy2 import mpq

from popsolve.algebra import balls, numbers
from popsolve.algebra.exact import Monomial
from popsolve.algebra.functions import ABS, EXP, INVERSE, LOG_OF_BASE, SQRT, Function, power
from popsolve.algebra.numbers import Number
from popsolve.errors import LimitError, UnsupportedError

MAX_DEGREE = 1000
_SURELY_FINITE = 1023  # bits

Sum = dict[Monomial, Number]  # coefficients that have cancelled may stay in it as zeros


def constant(terms: Sum) -> Number | None:
    """The value of a sum in which no variable is left."""
    return None if any(c and monomial for monomial, c in terms.items()) else terms.get((), 0)


def add_into(total: Sum, terms: Sum, scale: Number = 1) -> Sum:
    get = total.get
    for monomial, c in terms.items():
        total[monomial] = get(monomial, 0) + scale * c
    return total


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise LimitError(f"a term of degree {degree:,} exceeds the degree limit of {MAX_DEGREE:,}")


class Builder:
    """Products and powers of sums. A subclass says how nodes are numbered."""

    rounded = False  # some constant is irrational, or too long to keep exactly

    def node(self, definition: Sum, function: Function | None = None) -> int:
        raise NotImplementedError

    def degree_of(self, monomial: Monomial) -> int:
        """As written: terms may still cancel."""
        raise NotImplementedError

    def multiply(self, left: Sum, right: Sum) -> Sum:
        for scale, terms in ((left, right), (right, left)):
            if (c := constant(scale)) is not None:
                return {monomial: self._short(c * d) for monomial, d in terms.items()}
        (a, c), (b, d) = self._factor(left), self._factor(right)
        check_degree(self.degree_of(a + b))
        return {tuple(sorted(a + b)): self._short(c * d)}

    def power(self, base: Sum, exponent: int) -> Sum:
        if exponent > MAX_DEGREE:
            shown = f"{exponent:,}" if exponent < 10**18 else "that size"
            raise LimitError(f"an exponent of {shown} exceeds the exponent limit of {MAX_DEGREE:,}")
        if exponent < 2:
            return dict(base) if exponent else {(): 1}
        monomial, c = self._factor(base)
        check_degree(self.degree_of(monomial) * exponent)
        return {tuple(sorted(monomial * exponent)): c if c == 1 else self._short(c**exponent)}

    def call(self, function: Function, argument: Sum) -> Sum:
        """The argument is no constant."""
        argument = {monomial: c for monomial, c in argument.items() if c}
        if len(argument) - (() in argument) > 1 or max(map(len, argument)) > 1:
            argument = {(self.node(argument),): 1}
        return {(self.node(argument, function),): 1}

    def raised(self, base: Sum, exponent: Sum) -> Sum:
        """Any power but that of two constants."""
        n, value = constant(exponent), constant(base)
        if n is None and value is not None:
            if value <= 0:
                raise UnsupportedError("a power with a variable in its exponent needs a base above 0")
            self.rounded = True
            logarithm = numbers.from_float(math.log(value))
            return self.call(EXP, self.multiply({(): logarithm}, exponent)) if logarithm else {(): 1}
        if n is None:
            return self.call(EXP, self.multiply(exponent, self.call(LOG_OF_BASE, base)))
        if n.denominator != 1:
            return self.call(power(mpq(n)), base)
        return self.power(base if n >= 0 else self.call(INVERSE, base), abs(int(n)))

    def extreme(self, sign: int, operands: Sequence[Sum]) -> Sum:
        """The maximum if the sign is 1, and the minimum if it is -1: (a + b +- |a - b|) / 2, pair by pair."""
        if len(operands) == 1:
            return operands[0]
        a, b = (self.extreme(sign, part) for part in (operands[: len(operands) // 2], operands[len(operands) // 2 :]))
        difference = add_into(dict(a), b, -1)
        size: Sum = self.call(ABS, difference) if (c := constant(difference)) is None else {(): abs(c)}
        return self.multiply({(): mpq(1, 2)}, add_into(add_into(dict(a), b), size, sign))

    def norm(self, entries: Iterable[Sum]) -> Sum:
        total: Sum = {}
        for entry in entries:
            add_into(total, self.power(entry, 2))
        return self.call(SQRT, total) if (c := constant(total)) is None else {(): numbers.from_float(math.sqrt(c))}

    def _factor(self, terms: Sum) -> tuple[Monomial, Number]:
        """The sum as one term."""
        live = terms if all(terms.values()) else {monomial: c for monomial, c in terms.items() if c}
        return ((self.node(dict(live)),), 1) if len(live) > 1 else next(iter(live.items()), ((), 0))

    def _short(self, value: Number) -> Number:
        if not numbers.is_long(value):
            return value
        self.rounded = True
        return numbers.shortened(value)


class Graph(Builder):
    """The nodes of one problem. Variables count from 0 and nodes down from -1; equal sums share a node."""

    def __init__(self) -> None:
        self.definitions: dict[int, Sum] = {}
        self.calls: dict[int, Function] = {}  # the definition of such a node is its argument
        self._degrees: dict[int, int] = {}
        self._known: dict[int, int] = {}  # nodes, by the hash of their definitions
        self.harmless: set[int] = set()  # calls that are known to be defined
        self._divisors = 1

    def node(self, definition: Sum, function: Function | None = None) -> int:
        key = hash(frozenset(definition.items()))
        while (node := self._known.get(key)) is not None:
            if self.definitions[node] == definition and self.calls.get(node) is function:
                return node
            key += 1
        check_range(definition)
        node = self._known[key] = -1 - len(self.definitions)
        self.definitions[node] = definition
        self._degrees[node] = max(map(len if is_flat(definition) else self.degree_of, definition), default=0)
        if function is not None:
            self.calls[node], self._degrees[node] = function, 1
        return node

    def degree_of(self, monomial: Monomial) -> int:
        degree = len(monomial)
        for i in monomial:
            if i < 0:
                degree += self._degrees[i] - 1
        return degree

    def reciprocal(self, divisor: Number) -> Number:
        """Exact, until the divisors so far have so large a common multiple that sums would slow down."""
        inverse = 1 / mpq(divisor)
        common = math.lcm(self._divisors, int(inverse.denominator))
        if common.bit_length() > numbers.EXACT_BITS:
            self.rounded = True
            return numbers.shortened(inverse)
        self._divisors = common
        return inverse

    @property
    def guards(self) -> list[int]:
        """The calls that are not defined everywhere. They restrict the problem even where their value cancels."""
        return [node for node, function in self.calls.items() if not function.total and node not in self.harmless]

    def below(self, sums: Iterable[Sum], known: Container[int] = ()) -> list[int]:
        return nodes_below(self.definitions, sums, known)

    def values(self, sums: Iterable[Sum], point: Sequence[Any] | Mapping[int, Any]) -> Mapping[int, Any]:
        """The values of the variables, and of the nodes that these sums use. Raises Undefined."""
        values = dict(point.items() if isinstance(point, Mapping) else enumerate(point))
        for node in self.below(sums):
            values[node] = sum(terms_at(self.definitions[node], values))
            if node in self.calls:
                argument, values[node] = values[node], balls.value(self.calls[node], values[node])
                if values[node] is None:
                    raise Undefined(self.calls[node], argument)
        return values


class Undefined(ArithmeticError):
    """Its arguments are the function and the place."""


def nodes_below(definitions: Mapping[int, Sum], sums: Iterable[Sum], known: Container[int] = ()) -> list[int]:
    """The nodes that these sums use, each after those that it uses itself. It does not look into `known` ones."""
    found: set[int] = set()
    level = sums if definitions else ()
    while new := [i for i in symbols(level) if i < 0 and i not in found and i not in known]:
        found.update(new)
        level = map(definitions.__getitem__, new)
    return sorted(found, reverse=True)


def is_flat(terms: Sum) -> bool:
    """Whether no node stands in it."""
    return min(chain.from_iterable(terms), default=0) >= 0


def symbols(sums: Iterable[Sum]) -> set[int]:
    """The variables and nodes that stand in these sums themselves."""
    return set().union(*chain.from_iterable(sums))


def terms_at(terms: Sum, values: Mapping[int, Any]) -> list[Any]:
    products = []
    for monomial, c in terms.items():
        for i in monomial:
            c = c * values[i]
        products.append(c)
    return products


def check_range(terms: Sum) -> None:
    for c in terms.values():
        if type(c) is not int or c.bit_length() > _SURELY_FINITE:
            numbers.to_float(c)
