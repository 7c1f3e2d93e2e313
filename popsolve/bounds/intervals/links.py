"""Interval propagation through the links y = f(t), all of one function at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popsolve.algebra import enclosures, exact
from popsolve.algebra.arrays import Box, Floats, Ints
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import Function
from popsolve.algebra.outward import EPSILON, up
from popsolve.presolve.links import affine_parts
from popsolve.presolve.model import Link


class _Affine(NamedTuple):
    """slopes * x[variables] + constants. A constant one has the slope 0."""

    variables: Ints
    slopes: Floats
    constants: Floats

    @classmethod
    def of(cls, polynomials: Sequence[Terms]) -> _Affine:
        variables, slopes, constants = zip(*map(affine_parts, polynomials), strict=True)
        return cls(np.array([i or 0 for i in variables]), exact.to_floats(slopes), exact.to_floats(constants))

    def image(self, bounds: Floats) -> Box:
        ends = np.where(
            self.slopes == 0, 0.0, self.slopes * np.array([-bounds[1, self.variables], bounds[0, self.variables]])
        )
        low, high, size = ends.min(axis=0), ends.max(axis=0), np.abs(self.constants)
        return low + self.constants - 4 * EPSILON * (np.abs(low) + size), high + self.constants + 4 * EPSILON * (
            np.abs(high) + size
        )

    def narrow(self, bounds: Floats, lower: Floats, upper: Floats) -> None:
        doubt = 4 * EPSILON * np.abs(self.constants)
        sides = up(np.array([upper - self.constants + doubt, self.constants - lower + doubt])) / np.abs(self.slopes)
        sides = up(np.where(self.slopes == 0, np.inf, np.where(self.slopes > 0, sides, sides[::-1])))
        for side, values in zip(bounds, sides, strict=True):
            np.minimum.at(side, self.variables, values)


class Links:
    def __init__(self, links: Sequence[Link]) -> None:
        groups: dict[Function, list[Link]] = {}
        for link in links:
            groups.setdefault(link.function, []).append(link)
        self._groups = [
            (function, _Affine.of([link.value for link in group]), _Affine.of([link.argument for link in group]))
            for function, group in groups.items()
        ]

    def __len__(self) -> int:
        return len(self._groups)

    def narrow(self, bounds: Floats) -> None:
        """`bounds` are as in `outward`. A function that is undefined throughout leaves its value no room."""
        for function, values, arguments in self._groups:
            inputs = arguments.image(bounds)
            values.narrow(bounds, *enclosures.image(function, *inputs))
            arguments.narrow(bounds, *enclosures.preimage(function, *inputs, *values.image(bounds)))
