"""What moving a problem's decimals by the tolerance would allow. Whole numbers and functions are exact."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from popsolve.algebra import exact
from popsolve.algebra.formula import Formula
from popsolve.algebra.functions import ABS
from popsolve.algebra.graph import Graph, Sum, add_into, terms_at
from popsolve.algebra.numbers import Number, meant, precise
from popsolve.modelling.problem import MatrixConstraint, Problem, Variable


def allowance(graph: Graph, terms: Sum, values: Mapping[int, Any], tolerance: float) -> float:
    """How far the sum's own decimals can move it, at a point."""
    decimals = {monomial: c for monomial, c in terms.items() if _is_decimal(graph, terms, c)}
    return tolerance * exact.to_float(sum(map(abs, terms_at(decimals, values))))


def loosened(problem: Problem, values: Mapping[int, Any], tolerance: float) -> Problem | None:
    """With a further variable for each sum that has decimals, bounded by its allowance at the point of these values.

    None if that changes nothing.
    """
    old, graph = problem.graph, Graph()
    variables = [_widened(variable, tolerance) for variable in problem.variables]
    images: dict[int, Sum] = {}

    def rebuilt(terms: Sum, loose: bool = True) -> Sum:
        total: Sum = {}
        for monomial, c in terms.items():
            product: Sum = {(): c}
            for i in monomial:
                product = graph.multiply(product, images.get(i, {(i,): 1}))
            add_into(total, product)
        if loose and (room := allowance(old, terms, values, tolerance)):
            total[(len(variables),)] = 1
            variables.append(Variable(f"(slack {len(variables)})", -room, room))
        return total

    def formula(given: Formula) -> Formula:
        return Formula(rebuilt(given.with_cancelled), graph)

    for node in old.below(part.with_cancelled for part in problem.formulas):
        inner = rebuilt(old.definitions[node])
        images[node] = graph.call(old.calls[node], inner) if node in old.calls else inner
    rows = [replace(row, body=formula(row.body)) for row in problem.constraints]
    matrices = []
    for matrix in problem.matrices:
        upper = {(i, j): formula(entry) for i, row in enumerate(matrix.rows) for j, entry in enumerate(row) if i <= j}
        indices = range(len(matrix.rows))
        matrices.append(
            MatrixConstraint(matrix.name, tuple(tuple(upper[min(i, j), max(i, j)] for j in indices) for i in indices))
        )
    if variables == list(problem.variables):
        return None
    domain = Formula(rebuilt(dict.fromkeys(problem.objective.with_cancelled, 0), loose=False), graph)
    return Problem._of(variables, domain, rows, matrices=matrices)


def _is_decimal(graph: Graph, terms: Sum, c: Number) -> bool:
    """The halves that stand for a minimum or a maximum are no decimals."""
    halved = not c.denominator & (c.denominator - 1)
    return c.denominator != 1 and not (halved and any(graph.calls.get(i) is ABS for m in terms for i in m))


def _widened(variable: Variable, tolerance: float) -> Variable:
    def moved(bound: float, sign: int) -> float:
        if variable.domain != "real" or variable.values or abs(bound) == float("inf") or meant(bound).denominator == 1:
            return bound
        return precise(meant(bound) + sign * abs(meant(bound)) * exact.rational(tolerance))

    return replace(variable, lower=moved(variable.lower, -1), upper=moved(variable.upper, 1))
