"""Judging a result against a reference value, with none of the solver's own checks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from popsolve.algebra.formula import Formula
from popsolve.modelling.problem import Problem

TOLERANCE = 1e-4  # of a reference value, and the gap that is asked for
_FEASIBLE = Fraction(1_000_001, 10**12)  # 1e-6, with room for the solver's rounding at that edge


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
    """In rational arithmetic."""
    values = [solution["values"].get(variable.name) for variable in problem.variables]
    if None in values:
        yield "a point lacks a variable"
        return
    for variable, value in zip(problem.variables, values, strict=True):
        allowed = {"real": True, "integer": value == round(value), "spin": abs(value) == 1}[variable.domain]
        if not (allowed and variable.lower <= value <= variable.upper):
            yield f"a point is outside the domain of {variable.name}"
    point = [Fraction(value) for value in values]
    for row in problem.constraints:
        total, size = _evaluate(row.body, point)
        if {"==": abs(total), "<=": total, ">=": -total}[row.relation] > _FEASIBLE * size:
            yield f"a point violates {row.name}"
    total, size = _evaluate(problem.objective, point)
    if abs(total - Fraction(solution["objective"])) > _FEASIBLE * size:
        yield "a point does not have its stated objective"


def _evaluate(polynomial: Formula, point: list[Fraction]) -> tuple[Fraction, Fraction]:
    """The value, and the largest term's magnitude if that exceeds 1."""
    terms = [math.prod((point[i] for i in monomial), start=Fraction(c)) for monomial, c in polynomial.terms.items()]
    return sum(terms, Fraction(0)), max([Fraction(1), *map(abs, terms)])
