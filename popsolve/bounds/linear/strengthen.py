"""An equivalent model whose linear relaxation is tighter."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.chordal import components
from popsolve.algebra.exact import Terms
from popsolve.presolve import debug
from popsolve.presolve.model import Model

_MOST_ROWS = 1500  # that products may add
_LARGEST_FORM = 40  # variables; exact elimination is cubic in numbers of growing length


def with_products(model: Model, box: Box) -> Model:
    """Linear rows times variables, where that needs no new monomial (Sherali and Adams)."""
    partners: dict[int, set[int]] = defaultdict(set)
    for i, j in {m for terms in model.polynomials() for m in terms if len(m) == 2}:
        partners[i].add(j)
        partners[j].add(i)
    bits = set(np.flatnonzero(model.integer & (box[0] >= 0) & (box[1] <= 1)).tolist())
    for i in bits & partners.keys():
        partners[i].add(i)

    def products(row: Terms, equality: bool) -> Iterator[Terms]:
        variables = exact.support(row)
        if exact.degree(row) != 1 or len(variables) < 2 or not variables <= partners.keys():
            return
        for j in sorted(set.intersection(*(partners[i] for i in variables))):
            sides = [(1, 0.0)] if equality else [(1, float(box[0][j])), (-1, float(box[1][j]))]
            for sign, edge in (side for side in sides if math.isfinite(side[1])):
                product = exact.multiply(row, exact.affine(-sign * edge, sign, j))
                yield exact.add(*({(j,) if m == (j, j) and j in bits else m: c} for m, c in product.items()))

    stated = {_key(row) for row in model.equalities + model.inequalities}
    equalities = [row for h in model.equalities for row in products(h, True) if row and _key(row) not in stated]
    inequalities = [row for g in model.inequalities for row in products(g, False) if row and _key(row) not in stated]
    inequalities = sorted(inequalities, key=len)[: max(0, _MOST_ROWS - len(equalities))]
    equalities, inequalities = model.equalities + equalities[:_MOST_ROWS], model.inequalities + inequalities
    stronger = replace(model, equalities=equalities, inequalities=inequalities)
    debug.check_model("the products of rows and variables", stronger.within(box))
    return stronger


def _key(row: Terms) -> frozenset:
    scale = abs(row[max(row)]) if row else 1
    return frozenset((m, abs(c) / scale) for m, c in row.items())


def with_squares(model: Model) -> Model:
    """Convex quadratic forms as sums of squares of new nodes, which tangents follow as closely as one likes."""
    definitions: list[Terms] = []

    def rewritten(terms: Terms, sign: int) -> Terms:
        mixed = [set(m) for m in terms if len(m) == 2 and m[0] != m[1]]
        if not any(all(sign * terms.get((i, i), 0) > 0 for i in pair) for pair in mixed):
            return terms
        labels, forms = components(model.n, mixed), defaultdict[int, Terms](dict)
        for m, c in terms.items():
            forms[labels[m[0]] if len(m) == 2 else -1][m] = sign * c
        for label, form in forms.items():
            if label >= 0 and len(form) > 1 and (squares := _squares(form)) is not None:
                form.clear()
                for weight, line in squares:
                    if len(line) > 1:
                        definitions.append(line | {(model.n + len(definitions),): -exact.ONE})
                    form[max(definitions[-1] if len(line) > 1 else line) * 2] = weight
        return exact.scaled(exact.add(*forms.values()), sign)

    objective, inequalities = rewritten(model.objective, 1), [rewritten(g, -1) for g in model.inequalities]
    free = np.full(len(definitions), np.inf)
    lines = ({m: c for m, c in row.items() if m != max(row)} for row in definitions)
    stronger = replace(
        model,
        debug=model.debug and model.debug.extended(lines),
        lower=np.append(model.lower, -free),
        upper=np.append(model.upper, free),
        integer=np.append(model.integer, free < 0),
        objective=objective,
        inequalities=inequalities,
        equalities=model.equalities + definitions,
        nodes=model.nodes + len(definitions),
    )
    debug.check_model("the completion of squares", stronger, model.debug_objective)
    return stronger


def _squares(form: Terms) -> list[tuple[exact.Rational, Terms]] | None:
    """Weights and linear forms, by completing squares; None unless the form is convex."""
    if len(exact.support(form)) > _LARGEST_FORM:
        return None
    squares = []
    while form:
        weight, i = max((form.get((i, i), 0), i) for i in exact.support(form))
        if weight <= 0:
            return None
        line = exact.scaled(exact.derivative(form, i), 1 / (2 * weight))
        form = exact.add(form, exact.scaled(exact.multiply(line, line), -weight))
        squares.append((weight, line))
    return squares
