"""A problem as plain data with exact numbers: all that the checker of certificates learns from the readers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from gmpy2 import mpq

from popsolve.algebra.graph import Sum
from popsolve.algebra.numbers import meant
from popsolve.modelling.problem import Problem

_LONG_BITS = 56  # of a fraction that stands for an irrational constant, at least
_DOUBLE = mpq(1, 10**15)  # the relative error of a few operations on doubles

Polynomial = dict[tuple[int, ...], Any]  # x0^2 x3 is the monomial (0, 0, 3); coefficients are rational and not 0


class Declared(NamedTuple):
    """An open side is None. `domain` is real, integer, or spin: -1 or +1."""

    name: str
    lower: Any
    upper: Any
    domain: str


class Node(NamedTuple):
    """A subexpression: a function of the argument, or with the function "sum" the argument itself."""

    function: str
    exponent: Any  # of the function "power", which covers division and roots; else None
    argument: Polynomial


class Statement(NamedTuple):
    """The nodes are numbered on from the variables, and each uses only what comes before it."""

    sense: str
    variables: list[Declared]
    nodes: list[Node]
    objective: Polynomial
    rows: list[tuple[str, Polynomial]]  # ">=" or "==", against 0
    matrices: list[list[list[Polynomial]]]  # symmetric and positive semidefinite
    rounded: bool  # some constant was irrational, and stands here as a near fraction


def stated(problem: Problem) -> Statement:
    graph = problem.graph
    used = graph.below([*(formula.written for formula in problem.formulas), {(node,): 1 for node in problem.guards}])
    numbers = {node: len(problem.variables) + k for k, node in enumerate(used)}

    def polynomial(terms: Sum, sign: int = 1) -> Polynomial:
        return {tuple(sorted(numbers.get(i, i) for i in m)): sign * mpq(c) for m, c in terms.items() if c}

    def side(value: float) -> Any:
        return None if math.isinf(value) else mpq(meant(value))

    def node(number: int) -> Node:
        call, argument = graph.calls.get(number), polynomial(graph.definitions[number])
        if call is None:
            return Node("sum", None, argument)
        return Node(call.name if call.exponent is None else "power", call.exponent, argument)

    return Statement(
        problem.sense,
        [Declared(v.name, side(v.lower), side(v.upper), v.domain) for v in problem.variables],
        list(map(node, used)),
        polynomial(problem.objective.written),
        [
            (row.relation.replace("<", ">"), polynomial(row.body.written, -1 if row.relation == "<=" else 1))
            for row in problem.constraints
        ],
        [[[polynomial(entry.written) for entry in row] for row in matrix.rows] for matrix in problem.matrices],
        graph.rounded,
    )


def differs_by_rounding(accurate: Statement, other: Statement) -> bool:
    """Whether they differ only in the last digits that a double has of a long constant."""

    def agree(a: Any, b: Any) -> bool:
        if isinstance(a, dict):
            return isinstance(b, dict) and a.keys() == b.keys() and all(agree(a[key], b[key]) for key in a)
        if isinstance(a, list | tuple):
            return isinstance(b, list | tuple) and len(a) == len(b) and all(map(agree, a, b))
        if a == b or not (isinstance(a, mpq) and isinstance(b, mpq)):
            return bool(a == b)
        return bool((a.numerator * a.denominator).bit_length() > _LONG_BITS and abs(a - b) <= _DOUBLE * abs(a))

    return agree(accurate._replace(rounded=True), other._replace(rounded=True))
