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
from popsolve.algebra.functions import Function
from popsolve.algebra.squares import LARGEST_FORM, completed_squares
from popsolve.bounds.linear.envelopes import Scaling, Structure
from popsolve.bounds.linear.perspectives import Reformulation
from popsolve.bounds.tape import ModelTape
from popsolve.presolve import debug
from popsolve.presolve.model import Model

_MOST_ROWS = 1500  # that products may add
_MOST_ENTRIES = 50_000  # of the Cholesky factor of a large form


def strengthened(model: Model, box: Box) -> tuple[ModelTape, Structure]:
    """With all that this module and `perspectives` can do."""

    def widened(model: Model) -> Box:
        return np.append(box[0], model.lower[len(box[0]) :]), np.append(box[1], model.upper[len(box[0]) :])

    model = with_squares(without_powers_of_bits(model, box))
    found = Reformulation(model, widened(model))
    lines = [line for one in found.perspectives for line in (one.argument, one.scale, one.ratio) if line is not None]
    rest = with_products(found.rest, widened(found.model))
    tape = ModelTape(found.model, widened(found.model), (found.defined, rest), lines)
    perspectives: dict[tuple[Function, int], list[Scaling]] = {}
    for function, sign, variable, argument, scale, ratio, radius in found.perspectives:
        slots = tape.slot(argument), tape.slot(scale), False, -1 if ratio is None else tape.slot(ratio)
        perspectives.setdefault((function, sign), []).append(Scaling(variable, *slots, (radius, radius)))
    return tape, Structure(perspectives, {}, tape.rows[len(rest.equalities) :][: found.idle].tolist(), found.covered)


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
    if len(exact.support(form)) <= LARGEST_FORM:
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
