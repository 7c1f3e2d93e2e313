"""Turning an approximate solution of sparse linear equations into an exact one."""

from __future__ import annotations

from collections.abc import Iterable

from popsolve.algebra.exact import Rational

Vector = dict[int, Rational]

_WORK_LIMIT = 400_000  # machine words of the fractions formed, since their length is what costs
_LOOKUPS_A_WORD = 8  # of a pivot in a row, that cost as much as one word


def onto_nullspace(equations: Iterable[Vector], guess: Vector) -> Vector | None:
    """A vector v, zero where `guess` has no entry, with <e, v> = 0 for each equation e; None if that costs too much.

    Each equation is solved for the unknown that contributes most to it, and the rest keep their guessed values.
    """
    solved: dict[int, Vector] = {}
    work = 0
    for equation in sorted(equations, key=len):
        row = {k: c for k, c in equation.items() if c and k in guess}
        for pivot, expression in solved.items():
            if factor := row.pop(pivot, 0):
                for k, c in expression.items():
                    row[k] = row.get(k, 0) + factor * c
                work += len(expression) * (1 + factor.denominator.bit_length() // 64)
        work += len(solved) // _LOOKUPS_A_WORD
        if work > _WORK_LIMIT:
            return None
        if row := {k: c for k, c in row.items() if c}:
            pivot = max(row, key=lambda k: abs(row[k] * guess[k]))
            lead = row.pop(pivot)
            solved[pivot] = {k: -c / lead for k, c in row.items()}
    vector = dict(guess)
    for pivot in reversed(solved):
        vector[pivot] = sum(c * vector[k] for k, c in solved[pivot].items())
    return vector
