"""The forms of the problem that relaxations are built on: as it was written, and multiplied out."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.certify.branch import Branch
from popsolve.formats.statement import Statement
from popsolve.verify.arithmetic import solved_for
from popsolve.verify.case import Fact

_MOST_TERMS = 30_000  # that one elimination may form, beyond a multiple of those that there are
_GROWTH = 40  # that multiple
_ROUNDS = 30  # of elimination
_SHORT_ENTRY = 10  # terms


class Form(NamedTuple):
    """`objective` is the equation that gives the last variable, and `solved` those that give the eliminated ones."""

    objective: int
    rows: list[int]
    solved: dict[int, int]


def polynomials(fact: Fact) -> list[exact.Terms]:
    return [entry for row in fact.matrix for entry in row] if fact.matrix else [fact.terms]


def variables_of(facts: Iterable[Fact]) -> set[int]:
    return set().union(*(exact.support(terms) for fact in facts for terms in polynomials(fact)))


def as_written(branch: Branch, statement: Statement) -> Form:
    """With only the objective's own variable eliminated."""
    last = len(branch.case.facts) - 1
    form, own = Form(last, list(range(last)), {}), list(statement.objective)
    for k, matrix in enumerate(statement.matrices, len(statement.rows)):
        form.rows.extend(branch.derive(["minor", k, i, i]) for i in range(len(matrix)))
    return eliminate(branch, form, own[0], statement) if len(own) == 1 == len(own[0]) else form


def minors(branch: Branch, form: Form) -> list[int]:
    """Those of two rows, by which intervals bound the entries of a matrix off its diagonal."""
    matrices = {k: matrix for k in form.rows if (matrix := branch.case.facts[k].matrix)}
    cells = [(k, i, j) for k, matrix in matrices.items() for i, row in enumerate(matrix) for j in range(i) if row[j]]
    short = (cell for cell in cells if max(map(len, polynomials(branch.case.facts[cell[0]]))) <= _SHORT_ENTRY)
    return [branch.derive(["minor", *cell]) for cell in list(short)]


def multiplied_out(branch: Branch, form: Form, statement: Statement) -> Form:
    sums = [len(statement.variables) + k for k, node in enumerate(statement.nodes) if node.function == "sum"]
    first = len(statement.rows) + len(statement.matrices)
    arguments = set().union(*(exact.support(node.argument) for node in statement.nodes if node.function != "sum"))
    return eliminate(branch, form, [i for i in sums if i not in arguments], statement, first)


def eliminate(
    branch: Branch, form: Form, wanted: Iterable[int], statement: Statement, first: int | None = None
) -> Form:
    """Those of the wanted variables that an equation gives. With `first`, each by its definition among the facts."""
    left, facts = {i for i in wanted if not branch.case.steps[i]}, branch.case.facts
    for _ in range(_ROUNDS if left else 0):
        chosen: dict[int, int] = {}
        used: set[int] = set()
        for k in sorted(form.rows, key=lambda k: (exact.degree(facts[k].terms), len(facts[k].terms))):
            terms, support = facts[k].terms, exact.support(facts[k].terms)
            if facts[k].relation != "==" or not support.isdisjoint(chosen) or (first is not None and k < first):
                continue
            options = sorted((support & left) - used) if first is None else [i for i in support & left]
            if first is not None and len(options) != 1:
                continue
            for i in (i for i in options if [m for m in terms if i in m] == [(i,)] and i not in used):
                chosen[i], used = k, used | support
                break
        others = [k for k in (form.objective, *form.rows) if k not in chosen.values()]
        stated = [terms for k in others for terms in polynomials(facts[k])]
        images = {i: solved_for(facts[k].terms, i) for i, k in chosen.items()}
        if not chosen or exact.substitution_size(stated, images) > _MOST_TERMS + _GROWTH * sum(map(len, stated)):
            break
        objective, *rows = (_substituted(branch, k, chosen) for k in others)
        for i, variable in ((i, statement.variables[i]) for i in chosen if i < len(statement.variables)):
            bounds = [
                [i, side, str(x)] for side, x in ((">=", variable.lower), ("<=", variable.upper)) if x is not None
            ]
            rows += [branch.derive(["substitute", bound, [[i, chosen[i]]]]) for bound in bounds]
        form, left = Form(objective, rows, form.solved | chosen), left - chosen.keys()
    return form


def _substituted(branch: Branch, k: int, chosen: dict[int, int]) -> int:
    pairs = [[i, chosen[i]] for i in sorted(variables_of([branch.case.facts[k]]) & chosen.keys())]
    return branch.derive(["substitute", k, pairs]) if pairs else k
