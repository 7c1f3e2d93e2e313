"""What is known in one branch of a proof, and what is known at its start."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gmpy2 import mpq

from popsolve.formats.statement import Node, Polynomial, Statement
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.fields import MAX_DEGREE, Rational, index, items, number, require

_LARGEST_POWER = MAX_DEGREE // 4  # |p| + q, of an exponent p/q that gets defining facts


class Fact(NamedTuple):
    """A polynomial is ">=" or "==" 0. With ">>", the symmetric `matrix` is positive semidefinite."""

    relation: str
    terms: Polynomial
    matrix: list[list[Polynomial]] | None = None


@dataclass
class Case:
    """The feasible points that lie in the box and meet the facts. The last variable is the value to minimise."""

    lower: list[Rational | None]
    upper: list[Rational | None]
    steps: list[int]  # a discrete variable moves from its bounds in multiples of this; 0 for a real one
    facts: list[Fact]
    empty: bool = False

    def copy(self) -> Case:
        return replace(self, lower=list(self.lower), upper=list(self.upper), facts=list(self.facts))

    def rounded(self, i: int, side: str, value: Rational) -> Rational:
        """The first value on that side which the variable can take. Integers have the step 1, and spins are odd."""
        step, nearest = self.steps[i], math.ceil if side == ">=" else math.floor
        return mpq(1 + step * nearest((value - 1) / step)) if step else value

    def restrict(self, i: int, side: str, value: Rational) -> None:
        ends, tighter = (self.lower, max) if side == ">=" else (self.upper, min)
        value, old = self.rounded(i, side, value), ends[i]
        ends[i] = value if old is None else tighter(old, value)
        low, high = self.lower[i], self.upper[i]
        self.empty |= low is not None and high is not None and low > high

    def variable(self, value: Any) -> int:
        return index(value, len(self.lower), "variable")

    def fact(self, name: Any) -> Fact:
        """By its number; or [i, side, v], a bound that the box implies; or [i, "gap", k], with no value in between."""
        if type(name) is not list:
            return self.facts[index(name, len(self.facts), "fact")]
        i, side, value = self.variable(items(name, 3)[0]), name[1], number(name[2])
        if side == "gap":
            require(self.steps[i] and self.rounded(i, ">=", value) == value, f"variable {i} has no gap there")
            after = value + self.steps[i]
            terms = {(i, i): mpq(1), (i,): -value - after, (): value * after}
        else:
            sign = direction(side)
            end = self.lower[i] if sign > 0 else self.upper[i]
            require(end is not None and sign * (end - value) >= 0, f"the box does not give that bound on variable {i}")
            terms = {(i,): mpq(sign), (): -sign * value}
        return Fact(">=", {m: c for m, c in terms.items() if c})

    def scalar(self, name: Any, relation: str) -> Polynomial:
        fact = self.fact(name)
        require(fact.relation == relation, f"expected a fact with {relation}, not one with {fact.relation}")
        return fact.terms


def direction(side: Any) -> int:
    require(side in (">=", "<="), 'a side is ">=" or "<="')
    return 1 if side == ">=" else -1


def first_case(statement: Statement, arithmetic: Arithmetic) -> Case:
    """Each feasible point extends to one of this case, with the values of its nodes and of its objective."""
    declared, count = len(statement.variables), len(statement.variables) + len(statement.nodes) + 1
    steps = [{"real": 0, "integer": 1, "spin": 2}[variable.domain] for variable in statement.variables]
    facts = [Fact(relation, terms) for relation, terms in statement.rows]
    facts += [Fact(">>", {}, matrix) for matrix in statement.matrices]
    for k, node in enumerate(statement.nodes):
        facts += _defining(node, {(declared + k,): mpq(1)}, arithmetic)
    sign = 1 if statement.sense == "min" else -1
    facts.append(Fact("==", arithmetic.add({(count - 1,): mpq(1)}, statement.objective, -sign)))
    case = Case([None] * count, [None] * count, steps + [0] * (count - declared), facts)
    for i, variable in enumerate(statement.variables):
        for side, value in ((">=", variable.lower), ("<=", variable.upper)):
            if value is not None:
                case.restrict(i, side, value)
    return case


def is_algebraic(node: Node) -> bool:
    """Whether it has defining facts. Any other node is a free variable, which is safe, and seldom of use."""
    if node.function == "power":
        return bool(abs(node.exponent.numerator) + node.exponent.denominator <= _LARGEST_POWER)
    return node.function in ("sum", "abs")


def _defining(node: Node, y: Polynomial, arithmetic: Arithmetic) -> list[Fact]:
    t = node.argument
    if not is_algebraic(node):
        return []
    minus, plus = (arithmetic.add(dict(y), t, sign) for sign in (-1, 1))
    if node.function == "sum":
        return [Fact("==", minus)]
    if node.function == "abs":
        return [Fact("==", arithmetic.multiply(minus, plus)), Fact(">=", minus), Fact(">=", plus), Fact(">=", y)]
    # y = t^(p/q) gives y^q = t^p, or y^q t^-p = 1. A root needs t >= 0, and is itself >= 0.
    p, q = int(node.exponent.numerator), int(node.exponent.denominator)
    equation = arithmetic.add(dict(arithmetic.product([y] * q + [t] * -p)), arithmetic.product([t] * p), -1)
    return [Fact("==", equation), Fact(">=", y), Fact(">=", t)] if q > 1 else [Fact("==", equation)]
