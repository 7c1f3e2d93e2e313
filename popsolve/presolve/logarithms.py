"""Rewriting logarithms so that t log t stands as one function, which is convex, and not as a product of two."""

from __future__ import annotations

import copy
from collections.abc import Sequence

from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.functions import INVERSE, LOG, LOG_OF_BASE, XLOGX
from popsolve.algebra.graph import Graph, Sum, add_into
from popsolve.modelling.problem import Variable

LOGARITHMS = (LOG, LOG_OF_BASE)
_MOST_TERMS = 2000  # that distributing one product may give


class Rewriter:
    """`graph` is a copy with further nodes. The same calls, in the same order, give the same nodes."""

    def __init__(self, graph: Graph, variables: Sequence[Variable]) -> None:
        self.graph, self._variables = copy.deepcopy(graph), variables
        self._images: dict[int, Sum] = {}
        self._signs: dict[int, int] = {}  # 2 if positive throughout the box, 1 if not negative, else 0
        for node in list(graph.definitions):
            self._images[node] = self._rewritten(node)
            if node in graph.calls and self._images[node] != {(node,): 1}:
                self.graph.harmless.add(node)  # the calls that replace it have the same domain

    def __call__(self, terms: Sum) -> Sum:
        return self._fused(self._substituted(terms))

    def _rewritten(self, node: int) -> Sum:
        graph, function = self.graph, self.graph.calls.get(node)
        definition = self._substituted(graph.definitions[node])
        if function is None:
            return definition if self._has_logarithm(definition) else {(graph.node(definition),): 1}
        factors = self._factors(definition) if function is LOG else []
        if len(factors) < 2 or not all(self._sign_of(i) == 2 for i in factors):
            return (
                graph.call(function, self._fused(definition))
                if any(c for m, c in definition.items() if m)
                else {(node,): 1}
            )
        total: Sum = {}
        for i in factors:  # log(a / b) = log a - log b
            inverse = graph.calls.get(i) is INVERSE
            logarithm = graph.call(LOG, graph.definitions[i] if inverse else {(i,): 1})
            graph.harmless.update(*logarithm, [i] * inverse)
            add_into(total, logarithm, -1 if inverse else 1)
        return total

    def _factors(self, argument: Sum) -> Sequence[int]:
        """Of an argument that is one product, with the coefficient 1."""
        while len(argument) == 1 and 1 in argument.values():
            (monomial,) = argument
            if len(monomial) != 1 or monomial[0] >= 0 or monomial[0] in self.graph.calls:
                return monomial
            argument = self.graph.definitions[monomial[0]]
        return []

    def _sign(self, terms: Sum) -> int:
        signs = [min((self._sign_of(i) for i in m), default=2) * (c > 0) for m, c in terms.items() if c]
        return max(signs) if signs and min(signs) else 0

    def _sign_of(self, i: int) -> int:
        if i >= 0:
            return int(self._variables[i].lower >= 0) + (self._variables[i].lower > 0)
        if i not in self._signs:
            function, sign = self.graph.calls.get(i), self._sign(self.graph.definitions[i])
            self._signs[i] = sign if function is None else 2 * (function is INVERSE and sign == 2)
        return self._signs[i]

    def _has_logarithm(self, terms: Sum) -> bool:
        return any(self.graph.calls.get(i) in LOGARITHMS for monomial in terms for i in monomial)

    def _substituted(self, terms: Sum) -> Sum:
        """A sum with logarithms in it is multiplied into its product, if it is the only such factor."""
        total: Sum = {}
        for monomial, c in terms.items():
            images = [self._images.get(i) or {(i,): 1} for i in monomial]
            long = [k for k, image in enumerate(images) if len(image) > 1]
            spread = images.pop(long[0]) if len(long) == 1 and len(images[long[0]]) <= _MOST_TERMS else {(): 1}
            factor: Sum = {(): c}
            for image in images:
                factor = self.graph.multiply(factor, self._fused(image))
            for m, d in spread.items():
                add_into(total, self.graph.multiply(factor, {m: d}))
        return {monomial: c for monomial, c in total.items() if c}

    def _fused(self, terms: Sum) -> Sum:
        """Where the factors of log t add up to a multiple of t."""
        graph, cofactors = self.graph, dict[int, Sum]()
        for monomial, c in terms.items():
            logarithms = [i for i in monomial if graph.calls.get(i) in LOGARITHMS]
            if len(logarithms) == 1 and len(monomial) <= 2:
                add_into(
                    cofactors.setdefault(logarithms[0], {}),
                    self._opened(tuple(i for i in monomial if i not in logarithms)),
                    c,
                )
        total = dict(terms)
        for logarithm, cofactor in cofactors.items():
            argument: Sum = {}
            for monomial, c in graph.definitions[logarithm].items():
                add_into(argument, self._opened(monomial), c)
            ratios = [mpq(cofactor.get(m, 0)) / c for m, c in argument.items() if m]
            if exact.degree(argument) == 1 and ratios[0] and all(abs(r / ratios[0] - 1) < 1e-9 for r in ratios):
                own = [
                    m
                    for m in total
                    if logarithm in m and len(m) <= 2 and sum(graph.calls.get(i) in LOGARITHMS for i in m) == 1
                ]
                rest = add_into(dict(cofactor), argument, -ratios[0])
                if graph.calls[logarithm] is LOG_OF_BASE and any(rest.values()):  # unlike t^t, t^(t + 1) exists at 0
                    continue
                total = {m: c for m, c in total.items() if m not in own}
                add_into(total, {tuple(sorted((logarithm, *m))): c for m, c in rest.items() if c})
                add_into(total, graph.call(XLOGX, graph.definitions[logarithm]), ratios[0])
                graph.harmless.add(logarithm)
        return total

    def _opened(self, monomial: tuple[int, ...]) -> Sum:
        plain = len(monomial) == 1 and monomial[0] < 0 and monomial[0] not in self.graph.calls
        return self.graph.definitions[monomial[0]] if plain else {monomial: 1}
