"""Where to split a box, by the moments of its SDP relaxation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, ragged
from popsolve.presolve.links import affine_parts
from popsolve.presolve.model import Model
from popsolve.relax.constraints import complementary_pair
from popsolve.relax.moments import Moments
from popsolve.relax.monomials import as_rows
from popsolve.search.trees.pseudocosts import DOWN, SPATIAL, UP, Pseudocosts

_FRACTION = 1e-3
_FAR = 1e15  # beyond this, floats no longer tell neighbouring integers apart
_POINT = 1e-8  # a side this short, relative to its place, is not split
_WIDE = 1e3  # a side so many times the point's size has its far part cut off first
_PULL, _EDGE = 0.7, 0.2  # a cut moves this share of the way from the middle to the point, but keeps off the edges
_EXACT = 1e-9  # scaled errors of the moments below this are rounding


class Split(NamedTuple):
    """`moves` is how far each part lies from the relaxation's point, or the error that the split attacks."""

    variable: int
    parts: list[Box]
    moves: list[float]
    discrete: bool


class Brancher:
    def __init__(self, model: Model, box: Box) -> None:
        self._model = model
        self._widths = box[1] - box[0]
        self._pairs = np.array([p for p in map(complementary_pair, model.equalities) if p], dtype=np.intp).reshape(
            -1, 2
        )
        self._costs = Pseudocosts(model.n)
        nonlinear = {i for terms in model.polynomials() for m in terms if len(m) > 1 for i in m}
        nonlinear.update(*(exact.support(link.argument) for link in model.links))
        self._useful = model.integer | np.isin(np.arange(model.n), list(nonlinear))

    def learn(self, split: Split, side: int, gain: float) -> None:
        self._costs.learn(side if split.discrete else SPATIAL, split.variable, gain, split.moves[side])

    def split(self, box: Box, x: Floats, moments: Moments | None) -> Split | None:
        """None if nothing is left to split."""
        lower, upper = box
        x, widths = np.clip(x, lower, upper), upper - lower
        open_ = self._useful & (widths > _POINT * np.maximum(np.abs(x), 1e-3))
        open_ |= self._model.integer & (widths >= 1)
        open_ &= np.abs(x) < _FAR
        if not open_.any():
            return None
        share = np.where(
            np.isfinite(widths),
            widths / np.where(np.isfinite(self._widths), self._widths, 4 * np.maximum(np.abs(x), 1.0)),
            1.0,
        )
        share = np.where(open_, np.minimum(np.nan_to_num(share), 1.0), 0.0)
        if moments is None:
            return self._at(int(np.argmax(share * np.where(np.isfinite(widths), 1, 2))), box, x, 0.0)
        errors = _errors(moments, share)
        errors = (errors + _link_errors(self._model, box, x)) * open_
        fraction = x - np.floor(x)
        fractional = self._model.integer & open_ & (np.minimum(fraction, 1 - fraction) > _FRACTION)
        if fractional.any():
            down, up = self._costs.of(DOWN) * fraction, self._costs.of(UP) * (1 - fraction)
            weight = 1 + 3 * errors / (errors.max() or 1.0)
            i = int(np.argmax(np.where(fractional, (down + 1e-9) * (up + 1e-9) * weight, -1)))
            return Split(i, _cut(box, i, np.floor(x[i]), np.ceil(x[i])), [fraction[i], 1 - fraction[i]], True)
        if len(self._pairs):
            sizes = np.abs(x) / np.where(np.isfinite(widths) & (widths > 0), widths, np.maximum(np.abs(x), 1.0))
            both = (sizes * (open_ & (lower <= 0) & (upper >= 0)))[self._pairs].prod(axis=1)
            if both.max() > 1e-10:
                i, j = self._pairs[int(np.argmax(both))]
                return Split(int(i), [_fixed(box, i), _fixed(box, j)], [0.0, 0.0], False)
        scores = errors * np.sqrt(self._costs.of(SPATIAL))
        if not errors.max() > _EXACT:  # the relaxation looks exact, so only a smaller box can sharpen its bound
            scores = share + 1e-300 * open_
        i = int(np.argmax(scores))
        return self._at(i, box, x, float(errors[i]) * exact.to_float(moments.relaxation.design.scaled.scale))

    def _at(self, i: int, box: Box, x: Floats, error: float) -> Split:
        low, high, near = box[0][i], box[1][i], x[i]
        size = max(1.0, abs(near))
        if high - low > _WIDE * size:
            side = 1.0 if high - near >= near - low else -1.0
            where = near + side * 2 * size
        else:
            where = low + (high - low) * min(max(0.5 + _PULL * ((near - low) / (high - low) - 0.5), _EDGE), 1 - _EDGE)
        if self._model.integer[i]:
            where = min(max(np.floor(where), low), high - 1)
        return Split(i, _cut(box, i, where, where + float(self._model.integer[i])), [error, error], False)


def _cut(box: Box, i: int, below: float, above: float) -> list[Box]:
    upper, lower = box[1].copy(), box[0].copy()
    upper[i], lower[i] = below, above
    return [(box[0], upper), (lower, box[1])]


def _fixed(box: Box, i: int) -> Box:
    lower, upper = box[0].copy(), box[1].copy()
    lower[i] = upper[i] = 0.0
    return lower, upper


def _errors(moments: Moments, share: Floats) -> Floats:
    """Each variable's part in the differences between the moments and the powers of their mean."""
    design = moments.relaxation.design
    model, origins = design.whole, np.array(design.scaled.origins, dtype=np.intp)
    polynomials = list(model.polynomials())
    rows = as_rows([m for terms in polynomials for m in terms], 1)
    values = np.array([float(c) for terms in polynomials for c in terms.values()])
    owner = ragged(np.array([len(terms) for terms in polynomials]))[0]
    powers = np.append(1.0, moments.mean)[rows].prod(axis=1)
    misses = np.abs(moments.of(rows) - powers)
    misses = np.abs(values) * np.where(np.isnan(misses), 1.0, misses) * ((rows > 0).sum(axis=1) > 1)
    at_mean = np.bincount(owner, values * powers, len(polynomials))
    inequalities = slice(1, 1 + len(model.inequalities))
    violation = np.abs(at_mean)
    violation[inequalities] = np.maximum(-at_mean[inequalities], 0)
    violation[1 + len(model.inequalities) + len(model.equalities) :] = 1
    weights = np.maximum(np.minimum(violation / (np.bincount(owner, misses, len(polynomials)) + 1e-300), 1.0), 0.02)
    weights[0] = 1
    spread = np.append(0.0, (np.sqrt(np.minimum(moments.variance, 1.0)) + 0.02) * np.sqrt(share[origins]))[rows]
    parts = spread / (spread.sum(axis=1, keepdims=True) + 1e-300) * (weights[owner] * misses)[:, None]
    errors = np.zeros(len(share))
    errors[origins] = np.nan_to_num(np.bincount(rows.ravel(), parts.ravel(), model.n + 1)[1:])
    return errors


def _link_errors(model: Model, box: Box, x: Floats) -> Floats:
    """For each argument, how far the relaxation's point is from its functions, in the scale of their values."""
    errors = np.zeros(model.n)
    for function, value, argument in model.links:
        (i, a, b), (j, c, d) = affine_parts(argument), affine_parts(value)
        if i is not None and j is not None:
            t = max(float(a) * x[i] + float(b), function.lowest)
            miss = abs((float(function.value(np, np.array(t))) - float(d)) / float(c) - x[j])
            width = box[1][j] - box[0][j]
            errors[i] += min(
                np.nan_to_num(2 * miss / (width if 0 < width < np.inf else max(1.0, abs(x[j]))), nan=1.0), 1.0
            )
    return errors
