"""The expression graph: what a user wrote, with exact constants and nothing multiplied out.

A sum of monomials is one flat dictionary. A sum that is a factor of a product gets a name, and is a *node*; it then
stands in monomials as a variable would. So 100 (y - x^2)^2 is {(u, u): 100}, and u is {(y,): 1, (x, x): -1}.
A *call* is a node too. Its argument is affine in one variable or node, and p / q is p times the call 1 / q.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from gmpy2 import mpq

from popsolve.algebra import balls, constants, exact, numbers
from popsolve.algebra.constants import Inexact
from popsolve.algebra.exact import Monomial
from popsolve.algebra.functions import ABS, EXP, INVERSE, LOG, LOG_OF_BASE, SQRT, Function, exponential, power
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, LimitError, ParseError, UnsupportedError

MAX_DEGREE = 1000  # of a polynomial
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
    """Products, powers and functions of sums. A subclass says how nodes are numbered.

    A node whose value cancels stays in the result as a term with the coefficient 0, for its domain still counts.
    """

    rounded = False  # some constant is irrational, or too long to keep exactly
    undefined: type[Error] = ParseError  # what a constant that has no value raises

    def node(self, definition: Sum, function: Function | None = None) -> int:
        raise NotImplementedError

    def is_node(self, symbol: int) -> bool:
        raise NotImplementedError

    def degree_of(self, monomial: Monomial) -> int:
        """As written: terms may still cancel."""
        raise NotImplementedError

    def reciprocal(self, divisor: Number) -> Number:
        return mpq(1) / divisor

    def multiply(self, left: Sum, right: Sum) -> Sum:
        for scale, terms in ((left, right), (right, left)):
            if (c := constant(scale)) is not None:
                return self._with_cancelled({monomial: self._short(c * d) for monomial, d in terms.items()}, scale)
        (a, c), (b, d) = self._factor(left), self._factor(right)
        check_degree(self.degree_of(a + b))
        return self._with_cancelled({tuple(sorted(a + b)): self._short(c * d)}, left, right)

    def divide(self, left: Sum, right: Sum) -> Sum:
        if (divisor := constant(right)) is None:
            return self.multiply(left, self.call(INVERSE, right))
        if not divisor:
            raise self.undefined("division by zero")
        return self.multiply(left, self._with_cancelled({(): self.reciprocal(divisor)}, right))

    def power(self, base: Sum, exponent: int) -> Sum:
        if exponent > MAX_DEGREE:
            shown = f"{exponent:,}" if exponent < 10**18 else "that size"
            raise LimitError(f"an exponent of {shown} exceeds the exponent limit of {MAX_DEGREE:,}")
        if exponent < 2:
            return dict(base) if exponent else self._with_cancelled({(): 1}, dict.fromkeys(base, 0))
        monomial, c = self._factor(base)
        check_degree(self.degree_of(monomial) * exponent)
        c = c if type(c) is int and c == 1 else self._short(c**exponent)
        return self._with_cancelled({tuple(sorted(monomial * exponent)): c}, base)

    def call(self, function: Function, argument: Sum) -> Sum:
        if constant(argument) is not None:
            return self.folded(function.name, partial(constants.call, function), [argument])
        live = {monomial: c for monomial, c in argument.items() if c}
        if len(live) - (() in live) > 1 or max(map(len, live)) > 1:
            live = {(self.node(live),): 1}
        return self._with_cancelled({(self.node(live, function),): 1}, argument)

    def folded(self, name: str, rule: Callable[..., Number], arguments: Sequence[Sum]) -> Sum:
        """A function of constants. The rule raises ValueError or ZeroDivisionError where it is undefined."""
        values = [terms.get((), 0) for terms in arguments]
        try:
            value = rule(*values)
        except (ValueError, ZeroDivisionError):
            places = ", ".join(f"{exact.to_float(x):g}" for x in values)
            raise self.undefined(f"{name} is not defined at {places}") from None
        self.rounded |= type(value) is Inexact
        return self._with_cancelled({(): self._short(value)}, *arguments)

    def raised(self, base: Sum, exponent: Sum) -> Sum:
        n, value = constant(exponent), constant(base)
        if n is None:
            return self._to_a_variable(base, exponent)
        if n.denominator == 1 and (value is None or 0 <= n <= MAX_DEGREE):
            power_of = base if n >= 0 else self.call(INVERSE, base)
            return self._with_cancelled(self.power(power_of, abs(int(constants.settled(n)))), exponent)
        if value is not None:
            return self.folded("the power", constants.power, [base, exponent])
        return self._with_cancelled(self.call(power(mpq(constants.settled(n))), base), exponent)

    def _to_a_variable(self, base: Sum, exponent: Sum) -> Sum:
        value = constant(base)
        if value is None:
            return self.call(EXP, self.multiply(exponent, self.call(LOG_OF_BASE, base)))
        if value <= 0:
            raise UnsupportedError("a power with a variable in its exponent needs a base above 0")
        if value == 1:
            return self._with_cancelled(self.power(exponent, 0), base)
        if type(value) is Inexact and value.fraction is None:
            return self.call(EXP, self.multiply(self.call(LOG, base), exponent))
        return self._with_cancelled(self.call(exponential(mpq(constants.settled(value))), exponent), base)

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
        return self.call(SQRT, total)

    def _with_cancelled(self, result: Sum, *operands: Sum) -> Sum:
        for terms in operands:
            if not all(terms.values()):
                nodes = {i for monomial, c in terms.items() if not c for i in monomial if self.is_node(i)}
                add_into(result, {(node,): 0 for node in sorted(nodes)})
        return result

    def _factor(self, terms: Sum) -> tuple[Monomial, Number]:
        """The sum as one term."""
        live = terms if all(terms.values()) else {monomial: c for monomial, c in terms.items() if c}
        return ((self.node(dict(live)),), 1) if len(live) > 1 else next(iter(live.items()), ((), 0))

    def _short(self, value: Number) -> Number:
        if type(value) is Inexact or not numbers.is_long(value):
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
        self._divisors = 1

    def node(self, definition: Sum, function: Function | None = None) -> int:
        definition = self.settled(definition)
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

    def copy(self) -> Graph:
        """It shares the definitions, which never change."""
        other = copy.copy(self)
        other.definitions, other.calls = dict(self.definitions), dict(self.calls)
        other._degrees, other._known = dict(self._degrees), dict(self._known)
        return other

    def is_node(self, symbol: int) -> bool:
        return symbol < 0

    def settled(self, terms: Sum) -> Sum:
        """With rational coefficients."""
        if Inexact not in set(map(type, terms.values())):
            return terms
        self.rounded = True
        return {monomial: constants.settled(c) for monomial, c in terms.items()}

    def degree_of(self, monomial: Monomial) -> int:
        degree = len(monomial)
        for i in monomial:
            if i < 0:
                degree += self._degrees[i] - 1
        return degree

    def reciprocal(self, divisor: Number) -> Number:
        """Exact, until the divisors so far have so large a common multiple that sums would slow down."""
        inverse = mpq(1) / divisor
        if type(inverse) is Inexact:
            return inverse
        common = math.lcm(self._divisors, int(inverse.denominator))
        if common.bit_length() > numbers.EXACT_BITS:
            self.rounded = True
            return numbers.shortened(inverse)
        self._divisors = common
        return inverse

    def guards(self, sums: Iterable[Sum]) -> list[int]:
        """The calls in these sums that are not defined everywhere."""
        partial_ = {node for node, function in self.calls.items() if not function.total}
        return [node for node in self.below(sums) if node in partial_] if partial_ else []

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

    def spread_errors(self, sums: Iterable[Sum], values: Mapping[int, Any], errors: dict[int, float]) -> None:
        """Adds to the errors of the variables those that they cause in the nodes that these sums use."""
        for node in self.below(sums, errors):
            errors[node] = variation(self.definitions[node], values, errors)
            if node in self.calls:
                t = mpq(sum(terms_at(self.definitions[node], values)))
                errors[node] = balls.variation(self.calls[node], t, values[node], errors[node])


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


def variation(
    terms: Sum, values: Sequence[Any] | Mapping[int, Any], errors: Sequence[float] | Mapping[int, float]
) -> float:
    """How far these errors in the values can move the sum."""
    total = 0.0
    for monomial, c in terms.items():
        size, spread = exact.to_float(abs(c)), 0.0
        for i in monomial:
            factor = exact.to_float(abs(values[i]))
            size, spread = size * factor, spread * (factor + errors[i]) + size * errors[i]
        total += spread
    return total if total >= 0 else math.inf


def check_range(terms: Sum) -> None:
    for c in terms.values():
        if type(c) is not int or c.bit_length() > _SURELY_FINITE:
            numbers.to_float(c)
