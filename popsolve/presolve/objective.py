"""Eliminating the variable that GAMS models optimise."""

from __future__ import annotations

import math
from dataclasses import replace

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model, Ranges
from popsolve.presolve.substitute import Images, remove_variables

_MOST_ROUNDS = 3  # of following chained definitions


def eliminate_objective(model: Model, z: int, ranges: Ranges, defined: bool, plain: bool) -> tuple[Model, Images]:
    """If z is `defined`, the model's first equality does that.

    Writers often chain definitions (z = a + t, t >= p(x)), so unless `plain` the objective's other
    variables follow, as long as each stands in one row that the objective pushes it against.
    """
    values: Images = {}
    if defined and not model.integer[z] and z not in model.linked:
        value = exact.solve_for(model.equalities[0], z)
        rest = replace(model, equalities=model.equalities[1:])
        if _raises_no_degree(rest, z, value):
            model, values = _with_bounds(rest, ranges[z], value), {z: value}
    objective = exact.Substitution(values)(model.objective)
    if not (plain and values):
        model, values = _follow_definitions(model, objective, values)
    return remove_variables(model, values)


def _follow_definitions(model: Model, objective: Terms, values: Images) -> tuple[Model, Images]:
    for _ in range(_MOST_ROUNDS):
        free = {
            m[0]
            for m in objective
            if len(m) == 1 and not model.integer[m[0]] and model.lower[m[0]] == -math.inf == -model.upper[m[0]]
        }
        free -= {i for m in objective if len(m) > 1 for i in m} | model.linked
        if not free or model.matrices:
            break
        rows = model.inequalities + model.equalities
        homes: dict[int, list[int]] = {}
        for k, terms in enumerate(rows):
            variables = exact.support(terms)
            if variables & values.keys():  # these rows change when the values go in
                return model, values
            for i in variables & free:
                homes.setdefault(i, []).append(k)
        found: Images = {}
        used: set[int] = set()
        for i, (k, *others) in sorted(homes.items()):
            if others or k in used or (i,) not in rows[k] or sum(i in m for m in rows[k]) > 1:
                continue
            if k >= len(model.inequalities) or rows[k][(i,)] * objective[(i,)] > 0:
                found[i] = exact.solve_for(rows[k], i)
                used.add(k)
        if not found:
            break
        count = len(model.inequalities)
        model = replace(
            model,
            inequalities=[g for k, g in enumerate(model.inequalities) if k not in used],
            equalities=[h for k, h in enumerate(model.equalities, count) if k not in used],
        )
        substitute = exact.Substitution(found)
        objective, values = substitute(objective), {i: substitute(v) for i, v in values.items()} | found
    return model, values


def _raises_no_degree(model: Model, z: int, value: Terms) -> bool:
    degree = max(exact.degree(value), model.degree)
    growth = exact.degree(value) - 1
    return all(len(m) + growth * m.count(z) <= degree for terms in model.polynomials() for m in terms if z in m)


def _with_bounds(model: Model, bounds: tuple[exact.Rational, exact.Rational], value: Terms) -> Model:
    sides = zip((1, -1), bounds, strict=True)
    rows = [
        exact.scaled(exact.add(value, exact.affine(-b)), sign) if math.isfinite(b) else exact.affine(-1)
        for sign, b in sides
        if sign * b > -math.inf
    ]
    return replace(model, inequalities=model.inequalities + rows)
