"""One branch of a proof under construction: its case, and the steps that led there."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.exact import Rational
from popsolve.effort import Work
from popsolve.verify.case import Case
from popsolve.verify.rules import Rules

Step = list[Any]
CLOSE: Step = ["close"]
_SHORT = 1 << 20  # a fraction with a denominator up to this is kept as it is
_TERMS_AN_OPERATION = 2  # of the checker


def as_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def rounded_down(value: Rational, digits: int = 14) -> Rational:
    if value.denominator <= _SHORT:
        return value
    size = (value.numerator.bit_length() - value.denominator.bit_length()) * 3 // 10
    unit = mpq(10) ** (max(size, -40) - digits)
    return math.floor(value / unit) * unit


@dataclass(eq=False)
class Branch:
    """`ending` is all the steps that close it at the bound `reached`. They are written if the claim asks no more."""

    case: Case
    rules: Rules
    steps: list[str] = field(default_factory=list)
    children: list[Branch] = field(default_factory=list)
    division: str = ""  # the step that gave the children
    ending: list[str] = field(default_factory=list)
    reached: Rational = -math.inf
    inherited: Rational = -math.inf
    implied: list[int] = field(default_factory=list)  # facts that hold here, beside those of a form
    triangles: list[Any] = field(default_factory=list)  # the cuts of its last relaxation of order 1

    @property
    def bound(self) -> Rational:
        return max(self.reached, self.inherited)

    @property
    def empty(self) -> bool:
        return bool(self.reached == math.inf)

    def ends(self, i: int) -> tuple[float, float]:
        low, high = self.case.lower[i], self.case.upper[i]
        return -math.inf if low is None else exact.to_float(low), math.inf if high is None else exact.to_float(high)

    def least(self, target: exact.Terms, given: dict[str, Any]) -> Rational | None:
        before = self.rules.arithmetic.left
        value = self.rules.sums.least(target, given, self.case)
        effort.spend(Work(terms=_TERMS_AN_OPERATION * (before - self.rules.arithmetic.left)))
        return value

    def derive(self, step: Step) -> int:
        """Take a step that adds a fact, and give the fact's number."""
        self.rules.apply(step, self.case)
        self.steps.append(as_json(step))
        return len(self.case.facts) - 1

    def narrow(self, i: int, sign: int, given: dict[str, Any], least: Rational | None = None) -> bool:
        """Bound sign * x[i] from below by a sum, if that is news. `least` is what the sum gives, where it is known."""
        least = self.least({(i,): mpq(sign)}, given) if least is None else least
        old, side = (self.case.lower if sign > 0 else self.case.upper)[i], ">=" if sign > 0 else "<="
        if least is None:
            return False
        value = self.case.rounded(i, side, sign * rounded_down(least))
        if old is not None and sign * (value - old) <= 0:
            return False
        self.steps.append(as_json(["bound", i, side, str(sign * rounded_down(least)), given]))
        self.case.restrict(i, side, value)
        self.settle()
        return True

    def shave(self, i: int, sign: int, edge: Rational, given: dict[str, Any]) -> bool:
        """Bound sign * x[i] from below, if the sum refutes all that lies beyond the edge."""
        split = ["split", i, "<=" if sign > 0 else ">=", str(edge)]
        outside, inside = self.rules.apply(split, self.case.copy())
        if outside.empty or not Branch(outside, self.rules).refute(given):
            return False
        self.case = inside
        self.steps += [as_json(split), as_json(["empty", given])]
        self.settle()
        return True

    def refute(self, given: dict[str, Any], least: Rational | None = None) -> bool:
        least = self.least({}, given) if least is None else least
        if least is not None and least > 0:
            self._end(math.inf, ["empty", given])
        return self.empty

    def offer(self, given: dict[str, Any], least: Rational) -> None:
        """A sum that bounds the objective."""
        value, ceiling = rounded_down(least), self.case.upper[-1]
        reached = math.inf if ceiling is not None and value > ceiling else value
        if reached > self.reached:
            step = ["bound", len(self.case.lower) - 1, ">=", str(value), given]
            self._end(reached, step, CLOSE)

    def settle(self) -> None:
        """Note what the box alone gives."""
        value = math.inf if self.case.empty else self.case.lower[-1]
        if value is not None and value > self.reached:
            self._end(value, CLOSE)

    def _end(self, reached: Rational, *steps: Step) -> None:
        """A sum is checked on the box that it was made for, so later steps are no part of an ending."""
        self.ending, self.reached = [*self.steps, *map(as_json, steps)], reached

    def divide(self, step: Step) -> list[Branch]:
        self.division, count = as_json(step), len(self.case.facts)
        self.children = [
            Branch(case, self.rules, inherited=self.bound, implied=[*self.implied, *range(count, len(case.facts))])
            for case in self.rules.apply(step, self.case.copy())
        ]
        for child in self.children:
            child.triangles = self.triangles
            child.settle()
        return self.children

    def proved(self) -> Rational:
        """The best bound that this branch and those below it give."""
        order, values = [self], dict[Branch, Rational]()
        for branch in order:
            order += branch.children
        for branch in reversed(order):
            values[branch] = max(branch.reached, min((values[child] for child in branch.children), default=-math.inf))
        return values[self]

    def written(self, claim: Rational) -> Iterator[str]:
        """The steps of a proof of the claim, depth first."""
        waiting = [self]
        while waiting:
            branch = waiting.pop()
            if branch.reached >= claim:
                yield from branch.ending
            else:
                yield from (*branch.steps, branch.division)
                waiting += reversed(branch.children)
