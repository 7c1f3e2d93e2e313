"""Second-order cones, which a model holds as arrow matrices, as polynomial inequalities."""

from __future__ import annotations

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Matrix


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
