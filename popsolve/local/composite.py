"""A lifted model as functions of the user's variables alone, differentiated by the chain rule.

Descent in this smaller space is far more reliable than along the nodes' defining equalities.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.compiled import Functions
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import Function, Rule
from popsolve.presolve.links import Definitions, affine_parts
from popsolve.presolve.model import Link

EDGE = 1e-30  # the nearest that an argument gets to the end of its domain
_SECONDS, _SECONDS_AN_ENTRY = 3e-5, 5e-9
_INSIDE = 1e-3  # outside the domain, the slope is the one here


class Pattern(NamedTuple):
    rows: Ints
    columns: Ints


class _Calls:
    """As `Functions`, for links of one function. Outside its domain a line leads back in."""

    def __init__(self, links: list[Link], n: int) -> None:
        self._function, self.n, self.count = links[0].function, n, len(links)
        variables, *inner = zip(*(affine_parts(link.argument) for link in links), strict=True)
        self._variables = np.array([i or 0 for i in variables])
        self._a, self._b, self._c, self._d = map(
            exact.to_floats, (*inner, *list(zip(*(affine_parts(link.value) for link in links), strict=True))[1:])
        )
        self.first = Pattern(np.arange(self.count), self._variables)
        self.second = Pattern(self._variables, self._variables)

    def _at(self, x: Floats, rule: Rule, outside: Rule) -> Floats:
        effort.spend(_SECONDS)
        t, edge = self._a * x[self._variables] + self._b, self._function.lowest + EDGE
        values = rule(np, np.maximum(t, edge))
        return np.asarray(np.where(t < self._function.lowest, outside(values, t), values))

    def values(self, x: Floats) -> Floats:
        slope = self._function.slope(np, np.array(_INSIDE))
        return (self._at(x, self._function.value, lambda values, t: values + slope * t) - self._d) / self._c

    def noise(self, x: Floats) -> Floats:
        return 4e-16 * np.abs(self.values(x))

    def jacobian(self, x: Floats) -> Floats:
        slope = self._function.slope(np, np.array(_INSIDE))
        return self._at(x, self._function.slope, lambda values, t: slope) * self._a / self._c

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        return self._at(x, self._function.bend, lambda values, t: 0.0) * weights * self._a**2 / self._c


class _Level(NamedTuple):
    """Nodes that depend only on earlier levels."""

    variables: Ints
    functions: Functions | _Calls
    slopes: Any  # their Jacobian, as a sparse matrix whose entries are overwritten


class Composite:
    """As `Functions`, but whatever x has in the places of the `defined` variables is ignored."""

    def __init__(self, polynomials: list[Terms], n: int, defined: Definitions) -> None:
        self.n, self.count = n, len(polynomials)
        self._outer = Functions(polynomials, n)
        self._slopes = _sparse(self._outer)
        self._free = np.setdiff1d(np.arange(n), list(defined))
        depths: dict[int, int] = {}
        groups: dict[tuple[int, Function | None], list[int]] = {}
        for i, rule in defined.items():
            operands = exact.support(rule.argument if isinstance(rule, Link) else rule)
            depths[i] = 1 + max((depths.get(j, 0) for j in operands), default=0)
            groups.setdefault((depths[i], rule.function if isinstance(rule, Link) else None), []).append(i)
        self._levels = []
        for (_, function), variables in sorted(groups.items(), key=lambda group: group[0][0]):
            rules: list[Any] = [defined[i] for i in variables]
            functions = Functions(rules, n) if function is None else _Calls(rules, n)
            self._levels.append(_Level(np.array(variables), functions, _sparse(functions)))
        self._key, self._point, self._tangent = b"", np.zeros(0), np.zeros(0)

    def complete(self, x: Floats) -> Floats:
        """With the nodes' values filled in."""
        if (key := x[self._free].tobytes()) != self._key or not len(self._point):
            self._key, self._point, self._tangent = key, x.copy(), np.zeros(0)
            for level in self._levels:
                self._point[level.variables] = level.functions.values(self._point)
        return self._point

    def values(self, x: Floats) -> Floats:
        return self._outer.values(self.complete(x))

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        return self._outer.measure(self.complete(x))

    def noise(self, x: Floats) -> Floats:
        x, errors = self.complete(x), np.zeros(self.n)
        self._differentiate(x)
        for level in self._levels:
            errors[level.variables] = level.functions.noise(x) + abs(level.slopes) @ errors
        return np.asarray(self._outer.noise(x) + abs(self._slopes) @ errors)

    @cached_property
    def first(self) -> Pattern:
        reach = self._identity()
        for level in self._levels:
            reach[level.variables] = _sparse(level.functions) @ reach > 0
        rows, columns = np.nonzero(_sparse(self._outer) @ reach)
        self._places = rows * len(self._free) + columns
        return Pattern(rows, self._free[columns])

    @cached_property
    def second(self) -> Pattern:
        return Pattern(np.repeat(self._free, len(self._free)), np.tile(self._free, len(self._free)))

    def jacobian(self, x: Floats) -> Floats:
        tangent = self._differentiate(x)
        return np.asarray((self._slopes @ tangent).ravel()[self._places] if len(self.first.rows) else np.zeros(0))

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """G' H G, where G has the gradients of all variables, and H weighs each node's curvature by its adjoint."""
        x, tangent = self.complete(x), self._differentiate(x)
        adjoint, total = weights @ self._slopes, _curvature(self._outer, x, weights, tangent)
        for level in reversed(self._levels):
            total += _curvature(level.functions, x, adjoint[level.variables], tangent)
            adjoint += adjoint[level.variables] @ level.slopes
        return total.ravel()

    def _identity(self) -> Floats:
        matrix = np.zeros((self.n, len(self._free)))
        matrix[self._free, np.arange(len(self._free))] = 1
        return matrix

    def _differentiate(self, x: Floats) -> Floats:
        x = self.complete(x)
        if not self._tangent.size:
            self._tangent = self._identity()
            effort.spend(_SECONDS_AN_ENTRY * self._tangent.size)
            for level in self._levels:
                level.slopes.data[:] = level.functions.jacobian(x)
                self._tangent[level.variables] = level.slopes @ self._tangent
            self._slopes.data[:] = self._outer.jacobian(x)
        return self._tangent


def _sparse(functions: Functions | _Calls) -> Any:
    from scipy.sparse import csr_array

    rows, columns = functions.first.rows, functions.first.columns
    starts = np.searchsorted(rows, np.arange(functions.count + 1))
    return csr_array((np.ones(len(rows)), columns, starts), (functions.count, functions.n))


def _curvature(functions: Functions | _Calls, x: Floats, weights: Floats, tangent: Floats) -> Floats:
    second, entries = functions.second, functions.hessian(x, weights)
    if len(entries) <= 4 * functions.n:
        return np.asarray(tangent[second.rows].T @ (entries[:, None] * tangent[second.columns]))
    from scipy.sparse import coo_array

    return np.asarray(tangent.T @ (coo_array((entries, (second.rows, second.columns)), (functions.n,) * 2) @ tangent))
