"""Infeasibility where the rows leave only points at which a call is undefined. No box about a pole shows that.

A combination of rows with multipliers >= 0 is nonnegative at a feasible point. If it equals -(1, x)' M (1, x) with M
PSD, it is 0 there: so M (1, x) = 0, and each of its rows holds with equality. Such rows are called forcing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.tape import Link
from popsolve.bounds import evidence
from popsolve.bounds.convexity.lagrangian import rows_of
from popsolve.bounds.evidence import DualBound
from popsolve.presolve.model import Model, Ranges

_MOST_TERMS = 20_000  # that putting the forced values in may form


def slack_model(model: Model, ranges: Ranges) -> Model:
    """Maximises the least slack of the rows up to degree 2. Its multipliers are a guess at the forcing rows."""
    equalities, inequalities = _quadratic_rows(model, ranges)
    less_slack, free = exact.affine(0, -1, model.n), np.full(model.n + 1, math.inf)
    rows = [exact.add(g, less_slack) for g in [*inequalities, exact.affine(1)]]
    return Model(-free, free, np.zeros(model.n + 1, dtype=bool), less_slack, rows, equalities)


def forcing_bound(model: Model, ranges: Ranges, multipliers: Mapping[int, Rational]) -> DualBound:
    """Infinite, or nothing. `multipliers` go by the equalities and then the inequalities of `slack_model`."""
    forced = _forced_equalities(model, ranges, multipliers)
    empty = forced is not None and _leave_nothing(model, forced + model.equalities)
    return DualBound(evidence.whole(model), math.inf if empty else -math.inf, "forcing rows")


def _quadratic_rows(model: Model, ranges: Ranges) -> tuple[list[Terms], list[Terms]]:
    """Equalities and inequalities, with the bounds and the closures of the calls' domains."""
    inequalities = rows_of(model, ranges)[len(model.equalities) :]
    for function, _, argument in model.links:
        if function.lowest > -math.inf:
            inequalities.append(exact.add(argument, exact.affine(-function.lowest)))
    return [h for h in model.equalities if exact.degree(h) <= 2], [g for g in inequalities if exact.degree(g) <= 2]


def _forced_equalities(model: Model, ranges: Ranges, multipliers: Mapping[int, Rational]) -> list[Terms] | None:
    """None if the multipliers force nothing."""
    equalities, inequalities = _quadratic_rows(model, ranges)
    rows = equalities + inequalities
    if any(k >= len(rows) or (k >= len(equalities) and y < 0) for k, y in multipliers.items()):
        return None
    square = exact.add(*(exact.scaled(rows[k], -y) for k, y in multipliers.items()))
    basis = [(), *((i,) for i in sorted(exact.support(square)))]
    gram = [[exact.rational(square.get(tuple(sorted(a + b)), 0)) / (1 + (a != b)) for b in basis] for a in basis]
    if not linear.is_semidefinite(gram):
        return None
    kernel = [{m: c for m, c in zip(basis, line, strict=True) if c} for line in gram]
    return kernel + [rows[k] for k, y in multipliers.items() if y]


def _leave_nothing(model: Model, equalities: list[Terms]) -> bool:
    """Solves the linear ones and puts them into the others, as long as that makes more of them linear."""
    arguments = [link.argument for link in model.links]
    while solvable := [h for h in equalities if h and exact.degree(h) <= 1]:
        pivots = linear.echelon(solvable, [*((i,) for i in reversed(range(model.n))), ()])
        if () in pivots:
            return True
        images = {i: exact.solve_for(row, i) for (i,), row in pivots.items()}
        if exact.substitution_size(equalities, images) > _MOST_TERMS:
            break
        substitute = exact.Substitution(images)
        equalities, arguments = list(map(substitute, equalities)), list(map(substitute, arguments))
    return any(map(_is_undefined, model.links, arguments))


def _is_undefined(link: Link, argument: Terms) -> bool:
    """The only rational pole, or open end of a domain, is 0."""
    return not argument and (0.0 in link.function.poles or (link.function.open and link.function.lowest == 0))
