"""Removing variables by substitution, and tidying the constraints that remain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model

# How a step is undone: each old variable as a polynomial in the new ones. An absent one is unchanged.
Images = dict[int, Terms]

# Data such as 0.333333333333333 for 1/3 are inconsistent at this level.
_NOISE = 1e-12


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


def _absolute(terms: Terms) -> Terms:
    return {monomial: abs(c) for monomial, c in terms.items()}
