"""A whole certificate against a problem."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from popsolve.formats.statement import Statement
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.case import Case, first_case
from popsolve.verify.fields import Invalid, Rational, items, number, require, spelt
from popsolve.verify.point import objective_at
from popsolve.verify.rules import Rules

FORMAT = 1  # the version of certificates
MAX_OPEN = 10_000  # branches that wait for their proof
BASE_WORK = 2_000_000  # operations on short numbers that any certificate may take
WORK_A_BYTE = 100  # further ones for each of its bytes


class Proved(NamedTuple):
    """In the problem's sense. `bound` is None if no point is feasible; `objective` is that of a feasible point."""

    bound: Rational | None
    objective: Rational | None
    steps: int


def restated(statement: Statement) -> dict[str, Any]:
    """The member `problem` of a certificate, which fixes what its numbers of variables and facts mean."""
    return {
        "variables": [variable.name for variable in statement.variables],
        "nodes": [[name, exponent and str(exponent), spelt(argument)] for name, exponent, argument in statement.nodes],
        "objective": spelt(statement.objective),
        "rows": [[relation, spelt(terms)] for relation, terms in statement.rows],
        "matrices": [[list(map(spelt, row)) for row in matrix] for matrix in statement.matrices],
    }


def _earned(part: Any) -> int:
    """Only what is being checked earns work: not blanks, unknown members, or steps that are never reached."""
    return WORK_A_BYTE * len(json.dumps(part))


def check(statement: Statement, certificate: Any, watch: Callable[[int, Any, Case], None] | None = None) -> Proved:
    """Raises Invalid unless the claim holds. `watch` sees each step beforehand."""
    require(type(certificate) is dict and type(certificate.get("format")) is int, "this is no popsolve certificate")
    require(certificate["format"] == FORMAT, f"only format {FORMAT} is known here; verify with a later popsolve")
    require(
        certificate.get("sense") == statement.sense, f"the problem's sense is {statement.sense}; the proof's is not"
    )
    require(type(certificate.get("problem")) is dict, "the certificate does not state its problem")
    for part, content in restated(statement).items():
        require(certificate["problem"].get(part) == content, f"the certificate is for a problem with other {part}")
    place, arithmetic = "the member `bound`", Arithmetic(BASE_WORK + _earned(restated(statement)))
    try:
        bound = None if certificate.get("bound") == "infeasible" else number(certificate.get("bound"))
        rules = Rules(arithmetic, bound if bound is None or statement.sense == "min" else -bound)
        place = "the member `steps`"
        waiting, steps = [first_case(statement, arithmetic)], items(certificate.get("steps"))
        for position, step in enumerate(steps, 1):
            rule = step[0] if type(step) is list and step and type(step[0]) is str else "?"
            place = f"step {position} ({rule[:20]})"
            require(waiting, "every branch is closed already")
            if watch:
                watch(position, step, waiting[-1])
            arithmetic.left += _earned(step)
            waiting += reversed(rules.apply(step, waiting.pop()))
            require(len(waiting) <= MAX_OPEN, f"more than the limit of {MAX_OPEN:,} branches are open")
        place = f"after step {len(steps)}, the last"
        require(not waiting, "a branch has no proof")
        place, objective = "the member `point`", None
        if certificate.get("point") is not None:
            point = list(map(number, items(certificate["point"], len(statement.variables))))
            arithmetic.left += _earned(list(map(str, point)))
            objective = objective_at(statement, point, arithmetic)
    except Invalid as fault:
        raise Invalid(f"{place}: {fault}") from None
    return Proved(bound, objective, len(steps))
