"""Following the paths of (1 - s) F(x) + s G(x) = 0 from s = 1 towards 0, many at a time, on a random affine chart."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats, Ints
from popsolve.roots.projective import Complexes, HomogeneousSystem, unit_numbers

# Values of u = -log s that every path stops at.
CHECKPOINTS = np.log(10) * np.arange(3, 30, 2)
MOST_STEPS = 1500
NOISE = 1e-9


class Paths(NamedTuple):
    """`points` is by path and checkpoint, and NaN from the first checkpoint that the path did not reach."""

    points: Complexes
    last: Complexes


class Homotopy:
    """The start system is G_i = gamma_i (x_i^d_i - r_i x_n^d_i), with random gamma and r of modulus 1."""

    def __init__(self, system: HomogeneousSystem, rng: np.random.Generator) -> None:
        self.system, n = system, system.n
        self._gamma, self._roots = unit_numbers(rng, n), unit_numbers(rng, n)
        self._chart = unit_numbers(rng, n + 1) / np.sqrt(n + 1)

    def track(self, numbers: Ints, tolerance: float, horizon: float, deadline: float) -> Paths:
        """Cubic Hermite prediction to about `tolerance`, then two Newton steps. A path ends beyond the horizon."""
        degrees, count = self.system.degrees, len(numbers)
        turns = np.transpose(np.unravel_index(numbers, tuple(degrees[degrees > 1]) or (1,)))
        x = np.tile(np.append(self._roots, 1.0), (count, 1))
        x[:, np.flatnonzero(degrees > 1)] *= np.exp(2j * np.pi * turns / degrees[degrees > 1])
        x /= (x @ self._chart)[:, None]
        u, step, stage = np.zeros(count), np.full(count, 1e-3), np.zeros(count, dtype=np.intp)
        slope = self._newton(x, u)[1]
        square, cube = np.zeros_like(x), np.zeros_like(x)
        points = np.full((count, len(CHECKPOINTS), x.shape[1]), np.nan, dtype=complex)
        live, refusals = np.arange(count), np.zeros(count)
        for _ in range(MOST_STEPS):
            if not len(live) or time.monotonic() > deadline:
                break
            room = CHECKPOINTS[stage[live]] - u[live]
            h = room / np.ceil(room / step[live])
            column = h[:, None]
            guess = x[live] + column * (slope[live] + column * (square[live] + column * cube[live]))
            first = self._newton(guess, u[live] + h)[0]
            second, tangent = self._newton(guess + first, u[live] + h)
            size = _norms(guess)
            error, remainder = _norms(first) / size, _norms(second) / size
            # A poor contraction means that another path is near.
            strain = np.maximum(error / tolerance, remainder / (10 * tolerance * error + NOISE))
            good = strain < 4
            step[live] = h * np.where(good, np.clip(0.9 * strain**-0.25, 0.6, 2.0), 0.5)
            refusals[live] = np.where(good, 0.9 * refusals[live], refusals[live] + 1)

            moved, column, tangent = live[good], column[good], tangent[good]
            reached = (guess + first + second)[good]
            chord = (reached - x[moved]) / column
            square[moved] = (slope[moved] + 2 * tangent - 3 * chord) / column
            cube[moved] = (slope[moved] + tangent - 2 * chord) / column**2
            x[moved], slope[moved], u[moved] = reached, tangent, u[moved] + h[good]
            arrived = live[good & (h == room)]
            points[arrived, stage[arrived]] = x[arrived]
            stage[arrived] += 1
            # Close to a singular end, rounding errors stop all progress.
            stuck = (step[live] < 1e-13) | ((stage[live] > 1) & (refusals[live] > 6) & (step[live] < 1e-2))
            # Near a simple root x(s) = x(0) + c s, so the slope is what remains of the way.
            height = np.abs(x[live, -1])
            ended = (stage[live] > 0) & ((_norms(slope[live]) < 1e-7 * height) | (horizon * height < size))
            live = live[~(stuck | ended | (stage[live] == len(CHECKPOINTS)))]
        return Paths(points, x)

    def _newton(self, x: Complexes, u: Floats) -> tuple[Complexes, Complexes]:
        """The Newton step at fixed u, and the tangent dx/du."""
        n, degrees, s = self.system.n, self.system.degrees, np.exp(-u)[:, None]
        jacobians = self.system.jacobians(x)
        target = np.einsum("pij,pj->pi", jacobians, x) / degrees
        own = self._gamma * x[:, :n] ** (degrees - 1)
        shared = -self._gamma * self._roots**degrees * x[:, n:] ** (degrees - 1)
        start = own * x[:, :n] + shared * x[:, n:]
        matrices, right = np.empty((len(x), n + 1, n + 1), complex), np.zeros((len(x), n + 1, 2), complex)
        np.multiply(jacobians, (1 - s)[..., None], out=matrices[:, :n])
        matrices[:, np.arange(n), np.arange(n)] += s * degrees * own
        matrices[:, :n, n] += s * degrees * shared
        matrices[:, n], right[:, n, 0] = self._chart, 1 - x @ self._chart
        right[:, :n, 0], right[:, :n, 1] = (s - 1) * target - s * start, s * (start - target)
        solution: Complexes
        try:
            solution = np.linalg.solve(matrices, right).astype(complex, copy=False)
        except np.linalg.LinAlgError:
            singular = ~(np.abs(np.linalg.slogdet(matrices)[0]) > 0)
            matrices[singular], right[singular] = np.eye(n + 1), np.nan
            solution = np.linalg.solve(matrices, right).astype(complex, copy=False)
        return solution[..., 0], solution[..., 1]


def _norms(x: Complexes) -> Floats:
    return np.linalg.norm(x, axis=1)
