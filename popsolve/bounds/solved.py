"""Solving equalities for variables, so that boxes need span only the others."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.exact import Terms
from popsolve.algebra.tape import Definition, Quotient, operands_of
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Model


def solved(model: Model, box: Box) -> tuple[dict[int, Definition], Model]:
    """The definitions of the nodes, and of other variables that form no cycle; and the model without those rows."""
    nodes, rest = definitions(model)
    rules: dict[int, Definition] = dict(nodes)
    sources: dict[int, set[int]] = {}  # all the variables on which a rule depends

    def below(variables: set[int]) -> set[int]:
        return variables.union(*(sources.get(i, ()) for i in variables))

    for i, rule in rules.items():
        sources[i] = below(operands_of(rule))
    uses = Counter(i for h in rest.equalities for i in exact.support(h))
    curved = Counter(i for terms in model.polynomials() for m in terms if len(m) > 1 for i in m)
    open_ = ~np.isfinite(model.upper - model.lower)
    choices = [
        (k, i, slope)
        for k, h in enumerate(rest.equalities)
        for i in sorted(exact.support(h) - rules.keys())
        if not model.integer[i] and i not in exact.support(slope := exact.derivative(h, i)) and _has_sign(slope, box)
    ]
    # A row with one variable to offer goes first, and a variable that no other row has.
    offers = Counter(k for k, _, _ in choices)
    choices.sort(key=lambda c: (offers[c[0]] > 1, not open_[c[1]], any(c[2]), uses[c[1]], curved[c[1]], -c[1]))
    used: set[int] = set()
    for k, i, slope in choices:
        if k in used or i in rules or i in (inputs := below(exact.support(h := rest.equalities[k]) - {i})):
            continue
        rules[i] = Quotient({m: -c for m, c in h.items() if i not in m}, slope) if any(slope) else exact.solve_for(h, i)
        sources = {j: others | inputs if i in others else others for j, others in sources.items()} | {i: inputs}
        used.add(k)
    return rules, replace(rest, equalities=[h for k, h in enumerate(rest.equalities) if k not in used])


def _has_sign(terms: Terms, box: Box) -> bool:
    """Whether all terms have one sign in the box, and one of them strictly."""
    lower = box[0]
    same = len({c > 0 for c in terms.values()}) == 1 and all(lower[i] >= 0 for i in exact.support(terms))
    return same and any(all(lower[i] > 0 for i in m) for m in terms)
