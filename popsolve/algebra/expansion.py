"""The graph multiplied out, exactly. Calls stay, as further variables; so do the nodes of too large a product."""

from __future__ import annotations

import math
from itertools import groupby
from typing import Literal

from popsolve.algebra import exact, numbers
from popsolve.algebra.exact import Monomial
from popsolve.algebra.graph import Graph, Sum, add_into, is_flat, nodes_below

# All that can be multiplied out; only what relaxations can then handle; or nothing.
View = Literal["expanded", "practical", "lifted"]

MAX_PRODUCTS = 2_000_000  # of two terms, in multiplying out one product
_PRODUCT_LIMITS = {"expanded": MAX_PRODUCTS, "practical": 8000, "lifted": 0}  # the same, by view
_PRACTICAL_DEGREE = 8  # the highest of a product that the practical view multiplies out
_PRACTICAL_DEGREES = {0: math.inf, 1: math.inf, 2: 12}  # the same for few variables, by their number
_BUDGET_FACTOR = 2  # a whole problem may take this many times the limit for one product
_LEAST_BUDGETED_LIMIT = MAX_PRODUCTS // 4  # a lower limit counts as this in that budget
_PRODUCTS_A_TERM = 200  # added to the budget for each term written
_PLAIN_DEGREE = 8  # up to this degree a product of two terms counts as one, and beyond it in proportion


class _TooLarge(Exception):
    pass


class Expansion:
    def __init__(self, graph: Graph, view: View = "expanded") -> None:
        self._graph, self._view, self._limit = graph, view, _PRODUCT_LIMITS[view]
        self._left: float = _BUDGET_FACTOR * max(self._limit, _LEAST_BUDGETED_LIMIT)
        self._spent = 0.0  # on the current product
        self.definitions: dict[int, Sum] = {}  # of the nodes met so far, themselves multiplied out

    def __call__(self, terms: Sum) -> Sum:
        """Has no zero coefficient."""
        for node in self._graph.below([terms], self.definitions):
            definition = self._graph.definitions[node]
            self.definitions[node] = definition if node in self._graph.calls else self._expand(definition)
        return self._expand(terms)

    def kept(self, sums: list[Sum]) -> list[int]:
        """The nodes that these expansions still use, each after those that it uses itself."""
        return nodes_below(self.definitions, sums)

    def _expand(self, terms: Sum) -> Sum:
        if not self._limit or is_flat(terms):
            return terms
        total: Sum = {}
        for monomial, c in terms.items():
            self._left += _PRODUCTS_A_TERM
            self._spent = 0.0
            try:
                if len(monomial) == 2 and monomial[0] == monomial[1] < 0 and self._view == "expanded":
                    self._square(self._value(monomial[0]), total, c)  # most large problems are sums of these
                else:
                    add_into(total, self._product(monomial) if monomial and monomial[0] < 0 else {monomial: 1}, c)
            except _TooLarge:
                add_into(total, {monomial: c})
        return total if all(total.values()) else {monomial: c for monomial, c in total.items() if c}

    def _product(self, monomial: Monomial) -> Sum:
        if self._view == "practical" and self._graph.degree_of(monomial) > _PRACTICAL_DEGREE:
            factors = list(map(self._value, monomial))
            variables = set().union(*map(exact.support, factors))
            if sum(map(exact.degree, factors)) > _PRACTICAL_DEGREES.get(len(variables), _PRACTICAL_DEGREE):
                raise _TooLarge
        powers = [self._power(self._value(i), len(list(run))) for i, run in groupby(monomial) if i < 0]
        if monomial[-1] >= 0:
            powers.append({tuple(i for i in monomial if i >= 0): 1})
        product, *others = powers
        for other in others:
            product = self._multiply(product, other)
        return product

    def _value(self, i: int) -> Sum:
        return {(i,): 1} if i >= 0 or i in self._graph.calls else self.definitions[i]

    def _power(self, base: Sum, exponent: int) -> Sum:
        if exponent == 1 or not base:
            return base
        if exponent > 2:
            degree = exact.degree(base) * exponent
            choices = math.comb(len(base) + exponent - 1, exponent)
            if min(choices, math.comb(len(exact.support(base)) + degree, degree)) > self._limit:
                raise _TooLarge
        product = self._square(base, {})
        for _ in range(exponent - 2):
            product = self._multiply(product, base)
        return product

    def _multiply(self, left: Sum, right: Sum) -> Sum:
        self._charge(len(left) * len(right), left, right)
        product: Sum = {}
        get = product.get
        for a, c in left.items():
            for b, d in right.items():
                monomial = tuple(sorted(a + b))
                product[monomial] = get(monomial, 0) + c * d
        return product

    def _square(self, base: Sum, total: Sum, scale: numbers.Number = 1) -> Sum:
        """Added into the total."""
        self._charge(len(base) * (len(base) + 1) // 2, base, base)
        get = total.get
        earlier: list[tuple[Monomial, numbers.Number]] = []
        for a, c in base.items():
            scaled = scale * c
            for b, d in earlier:
                monomial = tuple(sorted(a + b)) if a and b else a or b
                total[monomial] = get(monomial, 0) + scaled * d
            monomial = a + a if len(a) < 2 else tuple(sorted(a + a))
            total[monomial] = get(monomial, 0) + scaled * c
            earlier.append((a, 2 * c))
        return total

    def _charge(self, products: int, left: Sum, right: Sum) -> None:
        """A monomial takes time and memory in proportion to its degree."""
        degree = 2 * exact.degree(left) if left is right else exact.degree(left) + exact.degree(right)
        cost = products * degree / _PLAIN_DEGREE if degree > _PLAIN_DEGREE else products
        self._spent += cost
        if self._spent > self._limit or cost > self._left or any(map(numbers.is_long, left.values())):
            raise _TooLarge
        self._left -= cost
