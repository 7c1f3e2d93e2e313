"""What a model's nodes and links say in other forms: as definitions, and as polynomial rows."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.functions import ABS, FUNCTIONS, INVERSE
from popsolve.algebra.tape import Link
from popsolve.presolve.model import Model

Definitions = dict[int, Terms | Link]


def definitions(model: Model) -> tuple[Definitions, Model]:
    """What gives each node its value, in their order; and the model without those equalities and links.

    The value of a link is always a node of its own, so no link is left.
    """
    first, rest = model.n - model.nodes, []
    found: Definitions = {max(exact.support(link.value)): link for link in model.links}
    for h in reversed(model.equalities):
        i = max(exact.support(h), default=-1)
        if i >= first and i not in found and (i,) in h and sum(i in m for m in h) == 1:
            found[i] = exact.solve_for(h, i)
        else:
            rest.append(h)
    return dict(sorted(found.items())), replace(model, equalities=rest[::-1], links=[])


def affine_parts(terms: Terms) -> tuple[int | None, Rational, Rational]:
    """The variable, its slope and the constant."""
    monomial = max(terms, default=())
    return (
        monomial[0] if monomial else None,
        terms[monomial] if monomial else exact.rational(0),
        terms.get((), exact.rational(0)),
    )


def algebraic_rows(link: Link, degree: int) -> tuple[list[Terms], list[Terms]] | None:
    """Equalities and inequalities up to this degree that say exactly what the link says, if there are such."""
    function, y, t = link
    if function is ABS:
        sides = [exact.add(y, exact.scaled(t, sign)) for sign in (1, -1)]
        return [exact.multiply(*sides)], sides
    if function.exponent is None:
        return None
    top, bottom = int(function.exponent.numerator), int(function.exponent.denominator)
    if max(bottom + max(-top, 0), top) > degree:
        return None
    left = reduce(exact.multiply, [y] * bottom + [t] * -top)
    right = reduce(exact.multiply, [t] * top, exact.affine(1))
    return [exact.add(left, exact.scaled(right, -1))], [] if function is INVERSE else [y, t]


def circles(links: list[Link]) -> list[Terms]:
    """The equalities sin^2 + cos^2 = 1."""
    sines = {frozenset(link.argument.items()): link.value for link in links if link.function is FUNCTIONS["sin"]}
    pairs = (
        (sines.get(frozenset(link.argument.items())), link.value) for link in links if link.function is FUNCTIONS["cos"]
    )
    return [exact.add(exact.multiply(s, s), exact.multiply(c, c), exact.affine(-1)) for s, c in pairs if s is not None]


def as_polynomial(model: Model, degree: int) -> Model | None:
    """The same problem without links; None unless all are algebraic."""
    equalities, inequalities = list(model.equalities), list(model.inequalities)
    for link in model.links:
        if (rows := algebraic_rows(link, degree)) is None:
            return None
        equalities, inequalities = equalities + rows[0], inequalities + rows[1]
    return replace(model, equalities=equalities, inequalities=inequalities, links=[]) if model.links else model
