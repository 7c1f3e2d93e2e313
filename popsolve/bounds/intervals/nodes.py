"""Polynomials as linear combinations of shared nodes: variables, powers, univariate polynomials and products."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from popsolve.algebra import exact, outward
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.algebra.univariate import Univariates

# Completing a x^2 + b x to a (x + h)^2 - a h^2 cancels digits, so far-off vertices are left alone.
FARTHEST_VERTEX = 1e7


class Combination(NamedTuple):
    """constant + sum of coefficient * node. Completing squares moved the amount `cancelled` into the constant."""

    constant: Rational
    nodes: list[tuple[int, Rational]]
    cancelled: Rational = 0


class Expressions:
    """Nodes 0 to n - 1 are the variables. Add polynomials, call `finish`, and then sweep a 2 x size array of bounds."""

    def __init__(self, n: int) -> None:
        self.size = n
        self._nodes: dict[Any, int] = {(i,): i for i in range(n)}
        self._depth: dict[int, int] = {}
        self._power_list: list[tuple[int, int, int, float, float]] = []
        self._product_lists: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        self._univariate_lists: dict[int, list[tuple[int, int, list[float]]]] = defaultdict(list)

    def termwise(self, terms: Terms) -> Combination:
        return Combination(terms.get((), 0), [(self._monomial(m), c) for m, c in terms.items() if m])

    def grouped(self, terms: Terms) -> Combination | None:
        """With the powers of each variable taken together; None if no variable has two."""
        parts: dict[int, dict[int, Rational]] = defaultdict(dict)
        for monomial, c in terms.items():
            if monomial and monomial[0] == monomial[-1]:
                parts[monomial[0]][len(monomial)] = c
        constant, cancelled, nodes, taken = 0, 0, [], set()
        for variable, part in parts.items():
            if len(part) > 1 and (found := self._group(variable, part)):
                constant, cancelled = constant + found.constant, cancelled + found.cancelled
                nodes += found.nodes
                taken.add(variable)
        if not taken:
            return None
        rest = self.termwise({m: c for m, c in terms.items() if not (m and m[0] == m[-1] and m[0] in taken)})
        return Combination(constant + rest.constant, nodes + rest.nodes, cancelled)

    def finish(self) -> None:
        table = np.array(self._power_list).reshape(-1, 5).T
        self.powers, self.bases, self.exponents = table[:3].astype(np.intp)
        self._shifts = table[3:].copy()
        self.products = [tuple(np.array(level).T.copy()) for _, level in sorted(self._product_lists.items())]
        self._univariates = []
        for group in self._univariate_lists.values():
            nodes, variables, coefficients = map(np.array, zip(*group, strict=True))
            self._univariates.append((nodes, variables, Univariates(coefficients.T)))

    def forward(self, bounds: Floats) -> None:
        """Narrows every node to the range of its operands."""
        if len(self.powers):
            image = outward.power(self._shifted(bounds), self.exponents)
            bounds[:, self.powers] = np.minimum(bounds.take(self.powers, 1), image)
        for nodes, variables, polynomials in self._univariates:
            bounds[:, nodes] = np.minimum(bounds.take(nodes, 1), polynomials.image(bounds.take(variables, 1)))
        for nodes, left, right in self.products:
            image = outward.product(bounds.take(left, 1), bounds.take(right, 1))
            bounds[:, nodes] = np.minimum(bounds.take(nodes, 1), image)

    def backward(self, bounds: Floats) -> None:
        """Narrows the operands of every node to what its range allows."""
        for nodes, left, right in reversed(self.products):
            operands, others = np.concatenate([left, right]), np.concatenate([right, left])
            results = bounds.take(np.concatenate([nodes, nodes]), 1)
            _narrow(bounds, operands, outward.factor(bounds.take(operands, 1), bounds.take(others, 1), results))
        if len(self.powers):
            roots = outward.root(self._shifted(bounds), self.exponents, bounds.take(self.powers, 1))
            _narrow(bounds, self.bases, outward.up(roots + self._shifts[::-1]))
        for nodes, variables, polynomials in self._univariates:
            _narrow(bounds, variables, polynomials.preimage(bounds.take(variables, 1), bounds.take(nodes, 1)))

    def _shifted(self, bounds: Floats) -> Floats:
        return outward.up(bounds.take(self.bases, 1) + self._shifts)

    def _new(self, key: Any) -> int:
        self._nodes[key] = self.size
        self.size += 1
        return self.size - 1

    def _monomial(self, monomial: Monomial) -> int:
        if (node := self._nodes.get(monomial)) is not None:
            return node
        node = self._new(monomial)
        if monomial[0] == monomial[-1]:
            self._power_list.append((node, monomial[0], len(monomial), 0.0, 0.0))
            return node
        variables = [variable for variable, _ in groupby(monomial)]
        middle = monomial.index(variables[len(variables) // 2])
        left, right = self._monomial(monomial[:middle]), self._monomial(monomial[middle:])
        self._depth[node] = depth = 1 + max(self._depth.get(left, 0), self._depth.get(right, 0))
        self._product_lists[depth].append((node, left, right))
        return node

    def _group(self, variable: int, part: dict[int, Rational]) -> Combination | None:
        degree = max(part)
        lead = part[degree]
        if degree == 2:
            shift = part[1] / (2 * lead)
            if abs(shift) > FARTHEST_VERTEX:
                return None
            if (node := self._nodes.get(key := ("square", variable, shift))) is None:
                node = self._new(key)
                self._power_list.append((node, variable, 2, exact.round_up(shift), exact.round_up(-shift)))
            return Combination(-lead * shift**2, [(node, lead)], abs(lead) * shift**2)
        monic = [exact.to_float(part[k] / lead) if k in part else 0.0 for k in range(degree + 1)]
        if not all(1e-60 < abs(monic[k]) < 1e60 for k in part):
            return None
        if (node := self._nodes.get(name := ("polynomial", variable, *sorted(part.items())))) is None:
            node = self._new(name)
            self._univariate_lists[degree].append((node, variable, monic))
        return Combination(0, [(node, lead)])


def _narrow(bounds: Floats, nodes: Ints, narrower: Floats) -> None:
    np.minimum.at(bounds[0], nodes, narrower[0])
    np.minimum.at(bounds[1], nodes, narrower[1])
