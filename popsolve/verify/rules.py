"""The rules of proof. Each takes a case, and gives cases that hold all its points between them."""

from __future__ import annotations

import math
from typing import Any

from gmpy2 import mpq

from popsolve.verify.arithmetic import Arithmetic, solved_for
from popsolve.verify.case import Case, Fact, direction
from popsolve.verify.fields import Invalid, Rational, index, items, number, polynomial, require
from popsolve.verify.sums import Sums

_OPERATIONS_A_COPY = 10  # of a case, whatever its size
_ITEMS_AN_OPERATION = 8  # bounds and facts that are copied for one more


class Rules:
    def __init__(self, arithmetic: Arithmetic, goal: Rational | None) -> None:
        """`goal` is the claimed bound on the last variable; None claims that there is no point."""
        self.arithmetic, self.sums, self.goal = arithmetic, Sums(arithmetic), goal
        self._rules = {
            "bound": (self._bound, 4),
            "empty": (self._empty, 1),
            "split": (self._split, 3),
            "factors": (self._factors, 2),
            "substitute": (self._substitute, 2),
            "round": (self._round, 1),
            "minor": (self._minor, 3),
            "close": (self._close, 0),
        }

    def apply(self, step: Any, case: Case) -> list[Case]:
        """The cases that are left to prove, in their order. The given case is used up."""
        require(items(step) and type(step[0]) is str and step[0] in self._rules, "there is no such rule")
        rule, count = self._rules[step[0]]
        return rule(case, *items(step, 1 + count)[1:])  # type: ignore[operator]

    def _bound(self, case: Case, variable: Any, side: Any, value: Any, given: Any) -> list[Case]:
        i, sign = case.variable(variable), direction(side)
        least = self.sums.least({(i,): mpq(sign)}, given, case)
        require(least is not None, "the remainder has no lower bound on the box")
        require(least >= sign * number(value), f"the sum does not give that bound on variable {i}")
        case.restrict(i, side, number(value))
        return [case]

    def _empty(self, case: Case, given: Any) -> list[Case]:
        least = self.sums.least({}, given, case)
        require(least is not None and least > 0, "the sum gives no contradiction")
        return []

    def _split(self, case: Case, variable: Any, side: Any, value: Any) -> list[Case]:
        i, sign, other = case.variable(variable), direction(side), self._copy(case)
        edge = case.rounded(i, side, number(value))
        case.restrict(i, side, edge)
        other.restrict(i, "<=" if sign > 0 else ">=", edge - sign * case.steps[i])
        return [case, other]

    def _factors(self, case: Case, name: Any, listed: Any) -> list[Case]:
        factors = [polynomial(factor, len(case.lower)) for factor in items(listed)]
        require(self.arithmetic.product(factors) == case.scalar(name, "=="), "the factors do not give the equation")
        cases = [self._copy(case) for _ in factors]
        for branch, factor in zip(cases, factors, strict=True):
            branch.facts.append(Fact("==", factor))
        return cases

    def _substitute(self, case: Case, name: Any, listed: Any) -> list[Case]:
        pairs = [items(pair, 2) for pair in items(listed)]
        equations = {case.variable(i): case.scalar(k, "==") for i, k in pairs}
        self.arithmetic.spend(sum(map(len, equations.values())))
        change = self.arithmetic.substitution({i: solved_for(equation, i) for i, equation in equations.items()})
        fact = case.fact(name)
        self.arithmetic.spend(len(fact.matrix or ()) ** 2)
        matrix = fact.matrix and [[change(entry) for entry in row] for row in fact.matrix]
        case.facts.append(Fact(fact.relation, change(fact.terms), matrix))
        return [case]

    def _round(self, case: Case, name: Any) -> list[Case]:
        terms = self.arithmetic.add({}, case.scalar(name, ">="))
        constant = terms.pop((), 0)
        require(terms and all(case.steps[i] for m in terms for i in m), "only a row over integers can be rounded")
        step = mpq(0)
        for c in terms.values():  # their greatest common divisor: the row's terms add up to a multiple of it
            step = mpq(math.gcd(step.numerator, c.numerator), math.lcm(step.denominator, c.denominator))
            self.arithmetic.counted(step)
        case.facts.append(Fact(">=", self.arithmetic.add(terms, {(): step * math.floor(constant / step)})))
        return [case]

    def _minor(self, case: Case, name: Any, first: Any, second: Any) -> list[Case]:
        matrix, multiply = case.fact(name).matrix or [], self.arithmetic.multiply
        i, j = (index(row, len(matrix), "row") for row in (first, second))
        minor = self.arithmetic.add(multiply(matrix[i][i], matrix[j][j]), multiply(matrix[i][j], matrix[i][j]), -1)
        case.facts.append(Fact(">=", matrix[i][i] if i == j else minor))
        return [case]

    def _close(self, case: Case) -> list[Case]:
        least = case.lower[-1]
        if not case.empty and (self.goal is None or least is None or least < self.goal):
            raise Invalid("this branch is not empty, and does not reach the claimed bound")
        return []

    def _copy(self, case: Case) -> Case:
        self.arithmetic.spend(_OPERATIONS_A_COPY + (2 * len(case.lower) + len(case.facts)) // _ITEMS_AN_OPERATION)
        return case.copy()
