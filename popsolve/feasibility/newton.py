"""Solving rows near a point to thirty digits, by Newton's method; and exactly, where they are linear."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Collection

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.exact import Rational, Terms
from popsolve.feasibility.jacobians import is_finite, jacobian, least_norm, on_square_part, square_part, unit_rows

Exact = list[Rational]

_SOLVED = 1e-26  # the distance at which Newton's method stops
_FAST = 1e-3  # a step that leaves less of the distance is fast; after the square of this, its Jacobian is kept
_NEWTON_WORK = 100_000  # iterations times terms
_MOST_ELIMINATED = 100_000  # entries of linear rows that are solved exactly
_LONGEST_FRACTION = 400  # bits of a denominator that one row hands to the next
_NEAR = 1e-7  # relative: how far a single row may move a variable


def newton(rows: list[Terms], point: Exact, free: list[int], deadline: float) -> tuple[Exact, float]:
    """Steps on exact residuals. Gives the point, and about how far it still is from the rows.

    Towards a root of multiplicity m the step falls short by that factor, so its multiples are tried too. Where sparse
    steps of least norm are slow, the next ones solve a square part of the rows.
    """

    def residuals(at: Exact) -> Floats:
        return exact.to_floats(exact.evaluate(row, at) for row in rows)

    values, weights = residuals(point), np.ones(len(rows))
    solved: Ints | slice = slice(None)  # the rows that the steps solve
    solve, is_least_norm = None, True

    def distance(values: Floats, which: Ints | slice) -> float:
        return float(np.linalg.norm((values * weights)[which]))

    for _ in range(min(80, max(8, _NEWTON_WORK // (1 + sum(map(len, rows)) + len(rows) * len(free) // 20)))):
        if fresh := solve is None:
            if not values.any():
                break
            matrix, weights = unit_rows(jacobian(rows, point, free))
            if not (_SOLVED < distance(values, solved) < np.inf and matrix.size and is_finite(matrix)):
                break
            if not is_least_norm and isinstance(solved, slice):
                solved, columns = square_part(matrix, np.ones(len(rows)), np.ones(len(free)))
            solve = least_norm(matrix) if isinstance(solved, slice) else on_square_part(matrix, solved, columns)
        assert solve is not None
        step, before = solve(-values * weights), distance(values, solved)
        moves = [(free[k], exact.rational(step[k])) for k in np.flatnonzero(step).tolist()]
        start, least = point, 0.9 * before
        for factor in (1, 2, 3, 4):
            trial = list(start)
            for i, d in moves:
                trial[i] += factor * d
            if not (merit := distance(new := residuals(trial), solved)) < least:
                break
            point, values, least = trial, new, merit
            if merit < _FAST * before:
                break
        if least < _SOLVED or time.monotonic() > deadline:
            break
        if fresh and is_least_norm and least > _FAST * before and not isinstance(matrix, np.ndarray):
            is_least_norm = False
        elif fresh and point is start:
            break
        solve = solve if least < _FAST**2 * before else None
    reached = distance(values, slice(None))
    return point, reached if reached >= 0 else np.inf


def determined(rows: list[Terms], unknowns: list[int]) -> dict[int, Rational]:
    """The unknowns that the linear rows determine by themselves."""
    rows = [row for row in rows if exact.degree(row) == 1]
    if not rows or len(rows) * len(unknowns) > _MOST_ELIMINATED or not linear.is_affordable(rows, len(unknowns) + 1):
        return {}
    pivots = linear.echelon(rows, [*((i,) for i in unknowns), ()])
    if () in pivots:
        return {}
    return {m[0]: exact.rational(0) - row.get((), 0) for m, row in pivots.items() if len(row) - (() in row) == 1}


def singletons(rows: list[Terms], point: Exact, pinned: Collection[int]) -> dict[int, Rational]:
    """The variables that one row after another gives exactly, as its only unknown. Earlier rows go first."""
    known, found = {i: point[i] for i in pinned}, dict[int, Rational]()
    rows = [exact.restricted(row, known) for row in rows]
    users, unknowns = defaultdict(list), list(map(exact.support, rows))
    for k, variables in enumerate(unknowns):
        for i in variables:
            users[i].append(k)
    queue = deque(k for k, variables in enumerate(unknowns) if len(variables) == 1)
    while queue:
        row = exact.restricted(rows[queue.popleft()], found)
        if exact.degree(row) != 1 or len(row) - (() in row) != 1:
            continue
        (i,) = monomial = max(row)
        value = -row.get((), exact.ZERO) / row[monomial]
        if value.denominator.bit_length() <= _LONGEST_FRACTION and abs(value - point[i]) <= _NEAR * max(1, abs(value)):
            found[i] = value
            for k in users[i]:
                unknowns[k].discard(i)
                if len(unknowns[k]) == 1 or (not value and unknowns[k] and exact.degree(rows[k]) > 1):
                    queue.append(k)
    return found
