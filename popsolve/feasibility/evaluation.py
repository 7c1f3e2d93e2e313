"""The test of a point on the problem as it was written."""

from __future__ import annotations

import contextlib
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from operator import add
from typing import NamedTuple

from gmpy2 import mpq

from popsolve.algebra import balls, exact
from popsolve.algebra.exact import Monomial, Rational
from popsolve.algebra.formula import Formula
from popsolve.algebra.functions import ABS
from popsolve.algebra.graph import Sum, Undefined, is_flat, terms_at, variation
from popsolve.algebra.numbers import meant
from popsolve.feasibility.decimals import allowance
from popsolve.modelling.problem import MatrixConstraint, Problem, Variable
from popsolve.result import Solution

_ROUNDING = 2.0**-51  # of a coordinate: two units in its last place
_NUDGES = 12  # tries to get back into a domain that rounding has left
_DUST = (1e-28, 1e-20)  # sizes below which a value may be 0, if the rows then hold better
_SAME_VALUE = 1e-10  # relative
_NEGLIGIBLE = 1e-20  # a scaled violation that needs no explanation
_STEP = mpq(1, 10**6)  # relative, of a difference quotient
_CLEAR_OF_A_POLE = 10  # times its own uncertainty: how far from 0 a divisor must be at a point that is not verified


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

    def __init__(self, problem: Problem, point: Sequence[float], exactly: Sequence[Rational] | None = None) -> None:
        """`exactly` has the coordinates to more digits."""
        self.problem, self.point = problem, point
        self._sums = [formula.with_cancelled for formula in problem.formulas]
        self.exact = list(map(_meant, problem.variables, point) if exactly is None else exactly)
        self.values = problem.graph.values(self._sums, self.exact)
        self._discrete = {k for k, v in enumerate(problem.variables) if v.domain != "real" or v.values}
        self._rounding = self._errors(_ROUNDING)
        for node in problem.graph.below(self._sums) if self._discrete else ():
            definition = problem.graph.definitions[node]
            if self._discrete.issuperset(exact.support(definition)) and self._is_rational(node):
                self._discrete.add(node)

    @classmethod
    def nearby(cls, problem: Problem, point: Sequence[float]) -> Evaluation | None:
        """Rounding may have put a point at the edge of a domain just outside it; a neighbouring float then serves."""
        rng, movable = random.Random(0), [v.domain == "real" and not v.values for v in problem.variables]
        for size in range(_NUDGES):
            steps = (
                rng.randint(-size, size) * math.ulp(x) if free else 0 for x, free in zip(point, movable, strict=True)
            )
            with contextlib.suppress(Undefined):
                return cls(problem, list(map(_rounded, problem.variables, map(add, point, steps))) if size else point)
        return None

    def _errors(self, relative: float) -> dict[int, float]:
        """Of the coordinates. Those of the nodes are added as they are needed."""
        return {k: relative * abs(x) * (k not in self._discrete) for k, x in enumerate(self.point)}

    def _variation(self, terms: Sum, errors: dict[int, float]) -> float:
        self.problem.graph.spread_errors([terms], self.values, errors)
        return variation(terms, self.values, errors)

    def is_beside_a_pole(self, distance: float) -> bool:
        """Where rows touch, a point that misses them by this distance is known only to about its square root."""
        graph, errors = self.problem.graph, self._errors(math.sqrt(distance))
        singular = (node for node in self.problem.guards if graph.calls[node].poles or graph.calls[node].open)
        arguments = (graph.definitions[node] for node in singular if not graph.calls[node].period)
        return any(
            abs(sum(terms_at(terms, self.values))) < _CLEAR_OF_A_POLE * self._variation(terms, errors)
            for terms in arguments
        )

    def is_near(self, tolerance: float) -> bool:
        """Whether moving the coordinates or the decimals by the tolerance could mend each row, to first order.

        A row whose terms cancel whatever the point is, as in cosh(x)^2 - sinh(x)^2, is large to no avail.
        """
        for _, terms, excess in self._broken_rows():
            if not is_flat(terms) and excess > _NEGLIGIBLE * self._size(terms):
                rest = (exact.to_float(excess) - self._allowance(terms, tolerance)) / max(tolerance, 1e-300)
                if not any(slope >= rest for slope in accumulate(self._slopes(terms), initial=0.0)):
                    return False
        return True

    def has_loose_row(self, tolerance: float) -> bool:
        """Whether some broken row is within what its decimals allow; or no row is broken."""
        broken = [excess <= self._allowance(terms, tolerance) for _, terms, excess in self._broken_rows()]
        return any(broken) or not broken

    def _allowance(self, terms: Sum, tolerance: float) -> float:
        """How far the decimals of the sum, and of its nodes, can move it."""
        graph, errors = self.problem.graph, defaultdict[int, float](float)
        for node in graph.below([terms]):
            definition = graph.definitions[node]
            errors[node] = variation(definition, self.values, errors) + allowance(
                graph, definition, self.values, tolerance
            )
            if node in graph.calls:
                t = mpq(sum(terms_at(definition, self.values)))
                errors[node] = balls.variation(graph.calls[node], t, self.values[node], errors[node])
        return variation(terms, self.values, errors) + allowance(graph, terms, self.values, tolerance)

    def _slopes(self, terms: Sum) -> Iterator[float]:
        """|x| |d/dx| for each continuous variable and each direction, with |x| at least 1. By differences."""
        graph, base = self.problem.graph, sum(terms_at(terms, self.values))
        point = {i: self.exact[i] for i in Formula(terms, graph).variables}
        for i, sign in product(point.keys() - self._discrete, (1, -1)):
            with contextlib.suppress(Undefined):
                moved = graph.values([terms], point | {i: point[i] + sign * _STEP * max(1, abs(point[i]))})
                yield exact.to_float(abs(sum(terms_at(terms, moved)) - base) / _STEP)

    def _is_rational(self, node: int) -> bool:
        graph = self.problem.graph
        return (
            node not in graph.calls
            or balls.exactly(graph.calls[node], mpq(sum(terms_at(graph.definitions[node], self.values)))) is not None
        )

    @property
    def objective(self) -> Rational:
        return exact.total(terms_at(self.problem.objective.written, self.values))

    def violations(self) -> Iterator[Violation]:
        """The nonzero ones."""
        for variable, value in zip(self.problem.variables, self.exact, strict=True):
            yield from _outside(variable, value)
        for row in self._broken_rows():
            yield self._broken(*row)
        for matrix in self.problem.matrices:
            yield from self._indefinite(matrix)

    def _broken_rows(self) -> Iterator[tuple[str, Sum, Rational]]:
        for row in self.problem.constraints:
            value = exact.total(terms_at(row.body.written, self.values))
            if (excess := {"==": abs(value), "<=": value, ">=": -value}[row.relation]) > 0:
                yield row.name, row.body.written, excess

    def _broken(self, name: str, terms: Sum, excess: Rational) -> Violation:
        if not (any(terms) and self._discrete.issuperset(exact.support(terms))):
            return Violation(name, exact.to_float(excess), self._relative(terms, excess))
        size = max(map(abs, terms_at(terms, self.values)))
        return Violation(name, exact.to_float(excess), exact.to_float(excess / size), strict=True)

    def _relative(self, terms: Sum, excess: Rational) -> float:
        size = self._size(terms)
        if excess > 1e-12 * size and excess <= self._variation(terms, self._rounding) < math.inf:
            return 0.0  # no point in floats can do better than their spacing allows
        scaled = exact.to_float(excess / size) if excess else 0.0
        if len(terms) == 1:  # a product is as near to 0 as its nearest bracket
            return min([scaled, *map(self._of_bracket, next(iter(terms)))])
        return scaled

    def _of_bracket(self, i: int) -> float:
        """A call's size is its value. Only one that is 0 exactly where its argument is, is as near to 0 as that."""
        graph = self.problem.graph
        function = graph.calls.get(i)
        if i >= 0 or i in self._discrete or not (function is None or function is ABS or (function.exponent or 0) > 0):
            return math.inf
        return self._relative(graph.definitions[i], abs(sum(terms_at(graph.definitions[i], self.values))))

    def _size(self, terms: Sum) -> Rational:
        """The largest term, with the integers' values put in first. A bracket counts with its value."""
        if not self._discrete:
            return max(map(abs, terms_at(terms, self.values)), default=0)
        groups: dict[Monomial, Rational] = {}
        for monomial, value in zip(terms, terms_at(terms, self.values), strict=True):
            key = tuple(i for i in monomial if i not in self._discrete)
            groups[key] = groups.get(key, 0) + value
        return max(map(abs, groups.values()), default=0)

    def _indefinite(self, matrix: MatrixConstraint) -> Iterator[Violation]:
        """Each row and column is scaled by its diagonal entry's size, so that their units do not matter."""
        import numpy as np

        entries = [[entry.written for entry in row] for row in matrix.rows]
        values = np.array([[exact.to_float(sum(terms_at(entry, self.values))) for entry in row] for row in entries])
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
    if (evaluation := Evaluation.nearby(problem, point)) is None:
        return None
    evaluation, violations = _without_dust(evaluation)
    point, worst = list(evaluation.point), _worst(violations)
    if any(v.strict for v in violations) or (worst > tolerance and not verified):
        return None
    if problem.guards and not violations:  # beside a pole, rounding the point changes the objective
        own = exact.to_float(evaluation.objective)
        objective = own if _SAME_VALUE * max(1.0, abs(objective)) < abs(own - objective) < math.inf else objective
    named = {
        variable.name: value if type(value) is int else float(value) + 0.0
        for variable, value in zip(problem.variables, point, strict=True)
    }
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


def _rounded(variable: Variable, value: Rational) -> float:
    """A whole number that no float holds stays an int."""
    if variable.domain == "integer" and abs(value) > 2**53 and (near := exact.to_float(value)) != value:
        return int(value) if math.isfinite(near) else near
    return min(max(exact.to_float(value), variable.lower), variable.upper)


def _meant(variable: Variable, value: float) -> Rational:
    """The float nearest to a bound or a listed value stands for that number."""
    if type(value) is int:
        return mpq(value)
    if variable.values or (variable.domain == "real" and not variable.lower < value < variable.upper):
        for number in (*variable.values, *(meant(b) for b in (variable.lower, variable.upper) if b == value)):
            if float(number) == value:
                return mpq(number)
    return mpq(value if variable.domain != "real" else meant(value))


def _outside(variable: Variable, value: Rational) -> Iterator[Violation]:
    near = value if variable.domain == "integer" else float(value)
    lower, upper = (meant(b) if variable.domain == "integer" else b for b in (variable.lower, variable.upper))
    if not lower <= near <= upper:
        distance = float(max(lower - near, near - upper))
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
