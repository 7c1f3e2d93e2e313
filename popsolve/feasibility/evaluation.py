"""The test of a point on the problem as it was written."""

from __future__ import annotations

import contextlib
import math
import random
from collections.abc import Iterator, Sequence
from operator import add
from typing import NamedTuple

from gmpy2 import mpq

from popsolve.algebra import balls, exact
from popsolve.algebra.exact import Monomial, Rational
from popsolve.algebra.graph import Sum, Undefined, terms_at
from popsolve.algebra.numbers import meant
from popsolve.modelling.problem import MatrixConstraint, Problem, Variable
from popsolve.result import Solution

_ROUNDING = 2.0**-51  # of a coordinate: two units in its last place
_NUDGES = 12
_DUST = (1e-28, 1e-20)  # sizes below which a value may be 0, if the rows then hold better
_SAME_VALUE = 1e-10  # relative


class Violation(NamedTuple):
    """`scaled` is relative to the row's own size. No tolerance excuses one that is `strict`."""

    name: str
    absolute: float
    scaled: float
    strict: bool = False


class Evaluation:
    """The problem at a point, in exact arithmetic. A coordinate means the decimal that it prints as.

    Functions have 55 digits. Raises Undefined.
    """

    def __init__(self, problem: Problem, point: Sequence[float]) -> None:
        self.problem, self.point = problem, point
        self._sums = [formula.written for formula in problem.formulas] + [{(node,): 1} for node in problem.guards]
        self.exact = [_meant(variable, value) for variable, value in zip(problem.variables, point, strict=True)]
        self._values = problem.graph.values(self._sums, self.exact)
        self._discrete = {
            k for k, variable in enumerate(problem.variables) if variable.domain != "real" or variable.values
        }
        self._blur = {k: _ROUNDING * abs(value) * (k not in self._discrete) for k, value in enumerate(point)}
        for node in problem.graph.below(self._sums) if self._discrete else ():
            definition = problem.graph.definitions[node]
            if self._discrete.issuperset(exact.support(definition)) and self._is_rational(node):
                self._discrete.add(node)

    def _is_rational(self, node: int) -> bool:
        graph = self.problem.graph
        return (
            node not in graph.calls
            or balls.exactly(graph.calls[node], mpq(sum(terms_at(graph.definitions[node], self._values)))) is not None
        )

    @property
    def objective(self) -> Rational:
        return sum(terms_at(self.problem.objective.written, self._values))

    def violations(self) -> Iterator[Violation]:
        """The nonzero ones."""
        for variable, value in zip(self.problem.variables, self.exact, strict=True):
            yield from _outside(variable, value)
        for row in self.problem.constraints:
            value = sum(terms_at(row.body.written, self._values))
            if (excess := {"==": abs(value), "<=": value, ">=": -value}[row.relation]) > 0:
                yield self._broken(row.name, row.body.written, excess)
        for matrix in self.problem.matrices:
            yield from self._indefinite(matrix)

    def _broken(self, name: str, terms: Sum, excess: Rational) -> Violation:
        if not (any(terms) and self._discrete.issuperset(exact.support(terms))):
            return Violation(name, exact.to_float(excess), self._relative(terms, excess))
        size = max(map(abs, terms_at(terms, self._values)))
        return Violation(name, exact.to_float(excess), exact.to_float(excess / size), strict=True)

    def _relative(self, terms: Sum, excess: Rational) -> float:
        """A product is as near to 0 as its nearest factor."""
        if len(terms) == 1 and (factors := [i for i in next(iter(terms)) if i < 0 and i not in self._discrete]):
            return min(self._relative(self.problem.graph.definitions[i], abs(self._values[i])) for i in factors)
        size = self._size(terms)
        if excess > 1e-12 * size and excess <= self._spread(terms) < math.inf:
            return 0.0  # no point in floats can do better than their spacing allows
        return exact.to_float(excess / size) if excess else 0.0

    def _size(self, terms: Sum) -> Rational:
        """The largest term, with the integers' values put in first. A bracket counts with its value."""
        if not self._discrete:
            return max(map(abs, terms_at(terms, self._values)), default=0)
        groups: dict[Monomial, Rational] = {}
        for monomial, value in zip(terms, terms_at(terms, self._values), strict=True):
            key = tuple(i for i in monomial if i not in self._discrete)
            groups[key] = groups.get(key, 0) + value
        return max(map(abs, groups.values()), default=0)

    def _spread(self, terms: Sum) -> float:
        """How far rounding the coordinates can move the sum."""
        graph = self.problem.graph
        for node in graph.below([terms], self._blur):
            self._blur[node] = self._own_spread(graph.definitions[node])
            if node in graph.calls:
                t, blur = sum(terms_at(graph.definitions[node], self._values)), mpq(min(self._blur[node], 1e300))
                ends = (balls.value(graph.calls[node], t + step) for step in (blur, -blur))
                self._blur[node] = max(
                    (exact.to_float(abs(y - self._values[node])) for y in ends if y is not None), default=0.0
                )
        return self._own_spread(terms)

    def _own_spread(self, terms: Sum) -> float:
        total = 0.0
        for monomial, c in terms.items():
            size, spread = exact.to_float(abs(c)), 0.0
            for i in monomial:
                factor = exact.to_float(abs(self._values[i]))
                size, spread = size * factor, spread * (factor + self._blur[i]) + size * self._blur[i]
            total += spread
        return total if total >= 0 else 0.0

    def _indefinite(self, matrix: MatrixConstraint) -> Iterator[Violation]:
        """Each row and column is scaled by its diagonal entry's size, so that their units do not matter."""
        import numpy as np

        entries = [[entry.written for entry in row] for row in matrix.rows]
        values = np.array([[exact.to_float(sum(terms_at(entry, self._values))) for entry in row] for row in entries])
        sizes = np.array([[exact.to_float(self._size(entry)) for entry in row] for row in entries])
        if not np.isfinite(sizes + values).all():
            yield Violation(matrix.name, math.inf, math.inf)
        elif (least := float(np.linalg.eigvalsh(values)[0])) < 0:
            roots = np.sqrt(np.maximum(sizes.diagonal(), 1e-12 * sizes.max()))
            yield Violation(
                matrix.name, -least, max(0.0, -float(np.linalg.eigvalsh(values / np.outer(roots, roots))[0]))
            )


def as_solution(
    problem: Problem, values: Sequence[Rational], objective: float, verified: bool, tolerance: float
) -> Solution | None:
    """The point in floats. None if it is neither proved to be next to a feasible one nor within the tolerance."""
    point = [_rounded(variable, value) for variable, value in zip(problem.variables, values, strict=True)]
    if not all(map(math.isfinite, [objective, *point])):
        return None
    if (evaluation := _where_defined(problem, point)) is None:
        return None
    evaluation, violations = _without_dust(evaluation)
    point, worst = list(evaluation.point), _worst(violations)
    if any(v.strict for v in violations) or (worst > tolerance and not verified):
        return None
    if problem.guards and not violations:  # beside a pole, rounding the point changes the objective
        own = exact.to_float(evaluation.objective)
        objective = own if _SAME_VALUE * max(1.0, abs(objective)) < abs(own - objective) < math.inf else objective
    named = {variable.name: float(value) + 0.0 for variable, value in zip(problem.variables, point, strict=True)}
    return Solution(objective + 0.0, worst, named, max((v.absolute for v in violations), default=0.0), verified)


def _worst(violations: list[Violation]) -> float:
    return max((v.scaled for v in violations), default=0.0)


def _without_dust(evaluation: Evaluation) -> tuple[Evaluation, list[Violation]]:
    """Newton's method leaves 1e-37 where 0 is meant, and a row that has no other term then seems wholly broken."""
    problem, point, violations = evaluation.problem, evaluation.point, list(evaluation.violations())
    for dust in _DUST:
        if _worst(violations) > _SAME_VALUE and any(0 < abs(x) < dust for x in point):
            swept = [_rounded(v, mpq(0)) if abs(x) < dust else x for v, x in zip(problem.variables, point, strict=True)]
            with contextlib.suppress(Undefined):
                other = Evaluation(problem, swept)
                same = abs(other.objective - evaluation.objective) <= _SAME_VALUE * max(1, abs(evaluation.objective))
                if same and _worst(found := list(other.violations())) < _worst(violations):
                    evaluation, violations = other, found
    return evaluation, violations


def _where_defined(problem: Problem, point: list[float]) -> Evaluation | None:
    """Rounding may have put a point at the edge of a domain just outside it; a neighbouring float then serves."""
    rng = random.Random(0)
    for attempt in range(_NUDGES):
        steps = (
            [
                rng.randint(-attempt, attempt) * math.ulp(x) * (v.domain == "real" and not v.values)
                for v, x in zip(problem.variables, point, strict=True)
            ]
            if attempt
            else None
        )
        with contextlib.suppress(Undefined):
            return Evaluation(
                problem, list(map(_rounded, problem.variables, map(add, point, steps))) if steps else point
            )
    return None


def _rounded(variable: Variable, value: Rational) -> float:
    return min(max(exact.to_float(value), variable.lower), variable.upper)


def _meant(variable: Variable, value: float) -> Rational:
    """The float nearest to a bound or a listed value stands for that number."""
    if variable.values or not variable.lower < value < variable.upper:
        for number in (*variable.values, *(meant(b) for b in (variable.lower, variable.upper) if b == value)):
            if float(number) == value:
                return mpq(number)
    return mpq(value if variable.domain != "real" else meant(value))


def _outside(variable: Variable, value: Rational) -> Iterator[Violation]:
    if not variable.lower < (near := float(value)) < variable.upper and (
        distance := max(variable.lower - near, near - variable.upper)
    ):
        yield Violation(f"bounds of {variable.name}", distance, distance, strict=True)
    elif variable.domain != "real" or variable.values:
        allowed = variable.values or ((-1, 1) if variable.domain == "spin" else (round(value),))
        if miss := min(abs(value - other) for other in allowed):
            yield Violation(
                f"{'values' if variable.values else 'integrality'} of {variable.name}",
                float(miss),
                float(miss),
                strict=True,
            )
