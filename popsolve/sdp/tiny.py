"""Many tiny SDPs at once: min <C, Y> over Y PSD with Y[0, 0] = 1, Y[i, i] <= 1 and each <A, Y> >= 0.

An interior-point method in the HKM direction, on stacks. Its duals keep S = C + diag(d) - sum l A positive definite,
so -sum d is a bound at every step; it is formed afresh. C and each A should have a norm of about 1.
"""

from __future__ import annotations

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.effort import Work

_MOST_ITERATIONS = 16  # in one solve
_CENTRING = 0.3  # sigma: each step aims at this share of the present barrier parameter
_STEP_FRACTION = 0.92  # of the step to the boundary
_FIRST_MULTIPLIER = 0.3  # of each row, at the start
_FIRST_MARGIN = 0.1  # by which the first dual matrix is diagonally dominant
_GAP_TOLERANCE = 1e-9  # the duality gap at which a programme is solved
_SQUARINGS = 7  # of a matrix, to estimate its extreme eigenvalue

# Work.
_CALLS_AN_ITERATION = 200  # whatever the size
_MATRIX_PASSES_AN_ITERATION = 110  # over the entries of all C
_ROW_PASSES_AN_ITERATION = 7  # over the entries of all A


def solve(costs: Floats, rows: Floats, cutoff: Floats) -> tuple[Floats, Floats]:
    """The duals (d, then l), and the first line of each Y. A programme stops once its bound reaches `cutoff`."""
    state = _Iterates(costs, rows, cutoff)
    duals, means, live = state.y.copy(), state.moments[:, 0].copy(), np.arange(len(costs))
    for _ in range(_MOST_ITERATIONS):
        entries = _MATRIX_PASSES_AN_ITERATION * state.costs.size + _ROW_PASSES_AN_ITERATION * state.rows.size
        effort.spend(Work(calls=_CALLS_AN_ITERATION, entries=entries))
        try:
            state.step()
        except np.linalg.LinAlgError:
            break
        sound = np.isfinite(state.y).all(axis=1) & np.isfinite(state.moments[:, 0]).all(axis=1)
        duals[live[sound]], means[live[sound]] = state.y[sound], state.moments[sound, 0]
        wanted = sound & state.unsettled()
        if not wanted.any():
            break
        if not wanted.all():
            live = live[wanted]
            vars(state).update({name: stack[wanted] for name, stack in vars(state).items()})
    return duals, means


def dual_matrices(costs: Floats, rows: Floats, duals: Floats) -> Floats:
    return np.asarray(costs + _adjoint(rows, duals))


class _Iterates:
    """Every attribute has the programmes along its first axis. The first slack stands for an equality, and stays 0."""

    def __init__(self, costs: Floats, rows: Floats, cutoff: Floats) -> None:
        count, size = costs.shape[:2]
        self.costs, self.rows, self.cutoff = costs, rows, cutoff
        self.y = np.full((count, size + rows.shape[1]), _FIRST_MULTIPLIER)
        self.y[:, :size] = np.abs(costs - _FIRST_MULTIPLIER * rows.sum(axis=1)).sum(axis=2) + _FIRST_MARGIN
        self.moments, self.slacks = np.tile(np.eye(size) / 2, (count, 1, 1)), np.full(self.y.shape, 0.5)
        self.moments[:, 0, 0], self.slacks[:, 0] = 1.0, 0.0
        self.dual = dual_matrices(costs, rows, self.y)
        self.infeasible = np.ones(count)  # the share of the first residual that is left

    def gaps(self) -> Floats:
        return np.asarray(np.einsum("bij,bij->b", self.moments, self.dual) + np.einsum("bk,bk->b", self.slacks, self.y))

    def unsettled(self) -> np.ndarray:
        """Those that may still reach their cutoff. The others stop early, as centred duals give smaller boxes."""
        shortfall, gaps = self.cutoff + self.y[:, : self.costs.shape[1]].sum(axis=1), self.gaps()
        return np.asarray(
            (shortfall > 0) & (gaps > _GAP_TOLERANCE) & (gaps + self.infeasible > np.minimum(shortfall, 1.0))
        )

    def step(self) -> None:
        x, y, slacks, size = self.moments, self.y, self.slacks, self.costs.shape[1]
        mu = (_CENTRING * self.gaps() / (size + y.shape[1] - 1))[:, None]
        inverse: Floats = np.asarray(np.linalg.inv(self.dual), float)
        reciprocals: Floats = np.asarray(1 / y, float)
        reciprocals[:, 0] = 0.0
        right = mu * (_apply(self.rows, inverse) + reciprocals)
        right[:, :size] -= 1.0
        dy = np.linalg.solve(self._schur(inverse, slacks * reciprocals), right[:, :, None])[:, :, 0]
        ds = _adjoint(self.rows, dy)
        turn = ds @ inverse
        dx = mu[:, :, None] * inverse - x - x @ turn
        dx, dslacks = (dx + dx.transpose(0, 2, 1)) / 2, (mu - slacks * dy) * reciprocals - slacks
        primal = _step(np.linalg.inv(x) @ dx, dslacks[:, 1:] / slacks[:, 1:])
        dual = _step(turn, dy * reciprocals)
        x += primal[:, None, None] * dx
        slacks += primal[:, None] * dslacks
        self.dual += dual[:, None, None] * ds
        y += dual[:, None] * dy
        self.infeasible *= 1 - primal

    def _schur(self, inverse: Floats, diagonal: Floats) -> Floats:
        count, m, size, _ = self.rows.shape
        images = (self.moments[:, None] @ self.rows).reshape(count, m * size, size) @ inverse
        images = images.reshape(count, m, size * size)
        schur = np.empty((count, size + m, size + m))
        schur[:, :size, :size], schur[:, size:, :size] = self.moments * inverse, -images[:, :, :: size + 1]
        schur[:, :size, size:] = schur[:, size:, :size].transpose(0, 2, 1)
        schur[:, size:, size:] = self.rows.reshape(images.shape) @ images.transpose(0, 2, 1)
        np.einsum("bkk->bk", schur)[:] += diagonal
        return schur


def _apply(rows: Floats, matrices: Floats) -> Floats:
    count, m, size, _ = rows.shape
    values = rows.reshape(count, m, size * size) @ matrices.reshape(count, -1, 1)
    return np.concatenate([np.einsum("bii->bi", matrices), -values[:, :, 0]], axis=1)


def _adjoint(rows: Floats, duals: Floats) -> Floats:
    count, m, size, _ = rows.shape
    matrices = (-duals[:, None, size:] @ rows.reshape(count, m, size * size)).reshape(count, size, size)
    np.einsum("bii->bi", matrices)[:] += duals[:, :size]
    return matrices


def _step(turns: Floats, changes: Floats) -> Floats:
    """Short of where I + step * turn becomes singular. The trace of a high power is far cheaper than eigenvalues."""
    radii = np.sqrt(np.abs(np.einsum("bij,bji->b", turns, turns))) + 1e-300
    power = np.eye(turns.shape[1]) - turns / radii[:, None, None]
    for _ in range(_SQUARINGS):
        power = power @ power
    steepest = radii * (np.abs(np.einsum("bii->b", power)) ** 0.5**_SQUARINGS - 1)
    return np.asarray(_STEP_FRACTION / np.maximum(np.maximum(steepest, -changes.min(axis=1)), _STEP_FRACTION))
