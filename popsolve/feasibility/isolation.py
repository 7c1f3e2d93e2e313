"""The test that a minimiser is the only one in a box about it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational, Terms
from popsolve.algebra.functions import ABS
from popsolve.feasibility.links import Taylor, near
from popsolve.presolve.frame import Frame, can_shift
from popsolve.presolve.links import as_polynomial
from popsolve.presolve.model import Matrix, Model, Ranges

_MET = 1e-7  # a row is active if it is this near, in units of the box
_MOST_VARIABLES = 300  # for the test
_ALGEBRAIC_DEGREE = 4  # up to which a power is stated as polynomial rows
_STATIONARY = 1e-5  # any other minimiser is proved to lie within this share of the box


class _Taylor(NamedTuple):
    """p(t) = value + slope't + t' curvature t + a rest of at most `rest` |t|^2, for t in [-1, 1]^n."""

    value: float
    slope: Floats
    curvature: Floats
    rest: float

    @property
    def bend(self) -> float:
        """The nonlinear part is at most this times |t|."""
        return (
            float(np.linalg.norm(self.curvature, 2) + self.rest) * len(self.slope) ** 0.5
            if self.rest or self.curvature.any()
            else 0.0
        )


def is_isolated(model: Model, ranges: Ranges, point: Sequence[Rational], radii: Floats) -> bool:
    """Whether each other feasible point within the radii has a higher objective. Integers stay as they are."""
    sizes, first = np.maximum(1.0, np.abs(exact.to_floats(point))), model.n - model.nodes
    wider = radii.copy()  # a node that is stationary has so narrow a range that its row would look all curve
    wider[first:] = np.maximum(radii, sizes * (radii / sizes).max(initial=0.0) * (radii > 0))[first:]
    return any(_is_strict(model, ranges, point, box) for box in [radii] + [wider] * bool((wider > radii).any()))


def _is_strict(model: Model, ranges: Ranges, point: Sequence[Rational], radii: Floats) -> bool:
    """A sufficient condition of second order, with the higher terms bounded.

    With t the step in units of the radii, and multipliers y for the active rows g = a't + n(t), |n| <= N |t|:
    f - f* = (the Lagrangian's curvature and rest) + sum y g. Each y g is at least w g^2 for a w up to y / max g, and
    for any w if the row is an equality; and g^2 >= (a't)^2 / 2 - N^2 |t|^2. So f - f* is above a quadratic form in t.
    """
    free = np.flatnonzero((radii > 0) & ~model.integer).tolist()
    if not free:
        return True
    if len(free) > _MOST_VARIABLES or not can_shift(model) or (local := _near(model, point)) is None:
        return False
    model, box = local, dict(enumerate(radii.tolist()))
    frame = Frame(point, [exact.rational(r) if i in free else 0 for i, r in enumerate(radii.tolist())])
    shift, place = exact.Substitution(frame.images), {i: k for k, i in enumerate(free)}
    edges = zip(free * 2, [1] * len(free) + [-1] * len(free), strict=True)
    bounds = [exact.affine(-s * b, s, i) for i, s in edges if not isinstance(b := ranges[i][s < 0], float)]
    rows = model.inequalities + bounds + [row for matrix in model.matrices for row in _supports(matrix, point)]
    objective = _taylor({m: c for m, c in shift(model.objective).items() if m}, place)
    remainders = [h.remainder(point, box) if isinstance(h, Taylor) else 0.0 for h in model.equalities]
    if np.inf in remainders:
        return False
    pairs = zip(map(shift, model.equalities), remainders, strict=True)
    equalities = [_taylor(terms, place, remainder) for terms, remainder in pairs if any(terms)]
    inequalities = [_taylor(terms, place) for terms in map(shift, rows) if any(terms)]
    active = [g for g in inequalities if g.value <= _MET * np.abs(g.slope).max()]
    if any(abs(h.value) > _MET for h in equalities):
        return False
    both = equalities + active
    slopes = np.array([g.slope for g in both]).reshape(len(both), len(free))
    y = np.zeros(len(both))
    if both and objective.slope.any():
        from scipy.optimize import nnls

        split = nnls(np.vstack([slopes, -slopes[: len(equalities)]]).T, objective.slope, maxiter=50 * len(both) + 50)[0]
        y = split[: len(both)]
        y[: len(equalities)] -= split[len(both) :]
    identity = np.eye(len(free))
    form = objective.curvature - objective.rest * identity
    form = form - sum(
        (m * g.curvature + abs(m) * g.rest * identity for m, g in zip(y, both, strict=True)), 0 * identity
    )
    highest = np.array([np.abs(g.slope).sum() + g.bend * len(free) ** 0.5 for g in both])
    caps = np.where(np.arange(len(both)) < len(equalities), np.inf, y / highest)
    bends = np.array([g.bend for g in both])
    residual = float(np.linalg.norm(objective.slope - y @ slopes))
    for weight in 4.0 ** np.arange(-12, 8) if both else [0.0]:
        w = np.minimum(caps, weight)
        least = np.linalg.eigvalsh(form + slopes.T * w @ slopes / 2)[0] - w @ bends**2
        if least > 1e-13 * (np.abs(form).sum() + w.sum()) and residual <= _STATIONARY * least:
            return True
    return False


def _near(model: Model, point: Sequence[Rational]) -> Model | None:
    """`links.near` keeps only one side of a kink or of a domain's edge, where other minimisers may hide."""
    sharp = (link for link in model.links if link.function is ABS or (link.function.exponent or 0) > 0)
    if any(link.function is ABS or not exact.evaluate(link.argument, point) for link in sharp):
        return as_polynomial(model, _ALGEBRAIC_DEGREE)
    return near(model, point)


def _taylor(terms: Terms, place: dict[int, int], remainder: float = 0.0) -> _Taylor:
    """Of the polynomial over its largest coefficient."""
    top = max(map(abs, terms.values()), default=1)
    slope, curvature, rest = (
        np.zeros(len(place)),
        np.zeros((len(place),) * 2),
        exact.to_float(exact.rational(remainder) / top),
    )
    for m, c in terms.items():
        if len(m) == 1:
            slope[place[m[0]]] = float(c / top)
        elif len(m) == 2:
            curvature[place[m[0]], place[m[1]]] = float(c / top)
        elif m:
            rest += abs(float(c / top))
    return _Taylor(float(terms.get((), 0) / top), slope, (curvature + curvature.T) / 2, rest)


def _supports(matrix: Matrix, point: Sequence[Rational]) -> list[Terms]:
    """Inequalities that a semidefinite matrix implies: v' M v >= 0, for vectors v(x) that follow its kernel."""
    values = np.array([exact.to_floats(exact.evaluate(entry, point) for entry in row) for row in matrix])
    eigenvalues, vectors = np.linalg.eigh(values)
    kernel = eigenvalues <= _MET * np.abs(eigenvalues).max()
    inverse = vectors[:, ~kernel] / eigenvalues[~kernel] @ vectors[:, ~kernel].T
    rows = []
    for v in vectors.T[kernel] if len(matrix) <= 8 else ():
        image = [exact.add(*map(exact.scaled, row, v)) for row in matrix]
        moved = [
            exact.add(exact.affine(a), *map(exact.scaled, image, -line)) for a, line in zip(v, inverse, strict=True)
        ]
        products = (
            exact.multiply(a, exact.add(*map(exact.multiply, row, moved))) for a, row in zip(moved, matrix, strict=True)
        )
        rows.append(exact.add(*products))
    return rows
