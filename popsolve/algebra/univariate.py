"""Rigorous ranges and inverse images of many univariate polynomials at once."""

from __future__ import annotations

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.algebra.outward import HUGE, up

SLACK = 1e-12


class Univariates:
    """Polynomials of one degree, a column of `coefficients` each, constant first. Intervals are as in `outward`."""

    def __init__(self, coefficients: Floats) -> None:
        self.coefficients, self.degree = coefficients, len(coefficients) - 1
        k = np.arange(self.degree + 1)[:, None]
        # Three polynomials for one pass of Horner's rule: p, and majorants of p and p'' in |x|.
        bend = np.roll(np.abs(coefficients) * k * (k - 1), -2, axis=0)
        self._stack = np.stack([coefficients, np.abs(coefficients), bend], axis=1)[..., None]
        self._turning = _root_bounds((coefficients * k)[1:])
        self._grid = np.linspace(0, 1, 1 + min(64, max(4, 1000 // coefficients.shape[1])))

    def image(self, x: Floats) -> Floats:
        low, high = -x[1], x[0]
        return up(self._slices(self._points(low, high))[1].max(axis=2))

    def preimage(self, x: Floats, z: Floats) -> Floats:
        """What is left of x when p(x) lies in z."""
        # Beyond the roots of p - level, p is on the side of the level that its leading term says.
        rising = np.sign(self.coefficients[-1]) * np.array([[1], [(-1) ** self.degree]])
        for side, sign in enumerate((1, -1)):
            shifted = self.coefficients.copy()
            shifted[0] = -sign * z[side]
            x = np.where(sign * rising > 0, np.fmin(x, _root_bounds(shifted)), x)
        low, high = -x[1], np.maximum(x[0], -x[1])
        points, ranges = self._slices(self._points(low, high))
        possible = (ranges >= -z[::-1, :, None]).all(axis=0)
        ends = np.where(possible, np.array([points[:, 1:], -points[:, :-1]]), -HUGE).max(axis=2)
        return up(ends, 0.0)

    def _points(self, low: Floats, high: Floats) -> Floats:
        """A sorted grid from low to high: one part covers the interval, the other the turning points within it."""
        inner = np.clip(np.array([-self._turning[1], self._turning[0]]), low, high)
        outer = np.array([low, high])
        ends = np.array([inner, np.where(np.isfinite(outer), outer, inner)])[..., None]
        grids = np.clip(ends[:, 0] + (ends[:, 1] - ends[:, 0]) * self._grid, low[:, None], high[:, None])
        return np.sort(np.concatenate([*grids, inner[1, :, None], outer.T], axis=1))

    def _slices(self, points: Floats) -> tuple[Floats, Floats]:
        """The range between neighbouring points: p leaves its chord by at most max |p''| width^2 / 8."""
        arguments = np.array([points, np.abs(points), np.abs(points)])
        total = self._stack[-1]
        for coefficient in self._stack[-2::-1]:
            total = total * arguments + coefficient
        values, sizes, bends = total
        error = (SLACK + 1e-15 * self.degree) * sizes + 1e-200 * (points != 0)
        # At an infinite end, a side towards which p does not grow is bounded by the neighbouring point.
        ends = np.array([values, -values])
        ends = np.where(np.isinf(points), ends, np.where(np.isfinite(error), ends + error, np.inf))
        left, right = points[:, :-1], points[:, 1:]
        sag = np.maximum(bends[:, :-1], bends[:, 1:]) * (right - left) ** 2 * (1 + 1e-9)
        steep = np.abs(np.diff(values)) - error[:, :-1] - error[:, 1:] > sag
        monotone = steep | (left >= self._turning[0, :, None]) | (right <= -self._turning[1, :, None]) | (left == right)
        ranges = np.maximum(ends[..., :-1], ends[..., 1:]) + np.where(monotone, 0.0, sag / 8)
        return points, np.where(np.isnan(ranges), np.inf, ranges)


def _root_bounds(coefficients: Floats) -> Floats:
    """Bounds on the positive roots of p(x) and of p(-x), by Kioustelidis: 2 max (-a[d - k] / a[d]) ** (1 / k)."""
    k = np.arange(len(coefficients) - 1, 0, -1)[:, None]
    ratios = -coefficients[:-1] / coefficients[-1]
    ratios = np.maximum(np.array([ratios, ratios * (-1) ** k]), 0.0)
    return up(2 * (ratios ** (1 / k)).max(axis=1), 1e-9)
