"""Order 1 on a network, with order 2 on a few chosen sets of variables (after Molzahn and Hiskens).

A network's model names its flows: variables that multiply no other one, and that an equality gives as a polynomial
in those that do. With the flows put in, a constraint has few enough variables for a small matrix of order 2.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.linear import bound_rows
from popsolve.presolve.model import Model
from popsolve.relax.plan import ONE, Multiplier, Plan

_MANY_ROWS = 100  # single equalities, from which they are loosened
_SLACK = 1e-9  # by which each side of a loosened equality gives way, so that the SDP has an interior


class Condensed(NamedTuple):
    """Rows that a model implies, of degree 4 at most."""

    inequalities: list[Terms]
    equalities: list[Terms]
    squares: list[tuple[int, Terms]]  # a flow that the objective squares, and its value


def condensed(model: Model) -> Condensed:
    coupled = {i for terms in model.polynomials() for m in terms if len(set(m)) > 1 for i in m}
    values: dict[int, Terms] = {}
    substitute, rest = exact.Substitution(values), []
    for row in sorted(model.equalities, key=lambda h: len(exact.support(h) - coupled)):
        h = exact.Substitution(values)(row)
        flows = [m[0] for m in h if len(m) == 1 and m[0] not in coupled and m * 2 not in h]
        if len(flows) == 1 and exact.degree(h) == 2 and exact.support(h) - coupled == set(flows):
            values[flows[0]] = exact.solve_for(h, flows[0])
        else:
            rest.append(h)
    bounds = [g for i in values for g in bound_rows(model, i)]
    inequalities, equalities = (
        [p for p in map(substitute, rows) if 0 < exact.degree(p) <= 4] for rows in (model.inequalities + bounds, rest)
    )
    return Condensed(inequalities, equalities, [(i, value) for i, value in values.items() if (i, i) in model.objective])


def raised(plan: Plan, model: Model, sets: list[tuple[int, ...]]) -> Plan:
    rows, blocks, equalities = condensed(model), list(plan.blocks), list(plan.equalities)
    for members in sets:
        inside = set(members).issuperset
        blocks.append(Multiplier(ONE, members, 2))
        for g in (_unit(g) for g in rows.inequalities if inside(exact.support(g))):
            blocks.append(Multiplier([[g]], members, 1) if exact.degree(g) <= 2 else Multiplier([[g]], (), 0))
        for h in (_unit(h) for h in rows.equalities if inside(exact.support(h)) and exact.degree(h) <= 2):
            equalities.append(Multiplier([[h]], members, 2))
        for i, value in rows.squares:
            if inside(exact.support(value)):
                square = exact.add({(i, i): exact.ONE}, exact.scaled(exact.multiply(value, value), -1))
                blocks.append(Multiplier([[_unit(square)]], (), 0))
    return replace(plan, blocks=blocks, equalities=equalities, raised=sets)


def loosened(plan: Plan) -> Plan:
    """Single equalities as two inequalities each. Eliminating them would spread fill over the whole network."""
    single = [part for part in plan.equalities if not part.variables]
    if len(single) < _MANY_ROWS or len(plan.cliques) == 1:
        return plan
    sides = [
        Multiplier([[exact.add(exact.scaled(part.weight[0][0], sign), exact.affine(part.slack + _SLACK))]], (), 0)
        for part in single
        for sign in (1, -1)
    ]
    return replace(plan, blocks=plan.blocks + sides, equalities=[part for part in plan.equalities if part.variables])


def _unit(terms: Terms) -> Terms:
    return exact.scaled(terms, 1 / max(map(abs, terms.values())))
