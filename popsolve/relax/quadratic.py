"""A quadratic model on a box, as linear rows on the moment matrix Y = (1, t)(1, t)', where t lies in [-1, 1].

A row is a sparse vector on the flattened upper triangle of Y. Every rounding made here is paid for in its constant.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model

_ROUNDING = 1e-14  # relative, and some tens of times the worst case of the few operations on any one coefficient
_ROW_NORM = 1.5  # of each curved row, as the first-order engine gets it
_RANK_TOLERANCE = 1e-6  # the least singular value of independent equalities, scaled to a largest entry of 1
_SLACK_WEIGHT = 1e9  # in that scaling, of a row's error bound, so that a row of rounding errors counts for nothing


class Quadratic:
    """The model's rows in floats, over z = (1, x): linear ones as vectors, the others on the flattened z z'."""

    def __init__(self, model: Model) -> None:
        self.size, self.integer = model.n + 1, model.integer
        curved = [[p for p in rows if exact.degree(p) == 2] for rows in (model.inequalities, model.equalities)]
        self.curved, self.first_equality = self._flat([model.objective, *curved[0], *curved[1]]), 1 + len(curved[0])
        self.inequalities, self.equalities = (
            self._flat([p for p in rows if exact.degree(p) < 2])[:, : self.size]
            for rows in (model.inequalities, model.equalities)
        )

    def _flat(self, polynomials: list[Terms]) -> Any:
        places = [
            (m[0] + 1) * self.size + m[1] + 1 if len(m) == 2 else m[0] + 1 if m else 0 for p in polynomials for m in p
        ]
        values = exact.to_floats(c for p in polynomials for c in p.values())
        starts = np.cumsum([0, *map(len, polynomials)])
        return sparse.csr_array((values, np.array(places, np.intp), starts), (len(polynomials), self.size**2))


class Framed:
    """In the variables that the box leaves free. `spins` are those with two values; `ends` may be taken as such."""

    def __init__(self, quadratic: Quadratic, box: Box, ends: Mask) -> None:
        lower, upper = box
        self.free, self.centres = np.flatnonzero(lower < upper), lower / 2 + upper / 2
        self.spins = np.append(True, (ends | (quadratic.integer & (upper - lower == 1)))[self.free])
        self.radii = np.where(quadratic.integer, 1.0, 1 + 1e-15) * np.maximum(
            upper - self.centres, self.centres - lower
        )
        self.size = size = len(self.free) + 1
        centres, radii = np.append(1.0, self.centres), np.append(0.0, self.radii)
        column = np.zeros(quadratic.size, dtype=np.intp)
        column[self.free + 1] = np.arange(1, size)
        # An end that is not exactly 1 away in t is so within rounding, which the error bounds cover as well.
        magnitudes = np.abs(centres) + radii

        rows = quadratic.curved.tocoo()
        i, j = np.divmod(rows.col, quadratic.size)
        parts = [
            (a[i] * b[j], k[i] * size + m[j])
            for a, k in ((centres, 0 * column), (radii, column))
            for b, m in ((centres, 0 * column), (radii, column))
        ]
        values = np.concatenate([rows.data * part for part, _ in parts])
        places = np.concatenate([place for _, place in parts])
        places = np.minimum(*np.divmod(places, size)) * size + np.maximum(*np.divmod(places, size))
        curved = sparse.csr_array((values, (np.tile(rows.row, 4), places)), (rows.shape[0], size**2))
        curved.eliminate_zeros()
        counts = np.bincount(rows.row, minlength=rows.shape[0])
        error_bounds = (_ROUNDING + 1e-15 * counts) * np.bincount(
            rows.row, np.abs(rows.data) * magnitudes[i] * magnitudes[j], rows.shape[0]
        )
        objective = curved[[0]].toarray().reshape(size, size)
        self.objective = (objective + objective.T) / 2
        self.objective_error = float(error_bounds[0])  # the error bound of the objective, on the whole box
        self._curved, self._curved_error_bounds = curved[1:], error_bounds[1:]
        self._first_equality = quadratic.first_equality - 1

        change = sparse.csr_array(
            (np.append(centres, radii), (np.tile(np.arange(quadratic.size), 2), np.append(0 * column, column))),
            (quadratic.size, size),
        )
        linear_error = _ROUNDING + 1e-15 * quadratic.size
        self.inequalities = (quadratic.inequalities @ change).toarray()
        self.inequalities[:, 0] += linear_error * (abs(quadratic.inequalities) @ magnitudes)
        self.equalities = (quadratic.equalities @ change).toarray()
        self.slacks = linear_error * (abs(quadratic.equalities) @ magnitudes)

    def point(self, t: Floats) -> Floats:
        """Of the model, from the free variables along the last axis."""
        x = np.tile(self.centres, (*t.shape[:-1], 1))
        x[..., self.free] += self.radii[self.free] * t
        return x

    @cached_property
    def base_rows(self) -> tuple[Any, Mask, Floats]:
        """The curved rows and t^2 <= 1, at unit size; which are equalities; and by how much each may fail."""
        soft = np.flatnonzero(~self.spins)
        entries = (
            np.tile([1.0, -1.0], len(soft)),
            np.transpose([0 * soft, soft * (self.size + 1)]).ravel(),
            2 * np.arange(len(soft) + 1),
        )
        rows = sparse.vstack([self._curved, sparse.csr_array(entries, (len(soft), self.size**2))], "csr")
        scales = 1 / (np.sqrt(rows.power(2).sum(axis=1)) / _ROW_NORM + 1e-300)
        equality = np.arange(rows.shape[0]) >= self._first_equality
        equality[self._curved.shape[0] :] = False
        return sparse.diags_array(scales) @ rows, equality, scales * np.append(self._curved_error_bounds, 0.0 * soft)

    @cached_property
    def face(self) -> Floats | None:
        """An orthonormal basis of the vectors (1, t) that meet the linear equalities."""
        if not len(self.equalities):
            return None
        scales = np.abs(self.equalities).max(axis=1, keepdims=True) + self.slacks[:, None] * _SLACK_WEIGHT + 1e-300
        _, values, vectors = np.linalg.svd(self.equalities / scales)
        return np.asarray(vectors[min(np.count_nonzero(values > _RANK_TOLERANCE), self.size - 1) :].T)
