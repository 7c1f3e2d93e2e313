"""Bounding terms of a scaled model instead of relaxing them: those too small to matter, or too high in degree.

On a small box the high terms are tiny, so a low order still converges under branching, as a Taylor model does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.scale import Scaled

_NEGLIGIBLE = 1e-14  # a term with a smaller coefficient is bounded away
_THIN = 1e-9  # a variable whose range is this fraction of its size is as good as fixed
_LEAST_SIZE = 0.1  # in that test, a smaller variable counts as this large
_LOOSE = 1e-8  # an equality that holds only to more than this becomes two inequalities
_CONSTANT_ROW_TOLERANCE = 1e-5  # a row with no variable that fails by less is rounding error, magnified by the scaling


def truncate(scaled: Scaled, degree: int) -> tuple[Scaled, list[float]]:
    """The relaxed model, and for each of its equalities a bound on |h| at feasible points.

    Inequalities that hold on the whole box go too.
    """
    model = scaled.model
    inside = set(np.flatnonzero((model.lower >= -1) & (model.upper <= 1)).tolist())
    if not inside:
        return scaled, [0.0] * len(model.equalities)
    thin = {i for i in inside if abs(scaled.units[i]) <= _THIN * max(abs(scaled.centres[i]), _LEAST_SIZE)}

    def cut(terms: Terms) -> tuple[Terms, Rational, Rational]:
        """What is kept, and the range of the rest."""
        kept, low, high = {}, 0, 0
        for m, c in terms.items():
            removable = len(m) > degree or -_NEGLIGIBLE < c < _NEGLIGIBLE or not thin.isdisjoint(m)
            if not (m and removable and inside.issuperset(m)):
                kept[m] = c
            elif m[::2] == m[1::2]:
                low, high = low + min(c, 0), high + max(c, 0)
            else:
                low, high = low - abs(c), high + abs(c)
        return kept, low, high

    def matters(g: Terms) -> bool:
        constant = g.get((), 0)
        if not any(g):
            return bool(constant < -_CONSTANT_ROW_TOLERANCE)
        return constant <= 0 or not inside.issuperset(exact.support(g)) or 2 * constant < sum(map(abs, g.values()))

    inequalities = [
        exact.add(kept, exact.affine(high)) if high else kept for kept, _, high in map(cut, model.inequalities)
    ]
    equalities, slacks = [], []
    for kept, low, high in map(cut, model.equalities):
        if high - low > _LOOSE or not any(kept):
            inequalities += [exact.add(kept, exact.affine(high)), exact.scaled(exact.add(kept, exact.affine(low)), -1)]
        else:
            equalities.append(kept)
            slacks.append(exact.round_up(max(high, -low)))
    objective, low, _ = cut(model.objective)
    model = replace(model, objective=objective, inequalities=list(filter(matters, inequalities)), equalities=equalities)
    return replace(scaled, model=model, offset=scaled.offset + scaled.scale * low), slacks
