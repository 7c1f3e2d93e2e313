"""Completing squares, exactly."""

from __future__ import annotations

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms

LARGEST_FORM = 40  # variables in products; exact elimination is cubic in numbers of growing length


def completed_squares(terms: Terms) -> list[tuple[Rational, Terms]] | None:
    """A quadratic as a sum of positive weights times squares of affine functions, if it is one and is not too large."""
    mixed = {i for m in terms if len(m) == 2 and m[0] != m[1] for i in m}
    if len(mixed) > LARGEST_FORM or any(terms.get((i, i), 0) <= 0 for i in exact.support(terms)):
        return None
    lone = sorted(exact.support(terms) - mixed)
    squares = [(terms[i, i], exact.affine(terms.get((i,), 0) / (2 * terms[i, i]), 1, i)) for i in lone]
    terms = exact.add(terms, *(exact.scaled(exact.multiply(line, line), -weight) for weight, line in squares))
    while any(terms):
        weight, i = max((terms.get((i, i), 0), i) for i in exact.support(terms))
        if weight <= 0:
            return None
        line = exact.scaled(exact.derivative(terms, i), 1 / (2 * weight))
        terms = exact.add(terms, exact.scaled(exact.multiply(line, line), -weight))
        squares.append((weight, line))
    constant = terms.get((), 0)
    return None if constant < 0 else squares + [(constant, exact.affine(1))] * bool(constant)
