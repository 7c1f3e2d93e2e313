"""The rewrites of a problem's expression graph. They are made once, so a node has one number in all forms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.graph import Graph, Sum, Undefined, terms_at, variation
from popsolve.algebra.numbers import meant
from popsolve.algebra.ranges import Ranges as SumRanges
from popsolve.modelling.problem import Problem, Variable
from popsolve.presolve.debug import DebugSolution, cut_off
from popsolve.presolve.factors import Canceller
from popsolve.presolve.logarithms import LOGARITHMS, Rewriter
from popsolve.presolve.model import Ranges


class Row(NamedTuple):
    """`terms >= 0`, or `terms == 0`."""

    terms: Sum
    equality: bool


@dataclass(frozen=True, eq=False)
class Rewritten:
    """The row that defines the objective variable comes first, where its elimination looks for it."""

    problem: Problem
    graph: Graph  # the problem's, or a copy with further nodes
    ranges: Ranges  # of the problem's variables
    objective: Sum  # to minimise
    rows: list[Row]
    simple_rows: list[Row]  # the same constraints, with `u^2 <= 0` as `u == 0`
    entries: list[Sum]  # of the matrices, row by row
    guards: list[int]  # the calls that restrict the domain
    debug: DebugSolution | None = None  # in the problem's variables

    def debug_solution(self, nodes: list[int]) -> tuple[DebugSolution, float]:
        """With the values of these nodes; and the most that its objective can be, as the problem was written."""
        assert self.debug is not None
        objective = _signed(self.problem.objective.written, self.problem.sense == "max")
        sums: list[Sum] = [objective, {(node,): 1 for node in nodes}]
        errors = dict(enumerate(self.debug.errors))
        try:
            values = self.graph.values(sums, self.debug.values)
        except Undefined as error:
            cut_off("the rewriting of the expressions", f"{error.args[0]} is not defined at {float(error.args[1])!r}")
        self.graph.spread_errors(sums, values, errors)
        sources = [*range(len(self.ranges)), *nodes]
        ceiling = exact.round_up(mpq(sum(terms_at(objective, values)))) + variation(objective, values, errors)
        return DebugSolution([values[k] for k in sources], [errors[k] for k in sources]), ceiling


def rewrite(problem: Problem, plain: bool = False, debug: DebugSolution | None = None) -> Rewritten:
    constraints = list(problem.constraints)
    if problem.objective_row:
        constraints.insert(0, constraints.pop(problem.objective_row))
    stated = [Row(_signed(row.body.written, row.relation == "<="), row.relation == "==") for row in constraints]
    groups = [(row, _without_powers(row)) for row in stated]
    objective = _signed(problem.objective.written, problem.sense == "max")
    entries = [entry.written for matrix in problem.matrices for line in matrix.rows for entry in line]
    graph, ranges, guards = problem.graph, list(map(_range, problem.variables)), problem.guards
    rows = {id(row): row for first, others in groups for row in (first, *others)}
    if graph.calls and all(low <= high for low, high in ranges):
        graph = graph.copy()
        known = SumRanges(graph, ranges)
        if any(function in LOGARITHMS for function in graph.calls.values()):
            used = graph.below(formula.with_cancelled for formula in problem.formulas)
            change = Rewriter(graph, known, used)
            objective, entries = change(objective), list(map(change, entries))
            rows = {key: row._replace(terms=change(row.terms)) for key, row in rows.items()}
            guards = change.guards(guards)
        if not plain:
            cancel = Canceller(graph, known, guards)
            defining = id(stated[0]) if problem.objective_row is not None else None
            rows = {key: row if key == defining else Row(cancel(*row), row.equality) for key, row in rows.items()}
    simple = [rows[id(row)] for _, others in groups for row in others]
    written = [rows[id(row)] for row in stated]
    return Rewritten(problem, graph, ranges, objective, written, simple, entries, guards, debug)


def _signed(terms: Sum, negative: bool) -> Sum:
    return {monomial: -c for monomial, c in terms.items()} if negative else terms


def _range(variable: Variable) -> tuple[mpq, mpq]:
    low, high = (b if math.isinf(b) else mpq(meant(b)) for b in (variable.lower, variable.upper))
    level = mpq(meant(variable.start or 0.0)) if variable.idle else 0
    if variable.domain == "integer":
        low = low if low == -math.inf else mpq(math.ceil(low))
        high = high if high == math.inf else mpq(math.floor(high))
        level = mpq(round(level))
    return (min(max(level, low), high),) * 2 if variable.idle else (low, high)


def _without_powers(row: Row) -> list[Row]:
    """u^2 v == 0 is u v == 0, and -u^2 - v^4 >= 0 is u == v == 0. As written, neither has a slope where it holds."""
    terms = row.terms
    if () in terms or not terms or min(map(len, terms)) < 2:
        return [row]
    signs = {c > 0 for c in terms.values()}
    squares = all(m[::2] == m[1::2] for m in terms) and len(signs) == 1
    if (squares and (row.equality or signs == {False})) or (len(terms) == 1 and row.equality):
        return [Row({tuple(dict.fromkeys(m)): 1}, True) for m in terms]
    return [row]
