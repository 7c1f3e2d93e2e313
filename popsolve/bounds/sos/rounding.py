"""A numerical certificate made exact, where free variables leave no room for any residual (Peyrl and Parrilo).

The multipliers become rationals, and are corrected until f - sum s g - sum p h has no term in a free variable.
The corrected Gram matrices must then still be positive definite.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.relax.assemble import basis_of
from popsolve.relax.build import Relaxation
from popsolve.relax.plan import ONE, Multiplier, Plan
from popsolve.sdp.lmi import Lmi

_MOST_ENTRIES = 12_000  # of all Gram matrices
_MOST_REDUCED = 400_000  # entries of the system for the corrections
_UNIT = 2.0**-52


@dataclass
class _Unknown:
    """It multiplies `polynomial`. `room` is about how far it can move."""

    polynomial: Terms
    value: Rational
    room: float
    square: bool = False  # an entry of a moment matrix's multiplier


@dataclass
class _Gram:
    entries: dict[tuple[int, int], _Unknown]
    size: int
    constant: bool  # its first line is the monomial 1 of a moment matrix, so that a deficit there only lowers the bound


def is_roundable(relaxation: Relaxation, lmi: Lmi) -> bool:
    plan = relaxation.design.plan
    plain = not (plan.chebyshev or any(plan.rules.kinds) or any(part.slack for part in plan.equalities))
    return plain and len(lmi.index) <= _MOST_ENTRIES and bool((relaxation.assembly.line_owners >= 0).all())


def rounded_bound(relaxation: Relaxation, lmi: Lmi, dual: Floats, multipliers: Floats) -> float:
    """Of the scaled objective."""
    plan, model, assembly = relaxation.design.plan, relaxation.design.scaled.model, relaxation.assembly
    if not (np.isfinite(dual).all() and np.isfinite(multipliers).all()):
        return -math.inf
    blocks = zip(lmi.sdp.groups, lmi.by_group(dual), strict=True)
    grams = [
        _gram(relaxation, lines, z) for group, stack in blocks for lines, z in zip(group.lines, stack, strict=True)
    ]
    unknowns = [unknown for gram in grams for unknown in gram.entries.values()]
    for owner, place, p in zip(assembly.equality_owners, assembly.equality_places, multipliers.tolist(), strict=True):
        part = plan.equalities[owner]
        unknowns.append(
            _Unknown(_times(plan, part.weight[0][0], _line(plan, part, place)[1]), exact.rational(p), math.inf)
        )
    sizes = np.maximum(np.abs(model.lower), np.abs(model.upper)).tolist()
    residual = _correct(_times(plan, model.objective, ()), unknowns, {i for i, size in enumerate(sizes) if size > 1e3})
    deficits = [_deficit(gram) for gram in grams] if residual is not None else [math.inf]
    if residual is None or max(deficits, default=0.0) == math.inf:
        return -math.inf
    slack = sum(abs(c) * math.prod(exact.rational(sizes[i]) for i in m) for m, c in residual.items() if m)
    return exact.round_down(residual.get((), 0) - slack - sum(exact.rationals(deficits)))


def _line(plan: Plan, part: Multiplier, place: int) -> tuple[int, Monomial]:
    """Its row of the weight, and its monomial."""
    basis = basis_of(part, plan.rules)
    return place // len(basis), tuple(part.variables[k] for k in basis[place % len(basis)])


def _times(plan: Plan, terms: Terms, monomial: Monomial) -> Terms:
    product = {tuple(sorted(m + monomial)): c for m, c in terms.items()}
    return {m: c for m, c in product.items() if not any(i in m and j in m for i, j in plan.rules.pairs)}


def _gram(relaxation: Relaxation, labels: np.ndarray, z: Floats) -> _Gram:
    plan, assembly = relaxation.design.plan, relaxation.assembly
    owner = int(assembly.line_owners[labels[0]])
    if owner < len(plan.blocks):
        part = plan.blocks[owner]
    else:
        a, b = plan.pairs[owner - len(plan.blocks)]
        part = Multiplier([[plan.factors[a] if b < 0 else exact.multiply(plan.factors[a], plan.factors[b])]], (), 0)
    lines = [_line(plan, part, place) for place in assembly.line_places[labels].tolist()]
    entries = {}
    for i, j in combinations_with_replacement(range(len(lines)), 2):
        polynomial = _times(plan, part.weight[lines[i][0]][lines[j][0]], lines[i][1] + lines[j][1])
        room = math.sqrt(abs(z[i, i] * z[j, j])) * (1 if len(lines) == 1 else 1e-2)
        value = exact.rational((z[i, j] + z[j, i]) / 2)
        entries[i, j] = _Unknown(exact.scaled(polynomial, 1 + (i != j)), value, room, part.weight is ONE)
    return _Gram(entries, len(lines), part.weight is ONE and not lines[0][1])


def _correct(objective: Terms, unknowns: list[_Unknown], free: set[int]) -> Terms | None:
    """Changes the values so that the residual, which it gives, has no free variable."""

    def residual() -> Terms:
        return exact.add(objective, *(exact.scaled(unknown.polynomial, -unknown.value) for unknown in unknowns))

    homes: dict[Monomial, list[_Unknown]] = {}
    for unknown in unknowns:
        for m in unknown.polynomial if unknown.square and unknown.room else ():
            homes.setdefault(m, []).append(unknown)
    others = sorted((unknown for unknown in unknowns if not unknown.square), key=lambda unknown: -unknown.room)
    # What no moment matrix can take must cancel among the other multipliers.
    rows = {m: {-1: c} for m, c in residual().items() if m not in homes and not free.isdisjoint(m)}
    for k, unknown in enumerate(others):
        for m, c in unknown.polynomial.items():
            if m not in homes and not free.isdisjoint(m):
                rows.setdefault(m, {})[k] = c
    columns = [*sorted({k for row in rows.values() for k in row} - {-1}), -1]
    if len(rows) * len(columns) > _MOST_REDUCED or -1 in (pivots := linear.echelon(list(rows.values()), columns)):
        return None
    for k, row in pivots.items():
        others[k].value += row.get(-1, 0)
    for m, c in residual().items():
        if not free.isdisjoint(m) and m in homes:
            home = max(homes[m], key=lambda unknown: unknown.room)
            home.value += c / home.polynomial[m]
    left = residual()
    return left if free.isdisjoint(exact.support(left)) else None


def _deficit(gram: _Gram) -> float:
    """What the constant's entry lacks for the matrix to be semidefinite; infinite if no amount would do."""
    if gram.size == 1:
        value = gram.entries[0, 0].value
        return 0.0 if value >= 0 else exact.round_up(-value) if gram.constant else math.inf
    matrix = np.zeros((gram.size, gram.size))
    for (i, j), unknown in gram.entries.items():
        matrix[i, j] = matrix[j, i] = exact.to_float(unknown.value)
    for deficit in [0.0, *4.0 ** np.arange(-24, 1)] if gram.constant else [0.0]:
        trial = matrix.copy()
        trial[0, 0] += deficit
        if (trial.diagonal() > 0).all() and np.isfinite(trial).all():
            scale = np.exp2(-np.round(np.log2(trial.diagonal()) / 2))
            trial *= np.outer(scale, scale)
            if np.linalg.eigvalsh(trial)[0] > 8 * gram.size * _UNIT * np.linalg.norm(trial):
                return float(deficit) * (1 + 1e-9) + 4 * _UNIT * abs(matrix[0, 0])
    return math.inf
