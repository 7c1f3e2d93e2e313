"""Following the paths of (1 - s) F(x) + s G(x) = 0 from s = 1 towards 0, many at a time, on a random affine chart."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats, Ints
from popsolve.roots.projective import Complexes, HomogeneousSystem, unit_numbers

# Values of u = -log s that every path stops at.
_CHECKPOINTS = np.log(10) * np.arange(3, 30, 2)
_MOST_STEPS = 1500  # of one batch of paths

# Control of the step length in u. The error ratio is a step's error over what the tolerance allows.
_FIRST_STEP = 1e-3  # of each path
_LARGEST_ERROR_RATIO = 4  # of a step that is accepted
_CONTRACTION = 10  # times the tolerance: the second Newton step over the first that gives an error ratio of 1
_ROUNDING_ERROR = 1e-9  # relative; a second Newton step this short says nothing of the contraction
_SAFETY_FACTOR = 0.9  # on the step length that the error ratio suggests
_LEAST_STEP_FACTOR = 0.6  # after an accepted step
_LARGEST_STEP_FACTOR = 2.0  # after an accepted step
_REJECTED_STEP_FACTOR = 0.5  # after a rejected one

# The end of a path.
_SHORTEST_STEP = 1e-13  # below this it is stuck
_MOST_REJECTIONS = 6  # recent ones; with more and a short step, it is stuck once past the second checkpoint
_SHORT_STEP = 1e-2  # for that test
_REJECTION_DECAY = 0.9  # the factor on the count of rejections at each accepted step
_END_TOLERANCE = 1e-7  # the remaining distance to a simple root, relative to the homogenising coordinate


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

    def track(self, numbers: Ints, tolerance: float, largest_norm: float, deadline: float) -> Paths:
        """Cubic Hermite prediction to about `tolerance`, then two Newton steps. A path ends beyond `largest_norm`."""
        degrees, count = self.system.degrees, len(numbers)
        turns = np.transpose(np.unravel_index(numbers, tuple(degrees[degrees > 1]) or (1,)))
        x = np.tile(np.append(self._roots, 1.0), (count, 1))
        x[:, np.flatnonzero(degrees > 1)] *= np.exp(2j * np.pi * turns / degrees[degrees > 1])
        x /= (x @ self._chart)[:, None]
        u, step, stage = np.zeros(count), np.full(count, _FIRST_STEP), np.zeros(count, dtype=np.intp)
        slope = self._newton(x, u)[1]
        square, cube = np.zeros_like(x), np.zeros_like(x)
        points = np.full((count, len(_CHECKPOINTS), x.shape[1]), np.nan, dtype=complex)
        live, rejections = np.arange(count), np.zeros(count)
        for _ in range(_MOST_STEPS):
            if not len(live) or time.monotonic() > deadline:
                break
            room = _CHECKPOINTS[stage[live]] - u[live]
            h = room / np.ceil(room / step[live])
            column = h[:, None]
            guess = x[live] + column * (slope[live] + column * (square[live] + column * cube[live]))
            first = self._newton(guess, u[live] + h)[0]
            second, tangent = self._newton(guess + first, u[live] + h)
            size = _norms(guess)
            error, remainder = _norms(first) / size, _norms(second) / size
            # A poor contraction means that another path is near.
            ratio = np.maximum(error / tolerance, remainder / (_CONTRACTION * tolerance * error + _ROUNDING_ERROR))
            good = ratio < _LARGEST_ERROR_RATIO
            factor = np.clip(_SAFETY_FACTOR * ratio**-0.25, _LEAST_STEP_FACTOR, _LARGEST_STEP_FACTOR)
            step[live] = h * np.where(good, factor, _REJECTED_STEP_FACTOR)
            rejections[live] = np.where(good, _REJECTION_DECAY * rejections[live], rejections[live] + 1)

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
            struggling = (stage[live] > 1) & (rejections[live] > _MOST_REJECTIONS) & (step[live] < _SHORT_STEP)
            stuck = (step[live] < _SHORTEST_STEP) | struggling
            # Near a simple root x(s) = x(0) + c s, so the slope is what remains of the way.
            height = np.abs(x[live, -1])
            converged, diverged = _norms(slope[live]) < _END_TOLERANCE * height, largest_norm * height < size
            ended = (stage[live] > 0) & (converged | diverged)
            live = live[~(stuck | ended | (stage[live] == len(_CHECKPOINTS)))]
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
