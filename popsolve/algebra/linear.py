"""Exact linear algebra, by FLINT."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from gmpy2 import mpq, powmod

from popsolve.algebra.exact import Monomial, Rational, Terms

Key = TypeVar("Key", bound=Hashable)

_MOST_ENTRIES = 1_000_000  # of a matrix that is reduced
_MOST_WORD_OPERATIONS = 1e9  # of its reduction
_PRIME = 2**61 - 1  # the modulus for guessing which rows are needed; it fits a machine word


def to_flint(value: Rational) -> Any:
    from flint import fmpq

    return fmpq(int(value.numerator), int(value.denominator))


def from_flint(value: Any) -> Rational:
    return mpq(int(value.p), int(value.q))


def is_affordable(rows: Sequence[dict[Key, Rational]], columns: int) -> bool:
    """Whether `echelon`, which cannot be interrupted, takes well under a second. Each pivot lengthens the numbers."""
    rank = min(len(rows), columns)
    lengths = [max((c.numerator * c.denominator).bit_length() for c in row.values()) for row in rows if row]
    words = 1 + sum(sorted(lengths, reverse=True)[:rank]) / 64
    return len(rows) * columns <= _MOST_ENTRIES and rank * len(rows) * columns * words <= _MOST_WORD_OPERATIONS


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


def needed(rows: Sequence[dict[Key, Rational]], targets: Sequence[dict[Key, Rational]]) -> list[int] | None:
    """The rows of which the targets are combinations; None if one is not, or if there are too many.

    It works modulo a prime, so it proves nothing. Over the rationals the digits grow with the rank, and finding
    that there is no combination can take minutes.
    """
    from flint import nmod_mat

    numbers = _without_lone_keys(rows, {key for target in targets for key in target})
    rows = [rows[k] for k in numbers]
    place = {key: k for k, key in enumerate(dict.fromkeys(key for row in rows for key in row))}
    if any(key not in place for target in targets for key in target):
        return None
    if len(place) * (len(rows) + len(targets)) > _MOST_ENTRIES:
        return None
    matrix = nmod_mat(len(place), len(rows) + len(targets), _PRIME)
    for j, row in enumerate([*rows, *targets]):
        for key, c in row.items():
            matrix[place[key], j] = int(c.numerator * powmod(c.denominator, _PRIME - 2, _PRIME) % _PRIME)
    matrix, rank = matrix.rref()
    used, pivot = [], 0
    for i in range(rank):
        while not matrix[i, pivot]:
            pivot += 1
        if pivot >= len(rows):
            return None
        if any(matrix[i, len(rows) + j] for j in range(len(targets))):
            used.append(numbers[pivot])
    return used


def _without_lone_keys(rows: Sequence[dict[Key, Rational]], wanted: set[Key]) -> list[int]:
    """The rows that remain when each is dropped that alone has some key which is not wanted."""
    users: dict[Key, set[int]] = {}
    for k, row in enumerate(rows):
        for key in row.keys() - wanted:
            users.setdefault(key, set()).add(k)
    kept, lone = set(range(len(rows))), [key for key, some in users.items() if len(some) == 1]
    while lone:
        for k in list(users[lone.pop()]):
            kept.discard(k)
            for key in rows[k].keys() - wanted:
                users[key].discard(k)
                if len(users[key]) == 1:
                    lone.append(key)
    return sorted(kept)


def remainder(row: dict[Key, Rational], pivots: dict[Key, dict[Key, Rational]]) -> dict[Key, Rational]:
    """What is left of the row when the pivots of an echelon form are eliminated from it."""
    left = dict(row)
    for pivot in row.keys() & pivots.keys():
        for key, c in pivots[pivot].items():
            left[key] = left.get(key, 0) - row[pivot] * c
    return {key: c for key, c in left.items() if c}


def cancelling(
    columns: Mapping[Key, Terms], residual: Terms, monomials: Collection[Monomial], most_entries: int
) -> dict[Key, Rational] | None:
    """Multiples of the columns whose sum equals the residual on these monomials. Earlier columns are used first.

    None if there are none, or if the system has too many entries.
    """
    rows: dict[Monomial, dict[Any, Rational]] = {m: {None: residual[m]} if m in residual else {} for m in monomials}
    used = []
    for key, terms in columns.items():
        for m in (shared := terms.keys() & rows.keys()):
            rows[m][key] = terms[m]
        if shared:
            used.append(key)
    if len(rows) * len(used) > most_entries or None in (pivots := echelon(list(rows.values()), [*used, None])):
        return None
    return {key: row[None] for key, row in pivots.items() if None in row}


def is_semidefinite(matrix: Sequence[Sequence[Rational]]) -> bool:
    """A symmetric matrix is, exactly when the signs of its characteristic polynomial alternate."""
    from flint import fmpq_mat

    coefficients = fmpq_mat([[to_flint(mpq(c)) for c in row] for row in matrix]).charpoly().coeffs()
    return all((-1) ** k * c >= 0 for k, c in enumerate(reversed(coefficients)))
