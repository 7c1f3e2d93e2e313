"""Exact linear algebra, by FLINT."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

from gmpy2 import mpq

from popsolve.algebra.exact import Rational

Key = TypeVar("Key", bound=Hashable)


def to_flint(value: Rational) -> Any:
    from flint import fmpq

    return fmpq(int(value.numerator), int(value.denominator))


def from_flint(value: Any) -> Rational:
    return mpq(int(value.p), int(value.q))


def echelon(rows: Sequence[dict[Key, Rational]], columns: Sequence[Key]) -> dict[Key, dict[Key, Rational]]:
    """The reduced row echelon form, each row under its pivot. Earlier columns become pivots first."""
    from flint import fmpq_mat

    place, matrix = {key: k for k, key in enumerate(columns)}, fmpq_mat(len(rows), len(columns))
    for i, row in enumerate(rows):
        for key, c in row.items():
            matrix[i, place[key]] = to_flint(c)
    matrix, rank = matrix.rref()
    reduced = [
        {key: from_flint(c) for key, c in zip(columns, line, strict=True) if c} for line in matrix.tolist()[:rank]
    ]
    return {next(iter(row)): row for row in reduced}


def remainder(row: dict[Key, Rational], pivots: dict[Key, dict[Key, Rational]]) -> dict[Key, Rational]:
    """What is left of the row when the pivots of an echelon form are eliminated from it."""
    left = dict(row)
    for pivot in row.keys() & pivots.keys():
        for key, c in pivots[pivot].items():
            left[key] = left.get(key, 0) - row[pivot] * c
    return {key: c for key, c in left.items() if c}


def is_semidefinite(matrix: Sequence[Sequence[Rational]]) -> bool:
    """A symmetric matrix is, exactly when the signs of its characteristic polynomial alternate."""
    from flint import fmpq_mat

    coefficients = fmpq_mat([[to_flint(mpq(c)) for c in row] for row in matrix]).charpoly().coeffs()
    return all((-1) ** k * c >= 0 for k, c in enumerate(reversed(coefficients)))
