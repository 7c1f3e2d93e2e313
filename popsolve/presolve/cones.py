"""Second-order cones: as arrow matrices, and as quadratic inequalities whose polynomials are not convex."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.squares import completed_squares
from popsolve.presolve.model import Matrix, Model

_MOST_TERMS = 200  # of the product of a cone's factors
_MOST_PIVOTS = 3  # that are tried


def is_arrow(matrix: Matrix) -> bool:
    inner = range(1, len(matrix))
    return all(matrix[i][j] == (matrix[1][1] if i == j else {}) for i in inner for j in inner)


def cone_rows(matrix: Matrix) -> list[Terms]:
    """[[a, u'], [u, b I]] is PSD when a, b and a b - |u|^2 are nonnegative."""
    a, *u = matrix[0]
    if not u:
        return [a]
    b = matrix[1][1]
    squares = (exact.scaled(exact.multiply(entry, entry), -1) for entry in u)
    return [a, *([b] if b != a else []), exact.add(exact.multiply(a, b), *squares)]


class Cone(NamedTuple):
    """The sum of weight * line^2 is at most scale * bound, and neither of these is negative."""

    squares: list[tuple[Rational, Terms]]
    scale: Terms
    bound: Terms


def least(line: Terms, box: Box) -> Rational:
    """Of an affine function; minus infinity as a float."""
    ends = [(c, float(box[0 if c > 0 else 1][m[0]])) for m, c in line.items() if m]
    if any(math.isinf(end) for _, end in ends):
        return -math.inf
    return sum((c * exact.rational(end) for c, end in ends), line.get((), exact.ZERO))


class Signs:
    """Which affine functions the box, or one linear inequality alone, keeps from being negative."""

    def __init__(self, box: Box, inequalities: Sequence[Terms] = ()) -> None:
        self.box, self._inequalities = box, inequalities

    def is_nonnegative(self, line: Terms) -> bool:
        return least(line, self.box) >= 0 or _direction(line) in self._stated

    @cached_property
    def _stated(self) -> set[frozenset]:
        return {_direction(g) for g in self._inequalities if exact.degree(g) == 1}


def _direction(line: Terms) -> frozenset:
    return frozenset((m, c / abs(line[max(line)])) for m, c in line.items())


def as_cone(row: Terms, signs: Signs) -> Cone | None:
    """For row >= 0, if it is a product of two affine functions of known sign, less some squares."""
    if exact.degree(row) != 2:
        return None
    for u, v in islice(_factors(row), _MOST_PIVOTS):
        if len(u) * len(v) > _MOST_TERMS:
            continue
        if not (squares := completed_squares(exact.add(exact.multiply(u, v), exact.scaled(row, -1)))):
            return None
        for sign, (first, second) in product((1, -1), ((u, v), (v, u))):
            cone = Cone(squares, exact.scaled(first, sign), exact.scaled(second, sign))
            if signs.is_nonnegative(cone.scale) and _bound_is_nonnegative(cone, signs):
                return cone
    return None


def _factors(row: Terms) -> Iterator[tuple[Terms, Terms]]:
    """Pairs whose product has all terms of one variable or of two. For a cone, the rest is then concave."""
    for m, c in sorted(row.items(), key=lambda term: term[1] < 0):
        if len(m) == 2 and (c > 0 if m[0] == m[1] else not (m[:1] * 2 in row or m[1:] * 2 in row)):
            u, v = exact.derivative(row, m[0]), exact.derivative(row, m[1])
            yield (
                (exact.scaled(u, 1 / (2 * c)), exact.scaled(v, exact.ONE / 2))
                if m[0] == m[1]
                else (exact.scaled(u, 1 / c), v)
            )


def _bound_is_nonnegative(cone: Cone, signs: Signs) -> bool:
    """Where the scale is positive it must be. Where the scale is 0 so is each line, and those may be subtracted."""
    lines = [line for _, line in cone.squares]
    if least(cone.scale, signs.box) > 0 or not all(map(any, lines)) or signs.is_nonnegative(cone.bound):
        return True
    rest = cone.bound
    for line in lines:
        rest = exact.add(rest, exact.scaled(line, -rest.get(max(line), 0) / line[max(line)]))
    return bool(least(rest, signs.box) >= 0)


def as_conic(model: Model) -> Model | None:
    """With matrices for its cones, if those are all its curved rows and it has some."""
    if model.degree != 2 or model.links or any(exact.degree(h) > 1 for h in model.equalities):
        return None
    lines, matrices, signs = [], [], Signs((model.lower, model.upper), model.inequalities)
    for g in model.inequalities:
        if exact.degree(g) < 2:
            lines.append(g)
        elif (cone := as_cone(g, signs)) is None:
            return None
        else:
            matrices.append(_matrix(cone))
    return replace(model, inequalities=lines, matrices=model.matrices + matrices) if matrices else None


def _matrix(cone: Cone) -> Matrix:
    """By the Schur complement. The weights stay on the diagonal, as their roots are not rational."""
    border = [exact.scaled(line, weight) for weight, line in cone.squares]
    matrix = [[cone.bound, *border]] + [[entry] + [{}] * len(border) for entry in border]
    for k, (weight, _) in enumerate(cone.squares, 1):
        matrix[k][k] = exact.scaled(cone.scale, weight)
    return matrix
