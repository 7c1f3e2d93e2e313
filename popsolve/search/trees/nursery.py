"""Which trees without an interior-point method suit a model."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.bounds.quadratic.expansions import shift_size
from popsolve.presolve.model import Model
from popsolve.presolve.orbits import mirrored, ordered
from popsolve.presolve.reduce import Presolved
from popsolve.search import forms
from popsolve.search.moves.tightening import tighten
from popsolve.search.state import Search
from popsolve.search.trees.affine import AffineBounder
from popsolve.search.trees.batched import BatchedTree
from popsolve.search.trees.cutting import CuttingBounder
from popsolve.search.trees.linear import LinearBounder
from popsolve.search.trees.taylor import TaylorBounder

_MOST_DIMENSIONS, _SLOWEST_BOX = 20, 1e-3  # for a tree on intervals
_FEWEST_DIMENSIONS = 4  # up to so many, nothing can compete with it
_MOST_EXPANDED, _LARGEST_SHIFT = 30, 500_000  # for one on Taylor expansions: variables, and products
_LONG, _VERY_DENSE = 6, 12  # terms for each variable: from which that pays, and from which no other tree does
_MOST_TERMS = 200_000  # for a tree on LPs
_FEWEST_LINES, _MOST_LINES, _CURVED = 8, 1000, 0.6  # for one on cuts: variables, and the share of them in products
_FEW_LINES = 200  # with more, a sparse model is better served by its cliques
_DENSE = 4  # products for each variable; with so many and no curved constraint, an LP stands no chance


def cheap_trees(search: Search) -> Iterator[BatchedTree]:
    model, order = search.model, [] if search.listing else ordered(search.model)
    products = {m for terms in model.polynomials() for m in terms if len(m) > 1}
    if _suits_cuts(search, products):
        box = search.known.box if order else mirrored(model, search.known.box)
        yield BatchedTree(search, search, CuttingBounder(_with(model, order), box, search.options.seed))
        if len(products) > _DENSE * model.n and all(
            exact.degree(row) < 2 for row in model.inequalities + model.equalities
        ):
            return
    if _suits_expansions(search):
        yield BatchedTree(search, search, TaylorBounder(_with(model, order), search.known.box))
        if len(products) > _VERY_DENSE * model.n:
            return
    if not model.n or model.size > _MOST_TERMS:
        return
    inner = _lifted(search)
    if inner is not search and search.form is not None and inner.form is not None:
        order = _carried(order, search.form, inner.form)
    model = _with(inner.model, order)
    with contextlib.suppress(OverflowError):
        affine = (
            AffineBounder(model, inner.known.box)
            if model.n - model.nodes - len(model.equalities) <= 3 * _MOST_DIMENSIONS
            else None
        )
        if affine and 0 < affine.dimension <= _MOST_DIMENSIONS and affine.seconds <= _SLOWEST_BOX:
            yield BatchedTree(search, inner, affine)
            if affine.dimension <= _FEWEST_DIMENSIONS:
                return
        yield BatchedTree(search, inner, LinearBounder(model, inner.known.box))


def _suits_cuts(search: Search, products: set[tuple[int, ...]]) -> bool:
    model = search.model
    plain = model.degree == 2 and not (model.links or model.matrices or search.listing) and search.boxed
    sound = plain and np.abs(search.known.box).max() < 1e15
    return bool(
        sound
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
    sound = np.abs(search.known.box).max() ** model.degree < 1e40 and 1e-40 < min(sizes) <= max(sizes) < 1e40
    long = max(map(len, polynomials)) > (_LONG if model.degree > 2 else _DENSE) * model.n
    return bool(sound and long and shift_size(polynomials) <= _LARGEST_SHIFT)


def _with(model: Model, rows: list[exact.Terms]) -> Model:
    return replace(model, inequalities=model.inequalities + rows)


def _carried(rows: list[exact.Terms], source: Presolved, target: Presolved) -> list[exact.Terms]:
    """Rows on a model without nodes, in the variables of another form."""
    images = {}
    for i, k in enumerate(source.origins if rows else ()):
        own = source.images[k]
        images[i] = exact.scaled(exact.add(target.images[k], exact.affine(-own.get((), 0))), 1 / own[(i,)])
    return [exact.add(*(exact.scaled(images[m[0]], c) for m, c in row.items())) for row in rows]


def _lifted(search: Search) -> Search:
    """Squares and shared sums give narrower intervals than their expansions. A cover cannot change its form."""
    form = search.form
    if form is None or search.listing or len(form.graph.definitions) <= len(form.nodes):
        return search
    lifted = forms.lifted_form(form, search.options)
    if lifted.contradiction and not form.contradiction:
        return search
    inner = Search(lifted.model, search.context, lifted.start(), lifted)
    forms.carry_points(search, inner)
    forms.carry_box(search, inner)
    tighten(inner, thorough=False)
    return inner
