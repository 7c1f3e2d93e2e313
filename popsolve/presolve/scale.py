"""The affine change of variables that puts a box around 0 at unit size, and polynomials of unit size."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.exact import Rational, Terms
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import Images, drop_trivial, remove_variables

# Relative to the larger of 1 and the good point's coordinate.
WIDEST_BOX = 2000  # the widest range that is scaled to [-1, 1]
_WIDEST_CENTRED_BOX = 8  # the same where the point is to be the origin
_NEAR_BOUND = 4  # a bound within this of the point becomes the origin

_BOUND_UNITS = 4  # such a bound lies at most about so many units from 0
_LARGEST_ROUNDED_CENTRE = 1e30  # a smaller centre is rounded to single precision, which keeps the fractions short
_LARGEST_EXPONENT = 1000  # binary, of a unit


@dataclass(frozen=True, eq=False)
class Framing:
    """How to choose centres and units. `point` is a good point, which sizes the variables that the box does not."""

    point: Floats
    shift: bool = True  # a shift fills in supports, on which the adaptive and term hierarchies depend
    centred: bool = False  # put `point` at the origin, where cancellation is least
    whole: bool = False  # every finite range becomes [-1, 1], however wide
    zoom: float = 1.0  # with `centred`, shrinks the units
    enabled: bool = True
    sizes: dict[int, float] = field(default_factory=dict)  # the user's
    derived: Mask | None = None  # the variables whose bounds were all found by presolve
    pinned: frozenset[int] = frozenset()  # never shifted


@dataclass(frozen=True, eq=False)
class Scaled:
    """x = images(t), and objective(x) = scale * model.objective(t) + offset. The box is rounded outward."""

    model: Model
    images: list[Terms]
    origins: list[int]  # t[i] = (x[origins[i]] - centres[i]) / units[i]
    centres: list[Rational]
    units: list[Rational]
    scale: Rational = exact.ONE
    offset: Rational = 0

    def unscale(self, t: Floats) -> Floats:
        values = t.tolist()
        return np.array([sum(float(c) * (values[m[0]] if m else 1) for m, c in x.items()) for x in self.images])

    def without(self, values: Images) -> Scaled:
        """With these variables replaced by polynomials in the others."""
        model, images = remove_variables(self.model, values, relax=True)
        substitute = exact.Substitution(images)
        kept = [i for i in range(self.model.n) if i not in values]
        origins, centres, units = ([old[i] for i in kept] for old in (self.origins, self.centres, self.units))
        images_now = [substitute(image) for image in self.images]
        return replace(self, model=model, images=images_now, origins=origins, centres=centres, units=units)


def scale_variables(model: Model, framing: Framing) -> Scaled:
    """Fixed variables go. The integer mask stays, though the scaled values are no longer whole."""
    n = model.n
    whole = Scaled(model, [{(i,): exact.ONE} for i in range(n)], list(range(n)), [0] * n, [1] * n)
    fixed = np.flatnonzero(model.lower == model.upper).tolist()
    free = whole.without({i: exact.affine(model.lower[i]) for i in fixed}) if fixed else whole
    model, lower, upper = free.model, free.model.lower.copy(), free.model.upper.copy()
    centres, units, images = [], [], {}
    known: dict[tuple, tuple[Rational, Rational]] = {}
    columns = (free.origins, lower.tolist(), upper.tolist(), model.integer.tolist())
    for i, (origin, low, high, integer) in enumerate(zip(*columns, strict=True)):
        special = origin in framing.sizes or origin in framing.pinned or math.isfinite(low) or math.isfinite(high)
        key = (origin,) if special else (None, float(framing.point[origin]))
        centre, unit = known[key] = known.get(key) or _frame(low, high, integer, origin, framing)
        centres.append(centre)
        units.append(unit)
        if centre != 0 or unit != 1:
            images[i] = exact.affine(centre, unit, i)
            ends = sorted(
                (exact.rational(b) - centre) / unit if math.isfinite(b) else b * (1 if unit > 0 else -1)
                for b in (low, high)
            )
            lower[i], upper[i] = exact.round_down(ends[0]), exact.round_up(ends[1])
    if not images:
        return replace(free, centres=centres, units=units)
    substitute = exact.Substitution(images)
    debug = model.debug and model.debug.moved({i: (centres[i], units[i]) for i in images})
    model = replace(drop_trivial(model.map(substitute)), lower=lower, upper=upper, debug=debug)
    return Scaled(model, [substitute(image) for image in free.images], free.origins, centres, units)


def scale_polynomials(scaled: Scaled, enabled: bool = True, basis: Callable[[Terms], Terms] = dict) -> Scaled:
    """Each polynomial gets a largest coefficient near 1 in the basis, and the objective loses its constant."""

    def size(*polynomials: Terms) -> Rational:
        largest = max((abs(c) for terms in polynomials for c in basis(terms).values()), default=0)
        if not largest or not enabled:
            return exact.ONE
        return exact.rational(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length())

    def unit(terms: Terms) -> Terms:
        return exact.scaled(terms, 1 / size(terms))

    model = scaled.model
    objective = {m: c for m, c in model.objective.items() if m}
    factor = size(objective)
    sizes = [size(*(entry for row in matrix for entry in row)) for matrix in model.matrices]
    model = replace(
        model,
        objective=exact.scaled(objective, 1 / factor),
        inequalities=[unit(g) for g in model.inequalities],
        equalities=[unit(h) for h in model.equalities],
        matrices=[
            [[exact.scaled(entry, 1 / s) for entry in row] for row in matrix]
            for matrix, s in zip(model.matrices, sizes, strict=True)
        ],
    )
    offset = scaled.offset + scaled.scale * scaled.model.objective.get((), 0)
    return replace(scaled, model=model, scale=scaled.scale * factor, offset=offset)


def _frame(low: float, high: float, integer: bool, i: int, framing: Framing) -> tuple[Rational, Rational]:
    """The centre and the unit of one variable."""
    shift = framing.shift and framing.enabled and i not in framing.pinned
    if integer and high - low == 1 and (shift or low != 0):
        return exact.rational(low) + exact.ONE / 2, exact.ONE / 2
    if not framing.enabled or (integer and (low, high) == (0, 1)):
        return 0, 1
    if i in framing.sizes:
        return 0, exact.rational(framing.sizes[i])
    near = min(max(float(framing.point[i]), low), high)
    # A box far wider than the point is large would squeeze everything that matters into one corner.
    ignored = not framing.shift and framing.derived is not None and framing.derived[i]
    widest = (_WIDEST_CENTRED_BOX if framing.centred else WIDEST_BOX) * max(1.0, abs(near))
    if not ignored and (high - low <= widest or (framing.whole and high - low < math.inf)):
        a, b = exact.rational(low), exact.rational(high)
        return ((a + b) / 2, (b - a) / 2) if shift else (0, max(abs(a), abs(b)))
    side = low if abs(low - near) <= abs(high - near) else high
    if shift and framing.centred:
        centre, size = float(np.float32(near)) if abs(near) < _LARGEST_ROUNDED_CENTRE else near, abs(near)
    elif shift and abs(side - near) <= _NEAR_BOUND * max(1.0, abs(near)):
        centre, size = side, max(abs(near - side), abs(side) / _BOUND_UNITS)
    else:
        centre, size = 0.0, abs(near)
    unit = 2 ** min(round(math.log2(max(size, 1.0))), _LARGEST_EXPONENT) * framing.zoom
    return exact.rational(centre), exact.rational(-unit if high <= centre else unit)
