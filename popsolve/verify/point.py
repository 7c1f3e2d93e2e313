"""Whether a point is exactly feasible. If so, its objective bounds the optimum from the other side."""

from __future__ import annotations

from gmpy2 import iroot, mpq

from popsolve.formats.statement import Node, Polynomial, Statement
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.case import is_algebraic
from popsolve.verify.fields import Rational


def objective_at(statement: Statement, point: list[Rational], arithmetic: Arithmetic) -> Rational | None:
    """None if the point is not feasible, or if some node has no rational value there."""
    values = list(point)

    def value(terms: Polynomial) -> Rational:
        return arithmetic.least(terms, lambda i: (values[i], values[i]))

    for x, (_, lower, upper, domain) in zip(point, statement.variables, strict=True):
        inside = (lower is None or lower <= x) and (upper is None or x <= upper)
        if not inside or (domain != "real" and x.denominator != 1) or (domain == "spin" and abs(x) != 1):
            return None
    for node in statement.nodes:
        if (y := _node_value(node, value(node.argument), arithmetic)) is None:
            return None
        values.append(y)
    rows = all(value(terms) >= 0 if relation == ">=" else value(terms) == 0 for relation, terms in statement.rows)
    matrices = ([list(map(value, row)) for row in matrix] for matrix in statement.matrices)
    return value(statement.objective) if rows and all(map(arithmetic.is_semidefinite, matrices)) else None


def _node_value(node: Node, t: Rational, arithmetic: Arithmetic) -> Rational | None:
    if not is_algebraic(node):
        return None
    if node.function != "power":
        return abs(t) if node.function == "abs" else t
    p, q = int(node.exponent.numerator), int(node.exponent.denominator)
    if (q > 1 and t < 0) or (p < 0 and not t):
        return None
    root = mpq(iroot(t.numerator, q)[0], iroot(t.denominator, q)[0]) if q > 1 else t
    return arithmetic.counted(root**p) if root**q == t else None
