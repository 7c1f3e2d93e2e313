"""Which bounders without an interior-point method suit a model."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.intervals.bounder import AffineBounder
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.bounds.quadratic.cutting import CuttingBounder
from popsolve.bounds.quadratic.expansions import shift_size
from popsolve.bounds.quadratic.taylor import TaylorBounder
from popsolve.presolve.model import FAR_INTEGER
from popsolve.presolve.orbits import ordered
from popsolve.search import forms
from popsolve.search.moves.tightening import tighten
from popsolve.search.state import Search
from popsolve.search.trees.driver import Driver

_MOST_ORDERED_TERMS = 5000  # of a model that is searched for symmetries

# For intervals.
_MOST_DIMENSIONS = 20  # variables that are branched on
_MOST_VARIABLES = 400  # with those that equalities give
_FEWEST_DIMENSIONS = 4  # up to so many, nothing can compete with them
_SLOWEST_BOX = 1e-3  # seconds

# For Taylor expansions.
_MOST_EXPANDED = 30  # variables
_LARGEST_SHIFT = 500_000  # products in one expansion
_LONG = 6  # terms for each variable, from which they pay
_VERY_DENSE = 12  # terms for each variable, from which no other bounder does
_WIDEST_RANGE = 1e40  # of the coefficients and of the monomials' values, about 1

# For LPs.
_MOST_TERMS = 200_000  # of the model

# For order 1 with cuts.
_FEWEST_LINES = 8  # variables
_MOST_LINES = 1000  # variables
_FEW_LINES = 200  # with more, a sparse model is better served by its cliques
_CURVED = 0.6  # the share of the variables that must be in products
_DENSE = 4  # products for each variable; with so many and no curved constraint, an LP stands no chance


def cheap_trees(search: Search) -> Iterator[Driver]:
    model, within = search.model, search.known.enclosure
    if not search.listing and model.size <= _MOST_ORDERED_TERMS:
        model = ordered(model)
    products = {m for terms in model.polynomials() for m in terms if len(m) > 1}
    if _suits_cuts(search, products):
        yield Driver(search, search, CuttingBounder(within, model, search.options.seed))
        linear = all(exact.degree(row) < 2 for row in model.inequalities + model.equalities)
        if linear and len(products) > _DENSE * model.n:
            return
    if _suits_expansions(search):
        yield Driver(search, search, TaylorBounder(within, model))
        if len(products) > _VERY_DENSE * model.n:
            return
    if not model.n or search.model.size > _MOST_TERMS:
        return
    inner = _lifted(search)
    if inner is not search and search.form is not None and inner.form is not None:
        model, within = inner.form.with_rows_of(model, search.form), inner.known.enclosure
    with contextlib.suppress(OverflowError):
        freedom = model.n - len(model.links) - len(model.equalities)
        if freedom <= 3 * _MOST_DIMENSIONS and model.n - model.nodes <= _MOST_VARIABLES:
            affine = AffineBounder(within, model)
            if 0 < affine.dimension <= _MOST_DIMENSIONS and affine.box_work.seconds <= _SLOWEST_BOX:
                yield Driver(search, inner, affine)
                if affine.dimension <= _FEWEST_DIMENSIONS:
                    return
        yield Driver(search, inner, LinearBounder(within, model, search.context.deadline))


def _suits_cuts(search: Search, products: set[tuple[int, ...]]) -> bool:
    model = search.model
    if model.degree != 2 or model.links or model.matrices or search.listing:
        return False
    return bool(
        np.abs(search.known.box).max() < FAR_INTEGER
        and _FEWEST_LINES <= model.n <= _MOST_LINES
        and len(set().union(*products)) >= _CURVED * model.n
        and len(products) >= model.n * (1 if model.n <= _FEW_LINES or model.integer.all() else _DENSE)
    )


def _suits_expansions(search: Search) -> bool:
    model = search.model
    if model.degree < 2 or model.links or model.matrices or model.nodes or model.n > _MOST_EXPANDED or not search.boxed:
        return False
    polynomials = list(model.polynomials())
    sizes = [abs(c) for terms in polynomials for c in terms.values()]
    largest = max(np.abs(search.known.box).max() ** model.degree, *sizes)
    long = max(map(len, polynomials)) > (_LONG if model.degree > 2 else _DENSE) * model.n
    ordinary = min(sizes) > 1 / _WIDEST_RANGE and largest < _WIDEST_RANGE
    return bool(ordinary and long and shift_size(polynomials) <= _LARGEST_SHIFT)


def _lifted(search: Search) -> Search:
    """Squares and shared sums give narrower intervals than their expansions. A cover cannot change its form."""
    lifted = None if search.form is None or search.listing else forms.lifted_form(search.form, search.options)
    if lifted is None:
        return search
    inner = Search(lifted.model, search.context, lifted.start(), lifted)
    forms.carry_points(search, inner)
    forms.carry_box(search, inner)
    tighten(inner, thorough=False)
    return inner
