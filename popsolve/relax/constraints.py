"""The constraints that a relaxation states: the model's, its box, its integers, and cuts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.presolve.linear import bound_rows
from popsolve.presolve.model import Matrix, Model
from popsolve.presolve.scale import Scaled
from popsolve.presolve.symmetry import flippable
from popsolve.relax.monomials import BIT, REAL, SPIN, Rules

_WIDE_RANGE = 20.0  # in scaled units: a wider variable also gets each bound within this of 0 as a linear row
_INTEGER_CUTS = 6  # for each integer, between its values near the point


@dataclass(frozen=True, eq=False)
class Constraints:
    rules: Rules
    objective: Terms
    weights: list[Matrix]  # inequalities and matrices
    equalities: list[tuple[Terms, float]]  # with their slack
    bounds: list[Terms]  # in one variable each
    cuts: list[Terms]  # only ever multiplied by a number
    factors: list[Terms]  # whose products are cuts


def complementary_pair(h: Terms) -> tuple[int, int] | None:
    """(i, j) if the equality is x_i x_j = 0."""
    m = next(iter(h)) if len(h) == 1 else ()
    return (m[0], m[1]) if len(m) == 2 and m[0] != m[1] else None


def textbook(scaled: Scaled, order: int) -> Constraints:
    """The constraints as written, each finite bound as one linear constraint."""
    model = scaled.model
    kinds = _kinds(scaled)
    bounds = [row for i in range(model.n) if not kinds[i] for row in bound_rows(model, i)]
    equalities = [(h, 0.0) for h in model.equalities + _whole_numbers(scaled, kinds, order)]
    return Constraints(Rules(kinds), model.objective, _weights(model), equalities, bounds, [], [])


def strengthened(scaled: Scaled, slacks: list[float], order: int, pairs: bool, point: Floats) -> Constraints:
    """With boxes as products, cuts between integers near the point, and factors for products of constraints."""
    model = scaled.model
    kinds = _kinds(scaled)
    equalities = list(zip(model.equalities, slacks, strict=True))
    found = {
        k: pair for k, (h, slack) in enumerate(equalities) if pairs and not slack and (pair := complementary_pair(h))
    }
    found = {k: (i, j) for k, (i, j) in found.items() if SPIN not in (kinds[i], kinds[j])}
    equalities = [row for k, row in enumerate(equalities) if k not in found]
    equalities += [(h, 0.0) for h in _whole_numbers(scaled, kinds, order)]
    bounds, cuts, factors = [], [], []
    limited = np.flatnonzero(np.isfinite(model.lower) | np.isfinite(model.upper)).tolist()
    symmetric = flippable(model) if limited else model.integer[:0]
    for i in limited:
        sides = bound_rows(model, i)
        if not symmetric[i]:  # else a linear bound would hide the symmetry, and add nothing
            factors += sides
        if kinds[i]:
            continue
        if len(sides) == 2:
            # 2 (1 + t) = (1 + t)^2 + (1 - t^2), so the product stands for both sides, unless one is far away.
            wide = model.upper[i] - model.lower[i] > _WIDE_RANGE
            ends = (model.lower[i], model.upper[i])
            bounds.append(exact.multiply(*sides))
            if wide:
                bounds += [g for g, end in zip(sides, ends, strict=True) if abs(end) <= _WIDE_RANGE]
        else:
            bounds += sides
        if model.integer[i]:
            cuts += _gaps(scaled, i, float(point[scaled.origins[i]]))
    factors += [g for g in model.inequalities if 0 < exact.degree(g) <= order]
    rules = Rules(kinds, frozenset(found.values()))
    return Constraints(rules, model.objective, _weights(model), equalities, bounds, cuts, factors)


def _weights(model: Model) -> list[Matrix]:
    return [[[g]] for g in model.inequalities] + model.matrices


def _values(scaled: Scaled, i: int) -> tuple[float, float]:
    """The range of a scaled integer in its own units."""
    ends = (scaled.model.lower[i], scaled.model.upper[i])
    low, high = sorted(float(scaled.centres[i]) + float(scaled.units[i]) * end for end in ends)
    return float(np.round(low)), float(np.round(high))


def _kinds(scaled: Scaled) -> tuple[int, ...]:
    kinds = [REAL] * scaled.model.n
    for i in np.flatnonzero(scaled.model.integer).tolist():
        box, unit = (scaled.model.lower[i], scaled.model.upper[i]), scaled.units[i]
        kinds[i] = SPIN if box == (-1, 1) and 2 * unit == 1 else BIT if box == (0, 1) and unit == 1 else REAL
    return tuple(kinds)


def _from_value(scaled: Scaled, i: int, value: int) -> Terms:
    """t - (the scaled value)."""
    return exact.affine((scaled.centres[i] - exact.rational(value)) / scaled.units[i], 1, i)


def _whole_numbers(scaled: Scaled, kinds: tuple[int, ...], order: int) -> list[Terms]:
    """The product of x - k over an integer's values is 0, where the order allows that degree."""
    rows = []
    for i in np.flatnonzero(scaled.model.integer).tolist():
        low, high = _values(scaled, i)
        if not kinds[i] and high - low < 2 * order:
            rows.append(reduce(exact.multiply, (_from_value(scaled, i, k) for k in range(int(low), int(high) + 1))))
    return rows


def _gaps(scaled: Scaled, i: int, near: float) -> list[Terms]:
    """(x - k)(x - k - 1) >= 0."""
    low, high = _values(scaled, i)
    first = int(max(low, min(math.floor(near) - _INTEGER_CUTS // 2, high - _INTEGER_CUTS)))
    gaps = range(first, int(min(high, first + _INTEGER_CUTS)))
    return [exact.multiply(_from_value(scaled, i, k), _from_value(scaled, i, k + 1)) for k in gaps]
