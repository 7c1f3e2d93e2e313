"""Guessing the origin and the units in which a model is ordinary. A poor guess costs time, never an answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Monomial, Terms
from popsolve.presolve.frame import Frame, can_shift, magnitude, power_of_ten
from popsolve.presolve.model import Model
from popsolve.presolve.scale import WIDEST_BOX

_MOST_VARIABLES = 1500  # the fit solves a dense system of this size

# When units are changed.
_LEAST_EXPONENT = -1.5  # decimal, of a unit that is left as it is
_LARGEST_EXPONENT = 3.5  # decimal, of a unit that is left as it is
_SMALL_BOX = 0.11  # a variable whose bounds are both smaller gets a new unit in any case
_SPREAD = 2  # coefficients within so many powers of 10 say nothing against the present units

# The least-squares fit of the units. A coefficient has the weight 1.
_BOX_WEIGHT = 0.05  # of a bound, as a hint at a unit
_ONE_WEIGHT = 0.002  # of 1, as a hint where there is no bound
_LIMIT_PENALTY = 1e4  # the squared weight that holds a unit at its limit
_ACCIDENT_DIGITS = 2.5  # a lower term this many digits below the largest vanishes by accident
_ACCIDENT_ROUNDS = 6  # of dropping such terms and fitting again

# When the origin is moved.
_FAR = 12  # units from the origin
_CANCELLED_DIGITS = 5.5  # the origin is moved if terms cancel in so many digits
_NARROW = 1e4  # with functions, coefficients say little: only a box so much narrower than its distance does
_BOX_UNITS = 300  # a box that relaxations could use must not become more units wide than this
_LARGEST_CENTRE = 1e100  # the origin is not moved to a point with a larger coordinate


def balanced(model: Model) -> Frame | None:
    """The units that bring each polynomial's coefficients closest together; None if the present ones will do."""
    if not 0 < model.n <= _MOST_VARIABLES:
        return None
    magnitudes = np.maximum(np.abs(model.lower), np.abs(model.upper))
    objective = {m: c for m, c in model.objective.items() if m}
    polynomials = _logarithms(replace(model, objective=objective))
    spread = not model.links and any(max(logs.values()) - min(logs.values()) > _SPREAD for logs in polynomials)
    exponents = _fit(polynomials if spread else [], magnitudes)
    nearest = np.where((model.lower > 0) | (model.upper < 0), np.abs([model.lower, model.upper]).min(axis=0), 0.0)
    exponents = np.maximum(exponents, np.log10(nearest + 1e-300))
    small_box = (magnitudes > 0) & (magnitudes < _SMALL_BOX)
    odd = ((exponents < _LEAST_EXPONENT) | (exponents > _LARGEST_EXPONENT) | small_box) & ~model.integer
    units = [power_of_ten(e) if change else exact.ONE for e, change in zip(exponents.tolist(), odd, strict=True)]
    return Frame([0] * model.n, units) if odd.any() else None


def centred(model: Model, box: Box, x: Floats, guessed: bool = False) -> Frame | None:
    """The frame that the model shows from x, if the origin is far from there.

    If the present units were only `guessed`, it is also enough that they look wrong from there.
    """
    widths = box[1] - box[0]
    if (
        model.n > _MOST_VARIABLES
        or (model.links and not (np.abs(x) > _NARROW * widths)[widths > 0].any())
        or not np.abs(x).max(initial=0) < _LARGEST_CENTRE
    ):
        return None
    if not ((guessed or _may_be_far(model, widths, x)) and can_shift(model)):
        return None
    shifted = model.map(exact.Substitution(Frame(exact.rationals(x.tolist()), [1] * model.n).images))
    # The gap gives the objective a size; active rows have none.
    polynomials = _logarithms(replace(shifted, objective={**shifted.objective, (): exact.ONE}))
    exponents = _fit_without_accidents(polynomials, np.where(widths > 0, widths, np.inf))
    own = model.upper - model.lower
    usable = np.where(own <= WIDEST_BOX * np.maximum(1.0, np.abs(x)), own / _BOX_UNITS, 0.0)
    exponents = np.maximum(exponents, np.log10(np.maximum(usable, 1e-15 * np.abs(x)) + 1e-300))
    exponents[model.integer] = 0
    distance, degrees = np.log10(np.abs(x) + 1e-300) - exponents, np.ones(model.n)
    for m in {m for terms in model.polynomials() for m in terms if len(m) > 1}:
        degrees[list(m)] = np.maximum(degrees[list(m)], len(m))
    far, odd = distance > np.log10(_FAR), np.abs(exponents) > -_LEAST_EXPONENT
    if not ((far & (distance * degrees > _CANCELLED_DIGITS)).any() or (guessed and (odd | far).any())):
        return None
    units = [power_of_ten(e if change else 0) for e, change in zip(exponents.tolist(), far | odd, strict=True)]
    return Frame(
        [round(exact.rational(v) / u) * u * bool(f) for v, u, f in zip(x.tolist(), units, far, strict=True)], units
    )


def _may_be_far(model: Model, widths: Floats, x: Floats) -> bool:
    """A quick test: some box is narrow, the objective has large terms, or a row's slope is a small difference."""
    if (np.abs(x) > _FAR * widths)[widths > 0].any():
        return True
    polynomials = list(model.polynomials())
    functions = Functions(polynomials, model.n)
    majorants = Functions([{m: abs(c) for m, c in terms.items()} for terms in polynomials], model.n)
    first, slopes, sizes = functions.first, functions.jacobian(x), majorants.jacobian(np.abs(x))
    large = functions.measure(x)[1][0] > 10 ** (_CANCELLED_DIGITS - 2)
    return bool(large or (_FAR * np.abs(slopes) < sizes)[first.rows > 0].any())


def _logarithms(model: Model) -> list[dict[Monomial, float]]:
    """Of the coefficients. A term with an integer may be a big M, and so may the constant beside it."""
    integers = set(np.flatnonzero(model.integer).tolist())

    def continuous(terms: Terms) -> dict[Monomial, float]:
        logs = {m: magnitude(c) for m, c in terms.items() if integers.isdisjoint(m)}
        if len(logs) < len(terms) and terms is not model.objective:
            logs.pop((), None)
        return logs

    return [logs for logs in map(continuous, model.polynomials()) if len(logs) > 1]


def _fit(polynomials: list[dict[Monomial, float]], limits: Floats) -> Floats:
    """The exponents y of the units, up to the limits, with the least variance of log |c| + a . y in each polynomial."""
    boxed = np.isfinite(limits) & (limits > 0)
    hints, weights = np.log10(np.where(boxed, limits, 1.0)), np.where(boxed, _BOX_WEIGHT, _ONE_WEIGHT) ** 2
    exponents = hints
    if polynomials:
        from scipy.sparse import coo_array

        monomials = [m for logs in polynomials for m in logs]
        counts = np.array(list(map(len, polynomials)))
        values = np.array([v for logs in polynomials for v in logs.values()])
        owners = np.repeat(np.arange(len(counts)), counts)
        rows = np.repeat(np.arange(len(monomials)), list(map(len, monomials)))
        columns = np.array([i for m in monomials for i in m], dtype=np.intp)
        powers = coo_array((np.ones(len(rows)), (rows, columns)), (len(monomials), len(limits))).tocsr()
        sums = coo_array((counts[owners[rows]] ** -0.5, (owners[rows], columns)), (len(counts), len(limits))).tocsr()
        normal = (powers.T @ powers - sums.T @ sums).toarray()
        right = -powers.T @ (values - (np.bincount(owners, values) / counts)[owners])
        for _ in range(2):  # a unit that exceeds its limit is held there, and the others follow
            exponents = np.linalg.solve(normal + np.diag(weights), right + weights * hints)
            weights = np.where(boxed & (exponents > hints), _LIMIT_PENALTY, weights)
    return np.where(boxed, np.minimum(exponents, hints), exponents)


def _fit_without_accidents(polynomials: list[dict[Monomial, float]], limits: Floats) -> Floats:
    """At a stationary point or on an active row, low terms are 0 but for rounding, and would drag the units down."""
    for _ in range(_ACCIDENT_ROUNDS):
        exponents, dropped = _fit([logs for logs in polynomials if len(logs) > 1], limits), False
        scales = exponents.tolist()
        for logs in polynomials:
            sizes = {m: size + sum(scales[i] for i in m) for m, size in logs.items()}
            lower = {m[:k] + m[k + 1 :] for m in logs for k in range(len(m))}
            top = max(sizes.values())
            for m in [m for m in lower & sizes.keys() if sizes[m] < top - _ACCIDENT_DIGITS and (m or logs[m] != 0)]:
                del logs[m]
                dropped = True
        if not dropped:
            break
    return exponents
