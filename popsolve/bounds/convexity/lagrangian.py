"""A bound from multipliers, in exact arithmetic: the least value of the Lagrangian, piece by piece.

It closes convex problems whatever their conditioning, and needs no box.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from popsolve.algebra import balls, exact, linear
from popsolve.algebra.arrays import Box
from popsolve.algebra.chordal import components
from popsolve.algebra.exact import Rational, Terms
from popsolve.bounds.convexity.univariate import Calls, least_with_calls, slope_of
from popsolve.bounds.evidence import DualBound, Enclosure
from popsolve.presolve.links import affine_parts
from popsolve.presolve.model import Model, Ranges

_SMALL_FORM = 30  # variables, up to which a quadratic is always minimised exactly
_LARGEST_EXACT_FORM = 200  # and beyond which it never is
_CHARPOLY_FACTOR = 4  # the exact test of convexity costs so many eliminations


def rows_of(model: Model, ranges: Ranges) -> list[Terms]:
    """The equalities, and then the inequalities and bounds, each >= 0."""
    sides = ((i, sign, b) for i, ends in enumerate(ranges) for sign, b in zip((1, -1), ends, strict=True))
    bounds = [exact.affine(-sign * b, sign, i) for i, sign, b in sides if not isinstance(b, float)]
    return model.equalities + model.inequalities + bounds


def lagrangian_bound(
    within: Enclosure, ranges: Ranges, multipliers: dict[int, Rational], near: Sequence[Rational]
) -> DualBound:
    """`multipliers` go by the links and then `rows_of`; `near` guesses the minimiser."""
    return DualBound(within, _least_lagrangian(within.model, ranges, within.box, multipliers, near), "the Lagrangian")


def _least_lagrangian(
    model: Model, ranges: Ranges, box: Box, multipliers: dict[int, Rational], near: Sequence[Rational]
) -> float:
    rows = [link.value for link in model.links] + rows_of(model, ranges)
    if any(y < 0 for k, y in multipliers.items() if k >= len(model.links) + len(model.equalities)):
        return -math.inf
    lagrangian = exact.add(model.objective, *(exact.scaled(rows[k], -y) for k, y in multipliers.items()))
    labels = components(model.n, [set(m) for m in lagrangian if m])
    pieces: dict[int, Terms] = {}
    for m, c in lagrangian.items():
        pieces.setdefault(labels[m[0]] if m else -1, {})[m] = c
    total = pieces.pop(-1, {}).get((), exact.rational(0))
    calls: dict[int, dict[int, Calls]] = {}
    for k, link in enumerate(model.links):
        if multipliers.get(k):
            i = affine_parts(link.argument)[0] or 0
            calls.setdefault(labels[i], {}).setdefault(i, []).append((multipliers[k], link))
    for label in pieces.keys() | calls.keys():
        if (least := _least(pieces.get(label, {}), calls.get(label, {}), box, near)) is None:
            return -math.inf
        total += least
    return exact.round_down(total)


def _least(terms: Terms, calls: dict[int, Calls], box: Box, near: Sequence[Rational]) -> Rational | None:
    """In several variables, the high powers and functions of each give way to a line, which leaves a quadratic."""
    variables = sorted(exact.support(terms) | calls.keys())
    if len(variables) == 1:
        i = variables[0]
        ends = float(box[0][i]), float(box[1][i])
        return least_with_calls(terms, calls[i], *ends, float(near[i])) if calls else _least_in_one(terms, *ends)
    if any(len(m) > 2 and m[0] != m[-1] for m in terms):
        return None
    parts, highs = [{m: c for m, c in terms.items() if len(m) <= 2}], defaultdict[int, Terms](dict)
    for m in (m for m in terms if len(m) > 2):
        highs[m[0]][m] = terms[m]
    if any(len(m) == 2 and terms.get((i, i), 0) <= 0 for m in terms for i in m):
        return None
    for i in highs.keys() | calls.keys():
        own = {i: calls[i]} if i in calls else {}
        slope = exact.gradient(highs[i], near).get(i, 0) + slope_of(own.get(i, []), float(near[i]))
        if (least := _least(exact.add(highs[i], exact.affine(0, -slope, i)), own, box, near)) is None:
            return None
        parts.append(exact.affine(least, slope, i))
    quadratic = exact.add(*parts)
    least = _least_by_squares(quadratic, box, near) if len(variables) > _SMALL_FORM else None
    return _least_quadratic(quadratic, variables) if least is None else least


def _least_by_squares(terms: Terms, box: Box, near: Sequence[Rational]) -> Rational | None:
    """With d = x - near, it is its value there + slopes . d + form(d), and the form is at least a diagonal one."""
    from popsolve.bounds.convexity.squares import minorant

    form: Terms = {m: c for m, c in terms.items() if len(m) == 2}
    if not form or (found := minorant(form)) is None:
        return None
    slopes, total = exact.gradient(terms, near), exact.evaluate(terms, near)
    bends = dict(zip(found.variables, exact.rationals(found.diagonal.tolist()), strict=True))
    for i, slope in slopes.items():
        own = exact.add(exact.affine(0, slope, i), exact.scaled({(i, i): exact.ONE}, bends.get(i, 0)))
        low, high = (float(side[i]) for side in box)
        low = low if math.isinf(low) else exact.round_down(exact.rational(low) - near[i])
        high = high if math.isinf(high) else exact.round_up(exact.rational(high) - near[i])
        if (least := _least_in_one(own, low, high) if own else 0) is None:
            return None
        total += least
    return total


def _least_quadratic(terms: Terms, variables: list[int]) -> Rational | None:
    """A convex one is least wherever its gradient vanishes."""
    if len(variables) > _LARGEST_EXACT_FORM:
        return None
    gradient = [exact.derivative(terms, i) for i in variables]
    if not linear.is_affordable(gradient, _CHARPOLY_FACTOR * len(variables)):
        return None
    pivots = linear.echelon(gradient, [*((i,) for i in variables), ()])
    if () in pivots or not linear.is_semidefinite([[row.get((j,), 0) for j in variables] for row in gradient]):
        return None
    lowest = {i: -pivots[(i,)].get((), 0) if (i,) in pivots else 0 for i in variables}
    return terms.get((), 0) + sum(terms.get((i,), 0) * value for i, value in lowest.items()) / exact.rational(2)


def _least_in_one(terms: Terms, low: float, high: float) -> Rational | None:
    """From the ends, and from balls that hold the real roots of the derivative."""
    import flint

    degree, lead = exact.degree(terms), terms[max(terms, key=len)]
    if (high == math.inf and lead < 0) or (low == -math.inf and lead * (-1) ** degree < 0):
        return None
    by_power = {len(m): c for m, c in terms.items()}
    values = [
        sum(c * exact.rational(end) ** k for k, c in by_power.items()) for end in (low, high) if math.isfinite(end)
    ]
    if degree == 2 and low <= (vertex := -by_power.get(1, 0) / (2 * lead)) <= high:
        values.append(-lead * vertex**2)
    if degree > 2:
        polynomial = flint.fmpq_poly([linear.to_flint(exact.rational(by_power.get(k, 0))) for k in range(degree + 1)])
        with balls.precision():
            roots = [z.real for z, _ in polynomial.derivative().complex_roots() if z.imag.contains(0)]
            values += [_lower(flint.arb_poly(polynomial)(x)) for x in roots if not (x < low or x > high)]
    return min(values)


def _lower(ball: Any) -> Rational:
    mantissa, exponent = ball.lower().man_exp()
    return int(mantissa) * exact.rational(2) ** int(exponent)
