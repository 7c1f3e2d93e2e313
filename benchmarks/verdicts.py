"""Judging a result against a reference value, with none of the solver's own checks."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpfr

from popsolve.algebra.formula import Formula
from popsolve.modelling.problem import Problem

TOLERANCE = 1e-4  # of a reference value, and the gap that is asked for
_FEASIBLE = 1.000001e-6  # with room for the solver's rounding at that edge
_BITS = 200
_SPELLINGS = {
    "abs": abs,
    "arctan": gmpy2.atan,
    "errorf": lambda t: gmpy2.erfc(-t / gmpy2.sqrt(2)) / 2,
    "log of a base": gmpy2.log,
    "xlogx": lambda t: t * gmpy2.log(t),
    "entropy": lambda t: -t * gmpy2.log(t) if t else t,
}


class Reference(NamedTuple):
    """`objective` is that of a known point, or "infeasible" or "unbounded", or None if nothing is known."""

    objective: float | str | None
    proved: bool

    @classmethod
    def of(cls, row: dict[str, str]) -> Reference:
        text = row["objective"]
        return cls(
            text if text in ("infeasible", "unbounded") else float(text) if text else None, row["proved"] == "yes"
        )


def faults(result: dict[str, Any], reference: Reference, problem: Problem) -> list[str]:
    """Why the result is wrong; empty if it is not."""
    found = [fault for solution in result["solutions"] for fault in _point_faults(problem, solution)]
    return list(dict.fromkeys([*found, *_claim_faults(result, reference, problem)]))


def doubt(result: dict[str, Any], reference: Reference, problem: Problem) -> str | None:
    """What the reference neither confirms nor refutes, or where the reference may be at fault."""
    status, objective, known = result["status"], result["objective"], reference.objective
    if status in ("infeasible", "unbounded") and known != status:
        return f"{status}, which the reference does not confirm"
    if reference.proved and isinstance(known, float) and objective is not None and _past(known, objective, problem):
        return f"the objective {objective:.10g} beats the proved {known:.10g}"
    return None


def bounds_all(problem: Problem) -> bool:
    others = (variable for k, variable in enumerate(problem.variables) if k != problem.objective_variable)
    return all(math.isfinite(variable.lower) and math.isfinite(variable.upper) for variable in others)


def _past(value: float, limit: float, problem: Problem) -> bool:
    """Whether the value is above the limit when minimising, or below it when maximising, beyond the tolerance."""
    return (value - limit) * (1 if problem.sense == "min" else -1) > TOLERANCE * max(1.0, abs(limit))


def _claim_faults(result: dict[str, Any], reference: Reference, problem: Problem) -> Iterator[str]:
    status, objective, bound, known = result["status"], result["objective"], result["bound"], reference.objective
    if bound is not None and isinstance(known, float) and _past(bound, known, problem):
        yield f"the bound {bound:.10g} is past the reference {known:.10g}"
    if bound is not None and objective is not None and _past(bound, objective, problem):
        yield f"the bound {bound:.10g} is past its own point"
    if bound is not None and known == "unbounded":
        yield "a bound on an unbounded problem"
    if status == "infeasible" and known not in (None, "infeasible"):
        yield "infeasible, but a point is known"
    if status == "unbounded" and known != "unbounded" and (reference.proved or known == "infeasible"):
        yield "unbounded, against the reference"
    if status in ("optimal", "feasible"):
        if known == "infeasible":
            yield f"{status}, but the reference is infeasible"
        if not result["solutions"] or result["solutions"][0]["objective"] != objective:
            yield f"{status} with no point of that objective"
        elif status == "optimal" and (bound is None or abs(objective - bound) > TOLERANCE * max(1, abs(objective))):
            yield "optimal with an open gap"


def _point_faults(problem: Problem, solution: dict[str, Any]) -> Iterator[str]:
    values = [solution["values"].get(variable.name) for variable in problem.variables]
    if None in values:
        yield "a point lacks a variable"
        return
    for variable, value in zip(problem.variables, values, strict=True):
        allowed = {"real": True, "integer": value == round(value), "spin": abs(value) == 1}[variable.domain]
        if not (allowed and variable.lower <= value <= variable.upper):
            yield f"a point is outside the domain of {variable.name}"
    point = _Point(problem, values)
    for row in problem.constraints:
        total, slack = point.evaluate(row.body)
        if not {"==": abs(total), "<=": total, ">=": -total}[row.relation] <= slack:
            yield f"a point violates {row.name}"
    total, slack = point.evaluate(problem.objective)
    if not abs(total - solution["objective"]) <= slack + _FEASIBLE:
        yield "a point does not have its stated objective"


class _Point:
    """In MPFR. It also has the values at some points that are a few roundings away."""

    def __init__(self, problem: Problem, values: list[float]) -> None:
        self._graph, rng = problem.graph, random.Random(0)
        shaken = ([x + rng.choice((-4, 4)) * math.ulp(x or 1e-3) for x in values] for _ in range(4))
        self._tables = [self._table(point) for point in (values, *shaken)]

    def _table(self, point: list[float]) -> dict[int, Any]:
        with gmpy2.context(precision=_BITS):
            table = dict(enumerate(mpfr(repr(float(x))) for x in point))
            for node, definition in self._graph.definitions.items():
                t = sum(_terms(definition, table))
                if (function := self._graph.calls.get(node)) is None:
                    table[node] = t
                elif function.exponent is not None:
                    table[node] = t ** mpfr(function.exponent)
                elif function.base is not None:
                    table[node] = mpfr(function.base) ** t
                elif function.weight is not None:
                    table[node] = gmpy2.log1p(function.weight * gmpy2.exp(t))
                else:
                    table[node] = (_SPELLINGS.get(function.name) or getattr(gmpy2, function.name))(t)
        return table

    def evaluate(self, formula: Formula) -> tuple[Any, Any]:
        """The value, and how far it may be off: by the tolerance for its largest term, and by rounding the point."""
        with gmpy2.context(precision=_BITS):
            terms, *others = (_terms(formula.written, table) for table in self._tables)
            moves = [abs(sum(other) - sum(terms)) for other in others]
            return sum(terms), _FEASIBLE * max([0, *map(abs, terms)]) + 4 * max(
                [0, *filter(gmpy2.is_finite, map(mpfr, moves))]
            )


def _terms(written: dict[tuple[int, ...], Any], table: dict[int, Any]) -> list[Any]:
    return [math.prod((table[i] for i in monomial), start=mpfr(c)) for monomial, c in written.items()]
