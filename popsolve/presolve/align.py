"""Coordinates in which a lifted model is closer to separable: its nodes take the place of free variables."""

from __future__ import annotations

import math
from collections import Counter

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import Images, drop_trivial, remove_variables

_WORK_LIMIT = 300_000  # terms visited, over all substitutions
_NEW_TERM_WEIGHT = 10  # visits that a new term counts as
_MOST_TERMS = 3000  # that one substitution may produce
_HIGHEST_DEGREE = 24  # that it may give a term
_DEGREE_GROWTH = 2  # the factor by which it may raise the model's degree
_SHORT_ROW = 3  # terms; equalities with no more are tried first


def align(model: Model, nodes: set[int]) -> tuple[Model, Images]:
    """Solves equalities for free variables, then puts back the nodes that have become functions of one variable.

    So (x + y)^2 ((x + y)/8 - 1)^2 becomes a polynomial in u = x + y, whose range intervals get right.
    """
    free = {i for i in range(model.n) if model.lower[i] == -math.inf == -model.upper[i] and not model.integer[i]}
    free -= model.linked
    values: Images = {}
    work = 0
    for candidates, allowed in ((free - nodes, _no_denser), (free & nodes, _univariate)):
        while work < _WORK_LIMIT:
            for i, h in _choices(model, candidates):
                value = exact.solve_for(h, i)
                new_terms = min(exact.substitution_size(model.polynomials(), {i: value}), _MOST_TERMS)
                work += model.size + _NEW_TERM_WEIGHT * new_terms
                if work > _WORK_LIMIT:
                    break
                if (changed := _substituted(model, i, value)) and allowed(model, changed, i, value):
                    substitute = exact.Substitution({i: value})
                    model, values = changed, {j: substitute(image) for j, image in values.items()} | {i: value}
                    break
            else:
                break
    return remove_variables(model, values)


def minimise_out(model: Model) -> tuple[Model, Images]:
    """Gives their best values to the free variables that occur only in the objective, as c x^2 + x p."""
    values: Images = {}
    while model.degree > 2 and (found := best_value(model)):
        i, value = found
        if (changed := _substituted(model, i, value)) is None:
            break
        substitute = exact.Substitution({i: value})
        model, values = changed, {j: substitute(image) for j, image in values.items()} | {i: value}
    return remove_variables(model, values)


def best_value(model: Model) -> tuple[int, Terms] | None:
    f, constrained = model.objective, set().union(*map(exact.support, list(model.polynomials())[1:]), model.linked)
    repeated = Counter(i for m in f for i in set(m) if m.count(i) > 1)
    for i in sorted(repeated):
        free = model.lower[i] == -math.inf == -model.upper[i] and not model.integer[i]
        if free and repeated[i] == 1 and f.get((i, i), 0) > 0 and i not in constrained:
            return i, exact.solve_for(exact.derivative(f, i), i)
    return None


def _choices(model: Model, candidates: set[int]) -> list[tuple[int, Terms]]:
    """Each variable with a row that gives it. Those of high powers gain most from being coordinates, and so stay."""
    weight = Counter(i for terms in model.polynomials() for m in terms if len(m) > 1 for i in m)
    rows = sorted(
        filter(any, model.equalities),
        key=lambda h: (exact.degree(h), len(h) > _SHORT_ROW, -max(weight[i] for i in exact.support(h))),
    )
    return [(i, h) for h in rows for i in sorted(_lone(h) & candidates, key=lambda i: (weight[i], -i))]


def _lone(terms: Terms) -> set[int]:
    """The variables that stand only in their linear term."""
    return {m[0] for m in terms if len(m) == 1} - {i for m in terms if len(m) > 1 for i in m}


def _substituted(model: Model, i: int, value: Terms) -> Model | None:
    powers = [(m.count(i), len(m)) for terms in model.polynomials() for m in terms if i in m]
    if any(size + k * (exact.degree(value) - 1) > _HIGHEST_DEGREE for k, size in powers):
        return None
    if exact.substitution_size(model.polynomials(), {i: value}) > _MOST_TERMS:
        return None
    return drop_trivial(model.map(exact.Substitution({i: value})))


def _mixed(model: Model) -> int:
    return sum(m[0] != m[-1] for terms in model.polynomials() for m in terms if m)


def _no_denser(old: Model, new: Model, i: int, value: Terms) -> bool:
    """Intervals suffer from terms that mix variables. A linear change may add a few, for the next one to remove."""
    allowance = 1 if exact.degree(value) == 1 and _mixed(old) > 0 else 0
    return _mixed(new) <= _mixed(old) + allowance and new.degree <= _DEGREE_GROWTH * old.degree


def _univariate(old: Model, new: Model, i: int, value: Terms) -> bool:
    """Whether the node is a polynomial in one variable, and multiplies nothing but others of that kind."""
    base = exact.support(value)
    if len(base) > 1:
        return False
    kin = base | {j for h in old.equalities for j in _lone(h) if exact.support(h) - {j} == base}
    return all(kin.issuperset(m) for terms in old.polynomials() for m in terms if i in m)
