"""Further steps for a polynomial that give narrower intervals than its terms do one by one."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.tape import Tape
from popsolve.bounds.intervals.dominance import WIDE, minorants
from popsolve.bounds.tape import ModelTape

_FARTHEST_VERTEX = 1e7  # completing a x^2 + b x to a (x + h)^2 - a h^2 cancels digits, so h must stay below this
_HIGHEST_DEGREE = 100  # of a polynomial in one variable whose turning points are found
_WIDEST_SPREAD = 1e60  # of its coefficients about the leading one
_SHORT_ROW = 30  # terms, up to which a row always gets its minorants
_MINORANT_TERMS = 2000  # of all longer rows that get them


def with_implied_steps(main: ModelTape) -> tuple[Tape, Floats]:
    """A longer tape, and the limits of its slots."""
    tape, slacks, left = main.copy(), [], _MINORANT_TERMS
    wide = not np.abs(main.box).max(initial=0.0) < WIDE
    limited = np.isfinite(main.limits)
    limited[0, main.objective] = True  # by the cutoff
    for slot, terms in main.polynomials:
        if exact.degree(terms) < 2:
            continue
        if (grouped := _grouped(tape, terms)) is not None:
            tape.sum(*grouped, slot)
        for sign in (sign for sign, side in ((1, 0), (-1, 1)) if wide and limited[side, slot] and left > 0):
            left -= len(terms) if len(terms) > _SHORT_ROW else 0
            for minorant in minorants(terms, sign, *main.box):  # sign * terms = minorant + slack
                operands, weights, constant = _grouped(tape, minorant) or _termwise(tape, minorant)
                slacks.append(tape.new_slot())
                tape.sum([*operands, slacks[-1]], [sign * c for c in (*weights, 1)], sign * constant, slot)
    limits = np.full((2, tape.size), np.inf)
    limits[:, : main.size], limits[1, slacks] = main.limits, 0.0
    return tape, limits


def _termwise(tape: Tape, terms: Terms) -> tuple[list[int], list[Rational], Rational]:
    return [tape.monomial(m) for m in terms if m], [c for m, c in terms.items() if m], terms.get((), 0)


def _grouped(tape: Tape, terms: Terms) -> tuple[list[int], list[Rational], Rational] | None:
    """With the powers of each variable taken together; None if no variable has two."""
    parts: dict[int, dict[int, Rational]] = defaultdict(dict)
    for m, c in terms.items():
        if m and m[0] == m[-1]:
            parts[m[0]][len(m)] = c
    groups = {i: group for i, part in parts.items() if len(part) > 1 and (group := _group(tape, i, part))}
    if not groups:
        return None
    rest = {m: c for m, c in terms.items() if not (m and m[0] == m[-1] and m[0] in groups)}
    operands, weights, constant = _termwise(tape, rest)
    slots, leads, constants = zip(*groups.values(), strict=True)
    return [*slots, *operands], [*leads, *weights], constant + sum(constants)


def _group(tape: Tape, i: int, part: dict[int, Rational]) -> tuple[int, Rational, Rational] | None:
    """As weight * slot + constant."""
    degree = max(part)
    lead = part[degree]
    if degree == 2:
        shift = part[1] / (2 * lead)
        if abs(shift) > _FARTHEST_VERTEX:
            return None
        return tape.power(tape.slot(exact.affine(shift, 1, i)), 2), lead, -lead * shift**2
    monic = tuple(part.get(k, 0) / lead for k in range(degree + 1))
    if degree > _HIGHEST_DEGREE or not all(1 / _WIDEST_SPREAD < abs(monic[k]) < _WIDEST_SPREAD for k in part):
        return None
    return tape.call(monic, i), lead, exact.ZERO
