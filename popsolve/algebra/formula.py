"""One side of a problem, as it was written."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

from gmpy2 import mpq

from popsolve.algebra import exact, numbers
from popsolve.algebra.exact import Monomial
from popsolve.algebra.expansion import Expansion
from popsolve.algebra.functions import INVERSE, LOG_OF_BASE, SQRT, Function
from popsolve.algebra.graph import Graph, Sum, Undefined, check_range, is_flat, symbols, terms_at
from popsolve.errors import LimitError

_NO_NODES = Graph()
_LONGEST_TEXT = 100_000_000  # characters of a formula that is written out


class Formula:
    """`written` is a sum over the variables and the nodes of `graph`. It has no zero term, and never changes.

    `cancelled` has the calls that are not defined everywhere and whose terms came to 0, as in log(x) - log(x).
    """

    __slots__ = ("_expanded", "cancelled", "graph", "written")

    def __init__(self, written: Sum | None = None, graph: Graph = _NO_NODES) -> None:
        written = graph.settled(written or {})
        self.graph, self.written = graph, {monomial: c for monomial, c in written.items() if c}
        zeros = {m: 0 for m, c in written.items() if not c} if len(self.written) < len(written) else {}
        self.cancelled = tuple(graph.guards([zeros])) if zeros else ()
        self._expanded: Sum | None = None
        check_range(self.written)

    @property
    def with_cancelled(self) -> Sum:
        """The terms from which the same formula is made, with the same domain."""
        return {(node,): 0 for node in self.cancelled} | self.written if self.cancelled else self.written

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Formula):
            return NotImplemented
        if self.graph is other.graph and self.written == other.written:
            return True
        return not (self.functions or other.functions) and self.expanded == other.expanded

    def __repr__(self) -> str:
        return f"Formula({' '.join(self.words({i: f'x[{i}]' for i in self.variables}, '{}**{}'.format))})"

    @property
    def expanded(self) -> Sum:
        """Over the variables alone."""
        if self._expanded is None:
            terms = Expansion(self.graph)(self.written)
            if min(exact.support(terms), default=0) < 0:
                raise LimitError("this is no polynomial, or multiplying it out exceeds the expanded size limit")
            self._expanded = terms
        return self._expanded

    @property
    def terms(self) -> dict[Monomial, float]:
        """The expansion, rounded."""
        return {monomial: exact.to_float(c) for monomial, c in self.expanded.items()}

    @property
    def variables(self) -> set[int]:
        terms = self.with_cancelled
        sums = [terms, *(self.graph.definitions[node] for node in self.graph.below([terms]))]
        return {i for i in symbols(sums) if i >= 0}

    @property
    def functions(self) -> set[str]:
        """The names of those that it calls."""
        calls = self.graph.calls
        found = {calls[node].name for node in self.graph.below([self.with_cancelled] * bool(calls)) if node in calls}
        return {"power" if name == LOG_OF_BASE.name else name for name in found}

    @property
    def degree(self) -> int:
        """A call counts as a variable. It is multiplied out only if its highest terms cancel."""
        graph = self.graph
        if not graph.definitions or is_flat(self.written):
            return exact.degree(self.written)
        top = _highest(self.written, graph)
        # Squares of one sign cannot cancel each other, so one of them may settle it.
        squares = all(m[::2] == m[1::2] for m in top) and len({c > 0 for c in top.values()}) == 1
        stands = (squares and _lead(dict([next(iter(top.items()))]), graph)) or _lead(top, graph)
        terms = top if stands else Expansion(graph)(self.written)
        nodes = graph.below([self.written]) if graph.calls else []
        arguments = (graph.definitions[node] for node in nodes if node in graph.calls)
        return max((graph.degree_of(m) for part in (terms, *arguments) for m in part), default=0)

    def evaluate(self, point: Sequence[float]) -> tuple[float, float]:
        """The value at the point, and the largest magnitude of a term there. Both are rounded only once."""
        if not all(math.isfinite(point[i]) for i in self.variables):
            return math.nan, math.inf
        try:
            terms = terms_at(
                self.written, self.graph.values([self.written], {i: mpq(point[i]) for i in self.variables})
            )
        except Undefined:
            return math.nan, math.inf
        return exact.to_float(sum(terms)), exact.to_float(max(map(abs, terms), default=0))

    def value(self, point: Sequence[float]) -> float:
        return self.evaluate(point)[0]

    def words(self, names: Sequence[str] | Mapping[int, str], power: Callable[[str, int], str]) -> list[str]:
        """Text that may be broken between the words: `-2*x*(y`, `+ 1)`. `power` spells x to the k."""
        texts: dict[int, str] = {}

        def terms(written: Sum) -> Iterator[str]:
            plus, minus = "", "-"
            for monomial, c in written.items():
                runs = [(texts[i] if i < 0 else names[i], len(list(run))) for i, run in groupby(monomial)]
                factors = [name if k == 1 else power(name, k) for name, k in runs]
                if abs(c) != 1 or not factors:
                    factors.insert(0, numbers.as_text(abs(c)))
                yield (minus if c < 0 else plus) + "*".join(factors)
                plus, minus = "+ ", "- "

        room = _LONGEST_TEXT
        for node in self.graph.below([self.with_cancelled]):
            definition = self.graph.definitions[node]
            room -= sum(len(texts[i]) for monomial in definition for i in set(monomial) if i < 0)
            if room < 0:  # a node is spelt out wherever it is used, so the text can grow exponentially
                return list(terms(self.expanded)) or ["0"]
            inner = "\n".join(terms(definition))
            bracketed = (
                inner
                if list(definition.values()) == [1] and inner[0] == "(" and len(max(definition)) == 1
                else f"({inner})"
            )
            texts[node] = _call_text(self.graph.calls[node], bracketed) if node in self.graph.calls else bracketed
        stated = self.written | {(node,): 0 for node in self.cancelled if (node,) not in self.written}
        return "\n".join(terms(stated)).split("\n") if stated else ["0"]


def _highest(terms: Sum, graph: Graph) -> Sum:
    degrees = list(map(graph.degree_of, terms))
    top = max(degrees)
    return {m: c for (m, c), degree in zip(terms.items(), degrees, strict=True) if degree == top}


def _lead(top: Sum, graph: Graph) -> numbers.Number:
    """The terms of highest degree of a sum, at a point that is as good as random."""
    nodes = graph.below([top], graph.calls)
    parts = [_highest(graph.definitions[node], graph) for node in nodes]
    values = {i: (i + 3) ** 3 % 65521 + 2 for i in symbols([top, *parts])}
    for node, part in zip(nodes, parts, strict=True):
        values[node] = sum(terms_at(part, values))
    return sum(terms_at(top, values))


def _call_text(function: Function, bracketed: str) -> str:
    """In a spelling that GAMS and .pop share."""
    if function is INVERSE:
        return f"(1/{bracketed})"
    if function.base is not None:
        return f"(({numbers.as_text(function.base)})**{bracketed})"
    if function.weight is not None:
        return f"log(1 + {numbers.as_text(function.weight)}*exp{bracketed})"
    if function.exponent is not None and function is not SQRT:
        return f"({bracketed}**({numbers.as_text(function.exponent)}))"
    return ("log" if function is LOG_OF_BASE else function.name) + bracketed
