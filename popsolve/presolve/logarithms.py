"""Rewriting logarithms: t log t becomes one convex function, and log(1 + exp(t)) one that does not overflow."""

from __future__ import annotations

from collections.abc import Sequence

from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.functions import ENTROPY, EXP, INVERSE, LOG, LOG_OF_BASE, XLOGX, Function, softplus
from popsolve.algebra.graph import Graph, Sum, add_into, constant, symbols
from popsolve.algebra.numbers import Number
from popsolve.algebra.ranges import Ranges

LOGARITHMS = (LOG, LOG_OF_BASE)
_MOST_TERMS = 2000  # that distributing one product may give
_PROPORTIONAL = 1e-9  # relative: a cofactor this near to a multiple of t is fused, and the rest of it is kept apart
_LARGE_EXPONENT = 60  # a sum of several exponentials is rewritten only if an exponent can pass this, either way


class Rewriter:
    """Adds nodes to the graph. No rewrite changes a value, or the domain that `guards` gives."""

    def __init__(self, graph: Graph, ranges: Ranges, nodes: Sequence[int]) -> None:
        """`nodes` are all that will be met, each after those that it uses."""
        self.graph, self._ranges = graph, ranges
        self._images: dict[int, Sum] = {}
        self._fused_into: dict[int, int] = {}  # for a logarithm, a call that has the same domain
        for node in nodes:
            self._images[node] = self._rewritten(node)

    def __call__(self, terms: Sum) -> Sum:
        return self._fused(self._substituted(terms))

    def guards(self, old: Sequence[int]) -> list[int]:
        """Calls that restrict the domain as these did. Ask after the last rewrite."""
        images = (node for guard in old for node in symbols([self._images[guard]]) if node in self.graph.calls)
        calls = (self._fused_into.get(node, node) for node in images)
        return [node for node in dict.fromkeys(calls) if not self._is_defined(node)]

    def _is_defined(self, node: int) -> bool:
        function = self.graph.calls[node]
        if function in (LOG, INVERSE):
            return self._ranges.of(self.graph.definitions[node]).is_positive
        return function.total

    def _rewritten(self, node: int) -> Sum:
        graph, function = self.graph, self.graph.calls.get(node)
        definition = self._substituted(graph.definitions[node])
        if function is None:
            return definition if self._has_logarithm(definition) else {(graph.node(definition),): 1}
        if function is LOG and (image := self._of_product(definition) or self._of_exponentials(definition)):
            return image
        argument = self._fused(definition)
        return {(node,): 1} if constant(argument) is not None else self._live(graph.call(function, argument))

    def _of_product(self, argument: Sum) -> Sum | None:
        """log(a / b) = log a - log b, if all factors are positive throughout the box."""
        graph, factors = self.graph, self._factors(argument)
        if len(factors) < 2 or not all(self._ranges.of({(i,): 1}).is_positive for i in factors):
            return None
        total: Sum = {}
        for i in factors:
            inverse = graph.calls.get(i) is INVERSE
            add_into(total, graph.call(LOG, graph.definitions[i] if inverse else {(i,): 1}), -1 if inverse else 1)
        return total

    def _of_exponentials(self, argument: Sum) -> Sum | None:
        """Term by term: with L the logarithm of the sum so far, adding b exp(t) adds log(1 + b exp(t - L))."""
        graph, parts = self.graph, list[tuple[Number, Sum]]()
        for monomial, c in sorted(self._opened_sum(argument).items(), key=lambda term: len(term[0])):
            if c < 0 or len(monomial) > 1 or (monomial and graph.calls.get(monomial[0]) is not EXP):
                return None
            parts.append((c, self._opened_sum(graph.definitions[monomial[0]]) if monomial else {}))
        sizes = (abs(end.value) for _, exponent in parts for end in self._ranges.of(exponent))
        if sum(bool(exponent) for _, exponent in parts) > 1 and max(sizes) <= _LARGE_EXPONENT:
            return None
        (first, total), *others = parts
        for weight, exponent in others:
            difference = self._live(add_into(dict(exponent), total, -1))
            total = add_into(dict(total), self._exact_call(softplus(mpq(weight) / first), difference))
        return add_into(dict(total), self._exact_call(LOG, {(): first})) if first != 1 else total

    def _exact_call(self, function: Function, argument: Sum) -> Sum:
        """A function of a constant stays a call, since its value would have to be rounded."""
        if constant(argument) is None:
            return self.graph.call(function, argument)
        return {(self.graph.node(argument, function),): 1}

    def _factors(self, argument: Sum) -> Sequence[int]:
        """Of an argument that is one product, with the coefficient 1."""
        while len(argument) == 1 and 1 in argument.values():
            (monomial,) = argument
            if len(monomial) != 1 or monomial[0] >= 0 or monomial[0] in self.graph.calls:
                return monomial
            argument = self.graph.definitions[monomial[0]]
        return []

    def _has_logarithm(self, terms: Sum) -> bool:
        return any(self.graph.calls.get(i) in LOGARITHMS for monomial in terms for i in monomial)

    def _substituted(self, terms: Sum) -> Sum:
        """A sum with logarithms in it is multiplied into its product, if it is the only such factor."""
        total: Sum = {}
        for monomial, c in terms.items():
            images = [self._images.get(i, {(i,): 1}) for i in monomial]
            long = [k for k, image in enumerate(images) if len(image) > 1]
            spread = images.pop(long[0]) if len(long) == 1 and len(images[long[0]]) <= _MOST_TERMS else {(): 1}
            factor: Sum = {(): c}
            for image in images:
                factor = self.graph.multiply(factor, self._fused(image))
            for m, d in spread.items():
                add_into(total, self.graph.multiply(factor, {m: d}))
        return self._live(total)

    def _fused(self, terms: Sum) -> Sum:
        """Where the factors of log t add up to a multiple of t."""
        graph, cofactors, owners = self.graph, dict[int, Sum](), dict[tuple[int, ...], int]()
        for monomial, c in terms.items():
            logarithms = [i for i in monomial if graph.calls.get(i) in LOGARITHMS]
            if len(logarithms) == 1 and len(monomial) <= 2:
                owners[monomial] = logarithm = logarithms[0]
                other = tuple(i for i in monomial if i != logarithm)
                add_into(cofactors.setdefault(logarithm, {}), self._opened(other), c)
        fused: dict[int, Sum] = {}
        for logarithm, cofactor in cofactors.items():
            if (replacement := self._fusion(logarithm, cofactor)) is not None:
                fused[logarithm] = replacement
        total = {monomial: c for monomial, c in terms.items() if owners.get(monomial) not in fused}
        for replacement in fused.values():
            add_into(total, replacement)
        return self._live(total)

    def _fusion(self, logarithm: int, cofactor: Sum) -> Sum | None:
        graph = self.graph
        argument = self._opened_sum(graph.definitions[logarithm])
        ratios = [mpq(cofactor.get(m, 0)) / c for m, c in argument.items() if m]
        if exact.degree(argument) != 1 or not ratios[0] or any(abs(r / ratios[0] - 1) >= _PROPORTIONAL for r in ratios):
            return None
        rest = self._live(add_into(dict(cofactor), argument, -ratios[0]))
        # The base of a power may be 0, where t log t has the limit 0 and log t has none.
        of_base = graph.calls[logarithm] is LOG_OF_BASE
        if of_base and rest:
            return None
        ((call,),) = graph.call(ENTROPY if of_base else XLOGX, graph.definitions[logarithm])
        self._fused_into[logarithm] = call
        kept = {tuple(sorted((logarithm, *m))): c for m, c in rest.items()}
        return add_into(kept, {(call,): -ratios[0] if of_base else ratios[0]})

    def _opened(self, monomial: tuple[int, ...]) -> Sum:
        plain = len(monomial) == 1 and monomial[0] < 0 and monomial[0] not in self.graph.calls
        return self.graph.definitions[monomial[0]] if plain else {monomial: 1}

    def _opened_sum(self, terms: Sum) -> Sum:
        total: Sum = {}
        for monomial, c in terms.items():
            add_into(total, self._opened(monomial), c)
        return self._live(total)

    @staticmethod
    def _live(terms: Sum) -> Sum:
        return {monomial: c for monomial, c in terms.items() if c}
