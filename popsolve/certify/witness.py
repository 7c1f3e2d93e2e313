"""A rational point that is exactly feasible, next to a solution in floating point."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gmpy2 import mpq

from popsolve.algebra import balls, exact, linear
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.functions import ABS, power
from popsolve.formats.statement import Statement
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.case import is_algebraic
from popsolve.verify.point import objective_at

_DENOMINATORS = (1000, 10**7, 10**15)  # of the fractions that are tried
_NEAR = 1e-6  # relative: how far the point may move, and within which a row counts as active
_INSIDE = mpq(1, 10**11)  # relative: how far inside a curved inequality the point is put
_MOST_ROWS = 60  # active ones, for the exact Newton step


def witness(statement: Statement, values: list[float], arithmetic: Arithmetic) -> list[Rational] | None:
    """The one with the best objective among a few roundings, or None."""
    sign, found = 1 if statement.sense == "min" else -1, []
    for point in _candidates(statement, values):
        if (objective := objective_at(statement, point, arithmetic)) is not None:
            found.append((sign * objective, point))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def with_nodes(statement: Statement, point: list[Rational]) -> list[Rational]:
    """Roots are rounded, and what is undefined counts as 0."""
    values = list(point)
    for node in statement.nodes:
        t = exact.evaluate(node.argument, values)
        if node.function != "sum" and is_algebraic(node):
            t = balls.value(ABS if node.function == "abs" else power(node.exponent), t) or mpq(0)
        values.append(t)
    return values


def _candidates(statement: Statement, values: list[float]) -> Iterator[list[Rational]]:
    for denominator in _DENOMINATORS:
        point = [exact.simple(x, denominator) for x in values]
        point = [p if abs(p - x) <= _NEAR * max(1.0, abs(x)) else mpq(x) for p, x in zip(point, values, strict=True)]
        for i, (_, lower, upper, _) in enumerate(statement.variables):
            point[i] = max(point[i], point[i] if lower is None else lower)
            point[i] = min(point[i], point[i] if upper is None else upper)
        yield point
        yield _corrected(statement, point)


def _corrected(statement: Statement, point: list[Rational]) -> list[Rational]:
    """One exact Newton step on the active rows. It meets the equations, as they are linear in what it moves."""
    values, n = with_nodes(statement, point), len(point)
    slopes: list[dict[int, Rational]] = [{i: exact.ONE} for i in range(n)]
    inside = {i for node in statement.nodes for i in exact.support(node.argument)}

    def gradient(terms: Terms) -> dict[int, Rational]:
        total: dict[int, Rational] = {}
        for j, slope in exact.gradient(terms, values).items():
            for i, c in slopes[j].items():
                total[i] = total.get(i, 0) + slope * c
        return total

    for node in statement.nodes:
        slopes.append(gradient(node.argument) if node.function == "sum" else {})
    active = []
    for relation, terms in statement.rows:
        value = exact.evaluate(terms, values)
        size = max((abs(exact.evaluate({m: c}, values)) for m, c in terms.items()), default=0)
        curved = relation == ">=" and (exact.degree(terms) > 1 or max(exact.support(terms), default=0) >= n)
        if relation == "==" or value <= _NEAR * size:
            active.append((relation, terms, max(_INSIDE * size * curved, value * (relation == ">=")) - value))
    if len(active) > _MOST_ROWS:
        return point
    equations, moving = [terms for relation, terms, _ in active if relation == "=="], list[int]()
    tangled = any(max(exact.support(terms), default=0) >= n for terms in equations)
    lone = {m[0] for m in statement.objective if len(m) == 1 == len(statement.objective)}
    bodies = [m for terms in equations if not (lone & exact.support(terms)) for m in terms if len(m) > 1]
    for i in sorted(range(n), key=lambda i: (i not in lone, sum(i in m for m in bodies))):
        _, lower, upper, domain = statement.variables[i]
        free = domain == "real" and point[i] not in (lower, upper) and not (tangled and not lone and i in inside)
        if free and all(sum(j == i or j in moving for j in m) < 2 for m in bodies):
            moving.append(i)
    rows = [{i: c for i, c in gradient(terms).items() if i in moving} | {n: change} for _, terms, change in active]
    moved = list(point)
    for i, row in linear.echelon(rows, [*moving, n]).items() if rows else ():
        if i < n:
            moved[i] += row.get(n, 0)
    for terms, z in ((terms, z) for terms in equations for z in lone if [m for m in terms if z in m] == [(z,)]):
        moved[z] -= exact.evaluate(terms, with_nodes(statement, moved)) / terms[(z,)]
    near = all(abs(a - b) <= math.sqrt(_NEAR) * max(1, abs(b)) for a, b in zip(moved, point, strict=True))
    return moved if near else point
