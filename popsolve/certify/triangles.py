"""Triangle inequalities: (1 + a)(1 + b)(1 + c) + (1 - a)(1 - b)(1 - c) >= 0, in which the cubic terms cancel."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial
from popsolve.certify.view import Row, View, times

_VIOLATED = 1e-3  # a triangle that is broken by more is added
_NEW = 6  # in one round, for each variable
_KEPT = 20  # in all, for each variable
_SLACK = 0.05  # a triangle with more is dropped
_MOST_VARIABLES = 100  # of a problem that gets triangle cuts

Triangle = tuple[tuple[int, int], ...]  # three variables of the proof, each with a side: 0 lower, 1 upper


def rows(view: View, triangles: list[Triangle]) -> list[Row]:
    found = []
    for triangle in triangles:
        if all(i in view.places and view.sizes[view.places[i]] <= 1 for i, _ in triangle):
            one, other = (
                reduce(times, (view.bounds[view.places[i]][side ^ flip] for i, side in triangle)) for flip in (0, 1)
            )
            terms = exact.add(one.terms, exact.scaled(other.terms, one.factor / other.factor))
            found.append(one._replace(terms=terms, twin=other.names))
    return found


def renewed(view: View, moments: dict[Monomial, float], old: list[Triangle]) -> list[Triangle]:
    """The old ones that are nearly tight, and those that the moments violate most."""
    if not (view.boxed and 3 <= view.n <= _MOST_VARIABLES):
        return []
    y = np.full((view.n, view.n), math.nan)
    for m, value in moments.items():
        if len(m) == 2 and m[0] != m[1]:
            y[m] = y[m[::-1]] = value
    ordered = np.arange(view.n)[:, None] < np.arange(view.n)
    slacks: dict[Triangle, float] = {}
    for b, c in ((0, 0), (0, 1), (1, 0), (1, 1)):
        values = 1 + (-1) ** b * y[:, :, None] + (-1) ** c * y[:, None, :] + (-1) ** (b + c) * y[None]
        values = np.where(ordered[:, :, None] & ordered[None], values, math.nan)
        for triangle in old:
            if [side for _, side in triangle] == [0, b, c] and all(i in view.places for i, _ in triangle):
                slacks[triangle] = values[tuple(view.places[i] for i, _ in triangle)]
        for place in np.argsort(values, axis=None)[: _NEW * view.n // 4].tolist():
            if values.flat[place] < -_VIOLATED:
                variables = (view.variables[k] for k in np.unravel_index(place, values.shape))
                slacks[tuple(zip(variables, (0, b, c), strict=True))] = values.flat[place]
    return sorted((t for t, slack in slacks.items() if slack < _SLACK), key=slacks.__getitem__)[: _KEPT * view.n]
