"""Removing variables by substitution, and tidying the constraints that remain."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model

# How a step is undone: each old variable as a polynomial in the new ones. An absent one is unchanged.
Images = dict[int, Terms]

# Data such as 0.333333333333333 for 1/3 are inconsistent at this level.
_NOISE = 1e-12
_SHORT_EQUALITY = 8  # terms


def remove_variables(model: Model, values: Images, relax: bool = False) -> tuple[Model, Images]:
    """Replace variables by polynomials in the others, and renumber those. Their bounds are the caller's concern.

    With `relax`, a row that cancels down to noise is left out, since scaling would blow it up.
    """
    if not values:
        return model, {}
    kept = [i for i in range(model.n) if i not in values]
    numbers = {i: new for new, i in enumerate(kept)}
    moved: Images = {i: {(new,): exact.ONE} for i, new in numbers.items() if new != i}
    inner = exact.Substitution(values)
    magnitude = exact.Substitution({i: _absolute(v) for i, v in values.items() if relax})

    def renumber(terms: Terms) -> Terms:
        return exact.renumbered(terms, numbers) if moved else terms

    def substitute(terms: Terms) -> Terms:
        return renumber(inner(terms))

    def rows(constraints: list[Terms]) -> list[Terms]:
        changed = []
        for old in constraints:
            new = inner(old)
            if relax and new is not old:
                size = magnitude(_absolute(old))
                if all(abs(c) <= _NOISE * size[monomial] for monomial, c in new.items()):
                    continue
            changed.append(renumber(new))
        return changed

    smaller = Model(
        model.lower[kept],
        model.upper[kept],
        model.integer[kept],
        substitute(model.objective),
        rows(model.inequalities),
        rows(model.equalities),
        [[[substitute(entry) for entry in row] for row in matrix] for matrix in model.matrices],
        sum(i >= model.n - model.nodes for i in kept),
        [link.map(substitute) for link in model.links],
        model.debug and model.debug.kept(kept),
    )
    return drop_trivial(smaller), moved | {i: renumber(value) for i, value in values.items()}


def fix_variables(model: Model) -> tuple[Model, Images]:
    fixed = np.flatnonzero((model.lower == model.upper) & np.isfinite(model.lower)).tolist()
    return remove_variables(drop_trivial(model), {i: exact.affine(model.lower[i]) for i in fixed})


def drop_trivial(model: Model) -> Model:
    """Without the constraints that are true constants."""
    return replace(
        model,
        inequalities=[g for g in model.inequalities if any(g) or g.get((), 0) < 0],
        equalities=[h for h in model.equalities if h],
    )


def drop_contradictions(model: Model) -> tuple[Model, bool]:
    """Without the constraints that are false constants, and whether there were any."""
    model = drop_trivial(model)
    rest = replace(
        model, inequalities=list(filter(any, model.inequalities)), equalities=list(filter(any, model.equalities))
    )
    return rest, len(rest.inequalities + rest.equalities) < len(model.inequalities + model.equalities)


def is_empty(model: Model) -> bool:
    """Whether the box is empty, or an equality in integers has no solution."""
    if ((model.lower > model.upper) | (model.lower == np.inf) | (model.upper == -np.inf)).any():
        return True
    return any((h.get((), 0) / step).denominator != 1 for h in model.equalities if (step := model.step(h)))


def pair_inequalities(model: Model) -> Model:
    """g >= 0 and -g >= 0 leave a relaxation no interior, so state them as g = 0. Repeated rows go."""
    seen: dict[frozenset, Terms] = {frozenset(g.items()): g for g in model.inequalities}
    inequalities: list[Terms] = []
    equalities = list(model.equalities)
    while seen:
        g = seen.popitem()[1]
        opposite = seen.pop(frozenset((monomial, -c) for monomial, c in g.items()), None)
        (inequalities if opposite is None else equalities).append(g)
    return replace(model, inequalities=inequalities[::-1], equalities=equalities)


def round_sides(model: Model) -> Model:
    """An inequality over integers alone moves in whole steps, so 2 i + 4 j >= 4.0000001 says 2 i + 4 j >= 6."""

    def rounded(g: Terms) -> Terms:
        step = model.step(g) if () in g else 0
        excess = g[()] - step * math.floor(g[()] / step) if step else 0
        return exact.add(g, exact.affine(-excess)) if excess else g

    return replace(model, inequalities=list(map(rounded, model.inequalities))) if model.integer.any() else model


def cancel_terms(model: Model) -> Model:
    """Subtracts a short equality from each inequality that holds a multiple of all its terms.

    With x == y, the row 1e9 x - 1e9 y + 10 b >= 1e-5 then shows what it says of b, which rounding would hide.
    """
    short = [h for h in model.equalities if 2 <= len(h) - (() in h) <= _SHORT_EQUALITY]
    by_term: dict[exact.Monomial, list[Terms]] = {}
    for h in short:
        by_term.setdefault(max(h), []).append(h)

    def cancelled(g: Terms) -> Terms:
        for h in [h for monomial in g.keys() & by_term.keys() for h in by_term[monomial]]:
            ratio = g.get(max(h), 0) / h[max(h)]
            if ratio and all(g.get(m) == ratio * c for m, c in h.items() if m):
                rest = exact.add(g, exact.scaled(h, -ratio))
                g = rest if any(rest) else g
        return g

    return replace(model, inequalities=list(map(cancelled, model.inequalities))) if short else model


def _absolute(terms: Terms) -> Terms:
    return {monomial: abs(c) for monomial, c in terms.items()}
