"""Exact changes of origin and unit, after which floats can do a model justice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.model import Model, Ranges, rounded_outward

_SHIFTED_TERMS = 40_000  # the most that moving the origin may produce
_MOST_VARIABLES = 1500
_SMALL, _LARGE = -1.5, 3.5  # decimal exponents of the units that are left as they are
_SMALL_BOX = 0.11
_SPREAD = 100.0  # coefficients this close together say nothing against the present units
_BOX_WEIGHT, _ONE_WEIGHT = 0.05, 0.002  # of a bound and of 1 as hints at a unit, against 1 for a coefficient
_FAR = 64  # an origin is far when the model's features are this many times closer to each other than to it
_BOX_UNITS = 1000  # a box that relaxations could use must not be more units wide than this


class Frame(NamedTuple):
    """x = centres + units * t. A unit of 0 fixes the variable."""

    centres: Sequence[Rational]
    units: Sequence[Rational]

    @property
    def images(self) -> dict[int, Terms]:
        return {i: exact.affine(c, u, i) for i, (c, u) in enumerate(zip(*self, strict=True)) if c or u != 1}

    def outward(self, t: Sequence[Rational]) -> list[Rational]:
        return [c + u * exact.rational(value) for c, u, value in zip(*self, t, strict=True)]

    def ranges(self, ranges: Ranges) -> Ranges:
        def side(b: Rational, c: Rational, u: Rational) -> Rational:
            return exact.rational(0) if not u else b if isinstance(b, float) else (b - c) / u

        return [(side(low, c, u), side(high, c, u)) for (low, high), c, u in zip(ranges, *self, strict=True)]


def can_shift(model: Model) -> bool:
    sizes = (
        2 ** len(m) if len(m) < 4 else math.prod(m.count(i) + 1 for i in set(m)) for p in model.polynomials() for m in p
    )
    return sum(sizes) <= _SHIFTED_TERMS


def reframed(model: Model, ranges: Ranges, frame: Frame) -> Model:
    """The same problem in t, with rows of ordinary size."""
    lower, upper = rounded_outward(frame.ranges(ranges))
    return ordinary_rows(replace(model.map(exact.Substitution(frame.images)), lower=lower, upper=upper))


def ordinary_rows(model: Model) -> Model:
    """Each row times a power of 10, so that 1 is within the range of its coefficients on continuous variables."""
    integer = model.integer.tolist()
    mixed = any(integer)

    def factor(*entries: Terms) -> Rational:
        sizes = [abs(c) for p in entries for m, c in p.items() if m and not (mixed and all(integer[i] for i in m))]
        sizes = sizes or [abs(c) for p in entries for c in p.values()]
        low, high = min(sizes, default=1), max(sizes, default=1)
        return 1 / _power_of_ten(_log(high if high < 1 else low)) if 10 * high < 1 or low > 1000 else exact.ONE

    factors = [factor(*(entry for row in matrix for entry in row)) for matrix in model.matrices]
    return replace(
        model,
        inequalities=[exact.scaled(g, factor(g)) for g in model.inequalities],
        equalities=[exact.scaled(h, factor(h)) for h in model.equalities],
        matrices=[
            [[exact.scaled(p, f) for p in row] for row in m] for m, f in zip(model.matrices, factors, strict=True)
        ],
    )


def balanced(model: Model) -> Frame | None:
    """The units that bring each polynomial's coefficients closest together, in logarithm; None if these will do."""
    if not 0 < model.n <= _MOST_VARIABLES:
        return None
    reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
    boxed = np.isfinite(reach) & (reach > 0)
    sides = np.abs([model.lower, model.upper])
    hints = np.log10(np.where(boxed, reach, 1.0))
    nearest = np.where((model.lower > 0) | (model.upper < 0), sides.min(axis=0), 0.0)
    weights = np.where(boxed, _BOX_WEIGHT, _ONE_WEIGHT) ** 2
    normal, right = np.diag(weights), weights * hints
    polynomials = [_continuous(terms, model) for terms in model.polynomials()]
    if any(max(logs.values()) - min(logs.values()) > math.log10(_SPREAD) for logs in polynomials if logs):
        for logs in polynomials:
            _add_balance(logs, normal, right)
    exponents = np.linalg.solve(normal, right)
    # A size lies between the variable's bounds.
    exponents = np.maximum(np.where(boxed, np.minimum(exponents, hints), exponents), np.log10(nearest + 1e-300))
    odd = (exponents < _SMALL) | (exponents > _LARGE) | (boxed & (reach < _SMALL_BOX))
    odd &= ~model.integer
    units = [_power_of_ten(e) if change else exact.ONE for e, change in zip(exponents.tolist(), odd, strict=True)]
    return Frame([0] * model.n, units) if odd.any() else None


def _continuous(terms: Terms, model: Model) -> dict[tuple[int, ...], float]:
    """The logarithms of the coefficients. A term with an integer may be a big M, and so may the constant beside it."""
    logs = {m: _log(c) for m, c in terms.items() if not any(model.integer[i] for i in m)}
    if len(logs) < len(terms) or terms is model.objective:
        logs.pop((), None)
    return logs


def _add_balance(logs: dict[tuple[int, ...], float], normal: Floats, right: Floats) -> None:
    """The normal equations of the least variance of log |c| + exponents . log units over one polynomial."""
    if len(logs) < 2:
        return
    from scipy.sparse import coo_array

    variables, columns = np.unique([i for m in logs for i in m], return_inverse=True)
    rows = np.repeat(np.arange(len(logs)), list(map(len, logs)))
    powers = coo_array((np.ones(len(rows)), (rows, columns)), (len(logs), len(variables))).tocsr()
    values, total = np.array(list(logs.values())), powers.sum(axis=0)
    normal[np.ix_(variables, variables)] += (powers.T @ powers).toarray() - np.outer(total, total) / len(logs)
    right[variables] -= powers.T @ (values - values.mean())


def centred(model: Model, box: Box, x: Floats) -> Frame | None:
    """An origin near x for the variables in which all that matters happens far from 0; None if there are none."""
    widths = box[1] - box[0]
    if not (model.n <= _MOST_VARIABLES and np.abs(x).max(initial=0) < 1e100 and _may_be_far(model, widths, x)):
        return None
    shifted = model.map(exact.Substitution(Frame(exact.rationals(x.tolist()), [1] * model.n).images))
    radii = _radii(replace(shifted, objective={**shifted.objective, (): exact.ONE}), widths)
    usable = widths <= 2 * _BOX_UNITS * np.maximum(1.0, np.abs(x))
    radii = np.maximum(np.where(usable, np.maximum(radii, widths / _BOX_UNITS), radii), 1e-15 * np.abs(x))
    far = np.abs(x) > _FAR * np.where(model.integer, np.maximum(radii, 1.0), radii)
    if not far.any():
        return None
    centres, units = [exact.rational(0)] * model.n, [exact.ONE] * model.n
    for i in np.flatnonzero(far).tolist():
        units[i] = exact.ONE if model.integer[i] else _power_of_ten(math.log10(radii[i]))
        centres[i] = round(exact.rational(x[i]) / units[i]) * units[i]
    return Frame(centres, units)


def _may_be_far(model: Model, widths: Floats, x: Floats) -> bool:
    """A quick test: some box is narrow, or the objective has large terms, or a row's slope is a small difference."""
    if (np.abs(x) > _FAR * widths)[widths > 0].any():
        return can_shift(model)
    from popsolve.algebra.compiled import Functions, accumulate

    functions = Functions(list(model.polynomials()), model.n)
    first, parts = functions.first, functions.first.products(x)
    slopes, sizes = (accumulate(first.entry, values, len(first.rows)) for values in (parts, np.abs(parts)))
    cancelling = _FAR * np.abs(slopes) < 4 * sizes
    cancelling[first.rows == 0] &= functions.measure(x)[1][0] > _FAR**2 / 4
    return bool(cancelling.any()) and can_shift(model)


def _radii(model: Model, widths: Floats) -> Floats:
    """How far from 0 each variable still meets something new: a root of a coefficient, seen as a polynomial in it."""
    radii = np.zeros(model.n)
    for terms in model.polynomials():
        for i in {i for m in terms if len(m) > 1 for i in m}:
            slices: dict[tuple[int, ...], dict[int, float]] = {}
            for m, c in terms.items():
                slices.setdefault(tuple(j for j in m if j != i), {})[m.count(i)] = _log(c)
            # Only a slice with the highest power is sure not to be led by a term that happens to be small here.
            top = max(max(logs) for logs in slices.values())
            leads = [(len(rest), logs) for rest, logs in slices.items() if top in logs]
            for _, logs in (lead for lead in leads if lead[0] == max(size for size, _ in leads)):
                reach = max(((size - logs[top]) / (top - k) for k, size in logs.items() if k < top), default=-300)
                radii[i] = max(radii[i], 10 ** min(reach, 300))
    radii = np.minimum(np.where(radii > 1e-300, radii, np.inf), widths)
    return np.minimum(np.where(np.isinf(radii), _linear_radii(model, radii), radii), widths)


def _linear_radii(model: Model, radii: Floats) -> Floats:
    """For a variable with none of its own: the most that it must move to make up for the others in a row."""
    found = np.zeros(model.n)
    for terms in model.polynomials():
        sizes = {m: exact.to_float(abs(c)) * float(np.prod(radii[list(m)])) for m, c in terms.items() if m}
        others = max((size for size in sizes.values() if size < math.inf), default=0.0)
        for m in (m for m in terms if len(m) == 1):
            found[m[0]] = max(found[m[0]], others / exact.to_float(abs(terms[m])))
    return np.where(found > 0, found, np.inf)


def _log(value: Rational) -> float:
    return math.log10(abs(int(value.numerator))) - math.log10(int(value.denominator))


def _power_of_ten(exponent: float) -> Rational:
    """Decimals then stay decimals."""
    return exact.rational(10) ** round(exponent)
