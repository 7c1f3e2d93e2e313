"""A model with the same optimum, or one lower only by rounding errors, whose linear relaxation is tighter."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.chordal import components
from popsolve.algebra.exact import Monomial, Terms
from popsolve.presolve import debug
from popsolve.presolve.model import Model

_MOST_ROWS = 1500  # that products may add
_LARGEST_FORM = 40  # variables; exact elimination is cubic in numbers of growing length
_MOST_ENTRIES = 50_000  # of the Cholesky factor of a larger form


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


def without_powers_of_bits(model: Model, box: Box) -> Model:
    """b^2 = b."""
    bits = set(np.flatnonzero(model.integer & (box[0] >= 0) & (box[1] <= 1)).tolist())

    def reduced(m: Monomial) -> Monomial:
        return tuple(i for k, i in enumerate(m) if not (k and m[k - 1] == i and i in bits))

    def rewritten(terms: Terms) -> Terms:
        changed = any(len(m) > 1 and reduced(m) != m for m in terms)
        return exact.add(*({reduced(m): c} for m, c in terms.items())) if changed else terms

    return model.map(rewritten) if bits else model


def with_squares(model: Model) -> Model:
    """Convex quadratic forms as sums of squares of new nodes, which tangents follow as closely as one likes."""
    definitions: list[Terms] = []

    def rewritten(terms: Terms, sign: int) -> Terms:
        mixed = [set(m) for m in terms if len(m) == 2 and m[0] != m[1]]
        if not any(all(sign * terms.get((i, i), 0) > 0 for i in pair) for pair in mixed):
            return terms
        place = {i: k for k, i in enumerate(exact.support(terms))}
        labels = components(len(place), [[place[i] for i in pair] for pair in mixed])
        forms = defaultdict[int, Terms](dict)
        for m, c in terms.items():
            forms[labels[place[m[0]]] if len(m) == 2 else -1][m] = sign * c
        for label, form in forms.items():
            if label >= 0 and len(form) > 1 and (squares := _squares_below(form)) is not None:
                form.clear()
                for weight, line in squares:
                    if len(line) > 1:
                        definitions.append(line | {(model.n + len(definitions),): -exact.ONE})
                    square = max(definitions[-1] if len(line) > 1 else line) * 2
                    form[square] = form.get(square, 0) + weight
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


def _squares_below(form: Terms) -> list[tuple[exact.Rational, Terms]] | None:
    """Exactly, for a small form. A line of one term has the coefficient 1."""
    if len(exact.support(form)) <= _LARGEST_FORM:
        return completed_squares(form)
    from popsolve.bounds.convexity.squares import minorant

    found = minorant(form)
    if found is None or found.lines.nnz > _MOST_ENTRIES:
        return None
    monomials, lines = [(i,) for i in found.variables], found.lines
    entries = list(
        zip((monomials[k] for k in lines.indices.tolist()), exact.rationals(lines.data.tolist()), strict=True)
    )
    rows = [{m: c for m, c in entries[start:end] if c} for start, end in pairwise(lines.indptr.tolist())]
    weights = exact.rationals(np.append(found.weights, found.diagonal).tolist())
    return list(zip(weights, rows + [{m: exact.ONE} for m in monomials], strict=True))


def completed_squares(terms: Terms) -> list[tuple[exact.Rational, Terms]] | None:
    """A quadratic as a sum of positive weights times squares of affine functions; None if it is no such sum."""
    squares = []
    while any(terms):
        weight, i = max((terms.get((i, i), 0), i) for i in exact.support(terms))
        if weight <= 0:
            return None
        line = exact.scaled(exact.derivative(terms, i), 1 / (2 * weight))
        terms = exact.add(terms, exact.scaled(exact.multiply(line, line), -weight))
        squares.append((weight, line))
    constant = terms.get((), 0)
    return None if constant < 0 else squares + [(constant, exact.affine(1))] * bool(constant)
