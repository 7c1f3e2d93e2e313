"""Quadratic forms in z = (1, t) that enclose the Taylor expansions of dense polynomials on |t| <= 1.

By Euler's rule the terms of degree 3 and more are a sum of w(t) * (a . t), with a monomial w. For any s > 0,
|a . t| <= (a . t)^2 / 2s + s / 2. So each row a costs about its 2-norm, where term by term it costs its 1-norm.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.bounds.quadratic.expansions import Expansions

_TOUCH = 1.1  # s, as a multiple of the length of a
_INTERIOR = 1e-7  # relative: the room that an interior-point method needs in any row
_THICKNESS = 1e-4  # likewise, in the square of an equality
_ROUNDING = 1e-14  # relative: above the error of the few operations on one coefficient


class Quadrics:
    """Stacks have the boxes along their first axis."""

    def __init__(self, expansions: Expansions, equality: Mask) -> None:
        self._n, self._equality, self._degrees = expansions.n, equality, expansions.degrees
        self._errors, place = (self._n + 4) * expansions.errors, expansions.place
        lines = [(), *((i,) for i in range(self._n))]
        self._entries = np.array([[place.get(tuple(sorted(a + b)), -1) for b in lines] for a in lines])
        self._halves = (1 + np.eye(len(lines))) / 2
        factors = [m for m in place if 2 <= len(m) < max(self._degrees)]
        products = [[place.get(tuple(sorted(m + i)), -1) for i in lines[1:]] for m in factors]
        self._products, self._lengths = np.array(products, np.intp), np.array([len(m) for m in factors])
        powers = np.array([np.bincount(m, minlength=self._n) for m in factors]).reshape(-1, self._n)
        # A square lies in [0, 1]: half of its row joins the slopes.
        self._squares = np.asarray(~(powers % 2).any(axis=1))
        self._shares = (powers + 1) / ((self._lengths + 1) * (1 + self._squares))[:, None]

    def __call__(self, tables: list[Floats]) -> tuple[Floats, Floats]:
        """A form below the objective, and forms that are not negative where the constraints hold."""
        middle, radius = self._enclosure(0, tables[0])
        rows = []
        for k, table in enumerate(tables[1:], 1):
            if self._degrees[k] > 1 or self._equality[k - 1]:
                form, error = self._enclosure(k, table)
                rows += [error + form, error - form][: 1 + self._equality[k - 1]]
            if self._degrees[k] <= 1:
                rows.append(self._curved(k, table.T))
        stack = np.stack(rows, axis=1) if rows else np.zeros((len(middle), 0, *middle.shape[1:]))
        stack[:, :, 0, 0] += _INTERIOR * np.abs(stack).sum(axis=(2, 3))
        return middle - radius, stack

    def _enclosure(self, k: int, table: Floats) -> tuple[Floats, Floats]:
        """Forms for the polynomial's middle, and for the most that it differs from that."""
        padded = np.vstack([table, 0 * table[:1]]).T.copy()
        middle = _taken(padded, self._entries) * self._halves
        radius = np.zeros(middle.shape)
        if count := np.count_nonzero(self._lengths < self._degrees[k]):
            rows = _taken(padded, self._products[:count])
            rows *= self._shares[:count]
            slopes = self._squares[:count] @ rows / 2
            middle[:, 0, 1:] += slopes
            middle[:, 1:, 0] += slopes
            touches = _TOUCH * np.sqrt(np.einsum("bci,bci->bc", rows, rows)) + 1e-100
            radius[:, 1:, 1:] = (rows / (2 * touches)[:, :, None]).transpose(0, 2, 1) @ rows
            radius[:, 0, 0] = touches.sum(axis=1) / 2
        radius[:, 0, 0] += self._errors[k]
        return middle, (radius + radius.transpose(0, 2, 1)) / 2

    def _curved(self, k: int, row: Floats) -> Floats:
        """A linear g also limits the spread: g (its greatest value - g) >= 0, or -g^2 >= 0 for an equality."""
        other, sizes, error = -row, np.abs(row).sum(axis=1), self._errors[k]
        if not self._equality[k - 1]:
            other[:, 0] = np.abs(row[:, 1:]).sum(axis=1) * (1 + _ROUNDING)
        form = row[:, :, None] * other[:, None]
        form[:, 0, 0] += error * (error + 3 * sizes) + _ROUNDING * sizes**2
        form[:, 0, 0] += _THICKNESS * self._equality[k - 1] * np.einsum("bi,bi->b", row, row)
        return np.asarray((form + form.transpose(0, 2, 1)) / 2)


def _taken(padded: Floats, places: Ints) -> Floats:
    """The last column is 0, and stands for the monomials that are absent."""
    last = padded.shape[1] - 1
    return padded.take(np.where(places < 0, last, np.minimum(places, last)), axis=1)
