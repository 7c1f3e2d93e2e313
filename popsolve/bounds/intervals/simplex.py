"""Many tiny linear programmes at once, by the dual simplex method: min c . t with |G t + h| <= w and |t| <= 1.

Arrays have the programmes along their first axis. What is concluded holds however poor the last basis is.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats, Ints

_PIVOT = 1e-9  # the smallest one that is taken
_MET = 1e-9  # a row that is broken by less counts as met
_PIVOTS_A_VARIABLE = 2  # at most


class Programmes:
    """The rows of a basis have the slacks s = rows . t + offsets, each between 0 and its `room`.

    Then t is about inverse (s - offsets); the residual of that is charged against every conclusion.
    """

    def __init__(self, costs: Floats, matrix: Floats, constants: Floats, widths: Floats, enough: Floats) -> None:
        """A programme stops once its value is `enough`."""
        count, n = costs.shape
        sizes = np.abs(matrix).sum(axis=2) + 1e-300
        scales = np.ldexp(1.0, -np.frexp(sizes)[1].clip(-500, 1000))
        self._matrix = np.concatenate([matrix * scales[:, :, None], np.broadcast_to(np.eye(n), (count, n, n))], axis=1)
        self._constants = np.concatenate([constants * scales, np.zeros((count, n))], axis=1)
        self._widths = np.concatenate([widths * scales, np.ones((count, n))], axis=1)
        self.basis = np.tile(matrix.shape[1] + np.arange(n), (count, 1))
        self._signs = np.where(costs >= 0, 1.0, -1.0)
        self._inverse, self.point = self._signs[:, :, None] * np.eye(n), -self._signs
        self.pivots, self._rounding = 0, (n + 8) * 2.0**-51
        self._solve(costs, enough)
        self._rows, self._offsets, self._room = self._sided(self.basis, self._signs)
        self._prices = np.maximum(np.einsum("bi,bik->bk", costs, self._inverse), 0.0)
        value, error = self._express(costs[:, None], self._prices[:, None])
        self.bounds = np.where(self._refuted(), np.inf, np.fmax((value - error)[:, 0], -np.inf))
        signed = np.zeros(self._widths.shape)
        np.put_along_axis(signed, self.basis, self._prices * self._signs, 1)
        self.multipliers = signed[:, :-n] * scales  # above 0 on a row's lower side

    def box(self, gaps: Floats) -> Floats:
        """Upper bounds on t and on -t where the objective is within the gap of its bound, as sum price * s is."""
        value, error = self._express(np.eye(self.basis.shape[1]), self._inverse)
        allowed = np.fmin(gaps[:, None] / self._prices, np.inf)
        shared = allowed < self._room
        rises = np.maximum(np.array([self._inverse, -self._inverse]), 0.0) * np.minimum(allowed, self._room)[:, None]
        jointly = (rises * shared[:, None]).max(axis=3) + (rises * ~shared[:, None]).sum(axis=3)
        return np.asarray(np.fmin(np.array([value, -value]) + error + jointly * (1 + self._rounding), 1.0))

    def _solve(self, costs: Floats, enough: Floats) -> None:
        live, n = np.arange(len(costs)), costs.shape[1]
        prices = np.abs(costs) + 1e-12 * (np.abs(costs).max(axis=1, keepdims=True) + 1e-100) * (1 + np.arange(n))
        for _ in range(_PIVOTS_A_VARIABLE * n + 4):
            rows, signs, slacks = self._worst(live)
            wanted = (slacks < -_MET) & (np.einsum("bi,bi->b", costs[live], self.point[live]) < enough[live])
            live, rows, signs, slacks, prices = (part[wanted] for part in (live, rows, signs, slacks, prices))
            inverse = self._inverse[live]
            rates = np.einsum("bi,bik->bk", self._matrix[live, rows], inverse) * signs[:, None]
            wanted = rates.max(axis=1, initial=0.0) > _PIVOT
            if not wanted.all():
                live, rows, signs, slacks, prices, inverse, rates = (
                    part[wanted] for part in (live, rows, signs, slacks, prices, inverse, rates)
                )
            if not len(live):
                return
            each = np.arange(len(live))
            leaving = np.where(rates > _PIVOT, prices / rates, np.inf).argmin(axis=1)
            pivot = rates[each, leaving]
            step, edge = prices[each, leaving] / pivot, inverse[each, :, leaving] / pivot[:, None]
            prices = np.maximum(prices - step[:, None] * rates, 0.0)
            inverse -= edge[:, :, None] * rates[:, None, :]
            prices[each, leaving], inverse[each, :, leaving] = step, edge
            self._inverse[live] = inverse
            self.point[live] -= slacks[:, None] * edge
            self.basis[live, leaving], self._signs[live, leaving] = rows, signs
            self.pivots += len(live)

    def _worst(self, live: Ints) -> tuple[Ints, Floats, Floats]:
        """The row that is broken most, the sign of its side, and its slack."""
        values = np.einsum("bmi,bi->bm", self._matrix[live], self.point[live]) + self._constants[live]
        slacks = self._widths[live] - np.abs(values)
        rows, each = slacks.argmin(axis=1), np.arange(len(live))
        return rows, np.where(values[each, rows] < 0, 1.0, -1.0), slacks[each, rows]

    def _sided(self, rows: Ints, signs: Floats) -> tuple[Floats, Floats, Floats]:
        """An offset is rounded up, so that its slack stays above 0; the room allows for that."""
        each = np.arange(len(rows))[:, None]
        constants, widths = self._constants[each, rows], self._widths[each, rows]
        margin = self._rounding * (np.abs(constants) + widths)
        return (
            self._matrix[each, rows] * signs[:, :, None],
            signs * constants + widths + margin,
            2 * widths + 3 * margin,
        )

    def _express(self, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Each target . t = weights . s + value, to within the error."""
        sizes = np.einsum("bjk,bk->bj", np.abs(weights), np.abs(self._offsets) + 2) + np.abs(targets).sum(axis=-1)
        error = np.abs(targets - weights @ self._rows).sum(axis=2) + self._rounding * sizes
        return -np.einsum("bjk,bk->bj", weights, self._offsets), error + 1e-200

    def _refuted(self) -> np.ndarray:
        """Whether the worst row cannot hold, whatever the slacks of the basis are."""
        rows, signs, _ = self._worst(np.arange(len(self.basis)))
        row, offset, _ = self._sided(rows[:, None], signs[:, None])
        weights = row @ self._inverse
        value, error = self._express(row, weights)
        rise = np.einsum("bjk,bk->bj", np.maximum(weights, 0.0), self._room) + error
        return np.asarray(value + offset + rise * (1 + self._rounding) + self._rounding * np.abs(offset) < 0)[:, 0]
