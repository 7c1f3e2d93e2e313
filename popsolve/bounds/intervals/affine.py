"""Affine arithmetic along a tape: each slot as a linear function of the free variables, with a bound on its error.

The free variables are scaled to [-1, 1]. Errors fall with the square of a box's width, where those of intervals
fall with the width itself. All holds only at the points that the given intervals leave.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra import enclosures
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.outward import up
from popsolve.bounds.tape import Calls, ModelTape, Products, Sums

_UNDERFLOW = 1e-200  # above what underflow loses
_LARGEST = 1e50  # stands for infinity where only sizes are compared


class AffineForms:
    """slot = table[slot, 0] + table[slot, 1:] . t, to within errors[slot]. It also narrows the `bounds` in place.

    Each error includes the tape's step error times the form's size, which pays for rounding in the step that uses it.
    """

    def __init__(self, tape: ModelTape, bounds: Floats) -> None:
        self._tape, self._bounds, free = tape, bounds, tape.free
        self.table = np.empty((tape.size, len(free) + 1, bounds.shape[2]))
        self.errors = np.empty(bounds.shape[1:])
        self._steps: list[tuple[Floats, Floats]] = []  # of each product or call: its own error, and its slopes
        self.centres, self.radii = centre_and_radius(bounds[:, free])
        forms, finite = np.zeros((len(free), *self.table.shape[1:])), np.isfinite(self.radii)
        forms[:, 0] = self.centres
        forms[np.arange(len(free)), 1 + np.arange(len(free))] = np.where(finite, self.radii, 0.0)
        self._store(free, forms, np.where(finite, 0.0, np.inf))
        for stage in tape.stages:
            if isinstance(stage, Sums):
                self._sums(stage)
            else:
                self._curved(stage, *(self._products(stage) if isinstance(stage, Products) else self._calls(stage)))

    def _sums(self, stage: Sums) -> None:
        shape = self.table.shape[1:]
        forms = stage.matrix @ self.table[stage.operands].reshape(len(stage.operands), shape[0] * shape[1])
        forms = forms.reshape(len(stage.targets), *shape)
        forms[:, 0] += stage.constants
        self._store(
            stage.targets,
            forms,
            stage.sizes @ self.errors[stage.operands] + self._tape.step_error * np.abs(stage.constants),
        )

    def _products(self, stage: Products) -> tuple[Floats, Floats, Floats, Floats]:
        """x y = b x + a y - a b + (x - a)(y - b)."""
        (a, r), (b, s) = centre_and_radius(self._bounds[:, stage.left]), centre_and_radius(self._bounds[:, stage.right])
        forms = self.table[stage.left] * b[:, None]
        forms += self.table[stage.right] * a[:, None]
        forms[:, 0] -= a * b
        slopes = np.abs(np.concatenate([b, a]))
        passed = (slopes * self.errors[stage.operands]).reshape(2, *a.shape).sum(axis=0)
        return forms, r * s + self._tape.step_error * np.abs(a * b), passed, slopes

    def _calls(self, stage: Calls) -> tuple[Floats, Floats, Floats, Floats]:
        upper, lower = self._bounds[0, stage.operands], -self._bounds[1, stage.operands]
        middle = lower / 2 + upper / 2
        if stage.function.degree == 2:
            square = (np.maximum(upper - middle, middle - lower)) ** 2
            slope, low, high = 2 * middle, middle**2, middle**2 + square
        else:
            slope, low, high = enclosures.band(stage.function, lower, upper)
        forms = self.table[stage.operands] * slope[:, None]
        forms[:, 0] += (low + high) / 2 - slope * middle
        own = (high - low) / 2 + self._tape.step_error * (np.abs(low) + np.abs(high) + np.abs(slope * middle))
        return forms, own, np.abs(slope) * self.errors[stage.operands], np.abs(slope)

    def _curved(self, stage: Products | Calls, forms: Floats, own: Floats, passed: Floats, slopes: Floats) -> None:
        """Where the interval is as narrow as the error, it serves as the form."""
        centre, radius = centre_and_radius(self._bounds[:, stage.targets])
        errors = own + passed
        rows, boxes = np.nonzero(~(errors < radius))
        forms[rows, :, boxes] = 0.0
        forms[rows, 0, boxes] = centre[rows, boxes]
        errors[rows, boxes] = own[rows, boxes] = radius[rows, boxes]
        self._steps.append((own, slopes))
        self._store(stage.targets, forms, errors)

    def _store(self, slots: Ints, forms: Floats, errors: Floats) -> None:
        centre, radius = forms[:, 0], np.abs(forms[:, 1:]).sum(axis=1) + errors
        margin = (self._tape.step_error + 1e-15 * forms.shape[1]) * (np.abs(centre) + radius) + _UNDERFLOW
        radius += margin
        self.table[slots], self.errors[slots] = forms, errors + margin
        self._bounds[:, slots] = np.fmin(self._bounds[:, slots], up(np.array([radius + centre, radius - centre])))

    def blame(self, slots: Ints, weights: Floats) -> Floats:
        """For each free variable, about how much of the weighted errors of these slots is due to its width."""
        adjoints, blame = np.zeros_like(self.errors), np.zeros_like(self.errors)
        adjoints[slots] = weights
        centres, radii = (np.minimum(np.abs(part), _LARGEST) for part in centre_and_radius(self._bounds))
        steps = reversed(self._steps)
        for stage in reversed(self._tape.stages):
            weight, passed = adjoints[stage.targets], blame[stage.targets]
            if isinstance(stage, Sums):
                widths = radii[stage.operands]
                adjoints[stage.operands] += stage.sizes.T @ weight
                blame[stage.operands] += widths * (stage.sizes.T @ (passed / (stage.sizes @ widths + _UNDERFLOW)))
                continue
            own, slopes = (np.fmin(part, _LARGEST) for part in next(steps))
            if isinstance(stage, Products):
                left, right = radii[stage.left], radii[stage.right]
                left, right = left * (centres[stage.right] + right), right * (centres[stage.left] + left)
                shares = np.array([left, right]) / (left + right + _UNDERFLOW)
                passed = (shares * passed + (0.25 + shares / 2) * (weight * own)).reshape(slopes.shape)
                weight = np.concatenate([weight, weight])
            else:
                passed += weight * own
            stage.scatter.add(adjoints, np.minimum(weight * slopes, _LARGEST))
            stage.scatter.add(blame, passed)
        return blame[self._tape.free]


def centre_and_radius(bounds: Floats) -> tuple[Floats, Floats]:
    """The centre and the radius, rounded up. An open interval has the centre 0."""
    centre = (bounds[0] - bounds[1]) / 2
    centre[~np.isfinite(centre)] = 0.0
    return centre, np.maximum(bounds[0] - centre, bounds[1] + centre) * (1 + 1e-15)


def unscaled(centres: Floats, radii: Floats, scaled: Floats) -> Floats:
    """The boxes in which t and -t stay below `scaled`, where x = centre + radius * t. Rounded outward."""
    steps = scaled * radii
    return up(np.array([centres, -centres]) + steps + 1e-15 * np.abs(steps))
