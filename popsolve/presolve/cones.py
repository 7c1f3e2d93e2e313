"""Second-order cones: as arrow matrices, and as quadratic inequalities whose polynomials are not convex."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.model import Matrix, Model

_MOST_TERMS = 200  # of the part that is factored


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


def as_cone(row: Terms, box: Box) -> Cone | None:
    """For row >= 0 on the box, if it is a product of two affine functions less some squares."""
    if exact.degree(row) != 2:
        return None
    mixed = {i for m in row if len(m) == 2 and m[0] != m[1] for i in m}
    lone = [m[0] for m, c in row.items() if len(m) == 2 and c < 0 and m[0] not in mixed]
    squares = [(-row[i, i], exact.affine(row.get((i,), 0) / (2 * row[i, i]), 1, i)) for i in lone]
    rest = exact.add(row, *(exact.scaled(exact.multiply(line, line), weight) for weight, line in squares))
    if (found := _as_product(rest)) is None:
        return None
    scale, bound, constant = found
    squares += [(-constant, exact.affine(1))] if constant else []
    if constant > 0 or not squares:
        return None
    for sign in (1, -1):
        u, v = exact.scaled(scale, sign), exact.scaled(bound, sign)
        lows = least(u, box), least(v, box)
        # As the product is not negative, a factor that is never 0 gives the other its sign.
        if min(lows) >= 0 or max(lows) > 0 or (constant and max(lows) >= 0):
            return Cone(squares, u, v)
    return None


def _as_product(terms: Terms) -> tuple[Terms, Terms, Rational] | None:
    """Two affine factors and a constant that is added."""
    quadratic: Terms = {m: c for m, c in terms.items() if len(m) == 2}
    if not 0 < len(quadratic) <= _MOST_TERMS or not exact.support(terms) <= exact.support(quadratic):
        return None
    (i, j), c = next(iter(quadratic.items()))
    factors = [exact.affine(0, c, i), exact.affine(0, 1, j)] if len(quadratic) == 1 else exact.factored(quadratic)
    if len(factors) != 2:
        return None
    u, v = factors
    linear: Terms = {m: c for m, c in terms.items() if len(m) == 1}
    ratio = u.get(first := max(v), 0) / v[first]
    if across := exact.add(u, exact.scaled(v, -ratio)):  # linear = a u + b v
        second = max(across)
        a = (linear.get(second, 0) - linear.get(first, 0) * v.get(second, 0) / v[first]) / across[second]
        b = linear.get(first, 0) / v[first] - a * ratio
    elif ratio > 0:
        a = linear.get(first, 0) / (2 * u[first])
        b = a * ratio
    else:
        return None
    u, v = exact.add(u, exact.affine(b)), exact.add(v, exact.affine(a))
    rest = exact.add(terms, exact.scaled(exact.multiply(u, v), -1))
    return None if any(rest) else (u, v, rest.get((), exact.ZERO))


def as_conic(model: Model) -> Model | None:
    """With matrices for its cones, if those are all its curved rows and it has some."""
    if model.degree != 2 or model.links or any(exact.degree(h) > 1 for h in model.equalities):
        return None
    lines, matrices = [], []
    for g in model.inequalities:
        if exact.degree(g) < 2:
            lines.append(g)
        elif (cone := as_cone(g, (model.lower, model.upper))) is None:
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
