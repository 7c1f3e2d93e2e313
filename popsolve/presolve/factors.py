"""Rows without the factors that cannot vanish: x exp(-x) <= 0 is x <= 0, and (x^2 - 1) / (x - 1) == 0 is x == -1.

Closed intervals cannot see this, as exp(-x) comes as near to 0 as one likes.
"""

from __future__ import annotations

from functools import cached_property

from popsolve.algebra import exact
from popsolve.algebra.expansion import Expansion
from popsolve.algebra.functions import INVERSE
from popsolve.algebra.graph import Graph, Sum, is_flat
from popsolve.algebra.ranges import Ranges

_MOST_TERMS = 200  # of a polynomial that is factored
_HIGHEST_DEGREE = 30  # likewise


class Canceller:
    """Adds nodes to the graph. A call that it drops must stay among the guards."""

    def __init__(self, graph: Graph, ranges: Ranges, guards: list[int]) -> None:
        self._graph, self._ranges, self._guards = graph, ranges, guards
        self._expand = Expansion(graph, "practical")

    def __call__(self, terms: Sum, equality: bool) -> Sum:
        """The row is `terms >= 0`, or `terms == 0`. One that holds at no point becomes -1."""
        whole = self._ranges.of(terms) if not is_flat(terms) else None
        if whole is not None and (whole.high == (0, False) or (equality and whole.low == (0, False))):
            return {(): -1}
        factors = self._factors(terms)
        signs = [self._sign(factor, equality) for factor in factors]
        if not any(signs):
            return terms
        product: Sum = {(): 1}
        for factor, sign in zip(factors, signs, strict=True):
            product = self._graph.multiply(product, {(): sign} if sign else factor)
        return product

    def _factors(self, terms: Sum) -> list[Sum]:
        """None are found in a large row, or in one with a variable that stands in its linear term alone."""
        if len(terms) > _MOST_TERMS or (is_flat(terms) and not self._divisors):
            return [terms]
        expanded = self._expand(terms)
        lone = {m[0] for m in expanded if len(m) == 1} - {i for m in expanded if len(m) > 1 for i in m}
        if lone or not any(expanded) or len(expanded) > _MOST_TERMS or exact.degree(expanded) > _HIGHEST_DEGREE:
            return [expanded if self._divisors and len(expanded) <= _MOST_TERMS else terms]
        return exact.factored(expanded)

    def _sign(self, factor: Sum, equality: bool) -> int:
        """1 or -1 if the factor may be replaced by that, else 0."""
        if not any(factor):
            return 0
        if equality and (_normalised(factor) in self._divisors or self._is_inverse(factor)):
            return 1
        if is_flat(factor):
            return 0
        found = self._ranges.of(factor)
        return found.is_positive - found.is_negative

    def _is_inverse(self, factor: Sum) -> bool:
        return len(factor) == 1 and all(self._graph.calls.get(i) is INVERSE for i in next(iter(factor)))

    @cached_property
    def _divisors(self) -> set[frozenset]:
        """The factors of all that must not be 0 for the problem to be defined."""
        found: set[frozenset] = set()
        for node in self._guards:
            function, argument = self._graph.calls[node], self._graph.definitions[node]
            if (function is INVERSE or function.open) and not self._ranges.of(argument).is_positive:
                expanded = self._expand(argument)
                small = len(expanded) <= _MOST_TERMS and 1 < exact.degree(expanded) <= _HIGHEST_DEGREE
                found.update(map(_normalised, exact.factored(expanded) if small else filter(any, [expanded])))
        return found


def _normalised(factor: Sum) -> frozenset:
    lead = exact.rational(factor[max(factor)])
    return frozenset((monomial, c / lead) for monomial, c in factor.items())
