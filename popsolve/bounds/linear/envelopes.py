"""Linear rows about the products and calls of a tape, for many boxes at once.

Every row reads `values . columns >= floor`. Its numbers are right to a relative `ERROR`, which a bound must allow for.
A row also holds with its values as they are: a rounded slope is that of a tangent nearby, and the floor allows for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from popsolve.algebra import enclosures
from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.algebra.functions import ABS, Function
from popsolve.bounds.tape import Calls, ModelTape, Products, Sums

ERROR = 4 * enclosures.MARGIN  # relative
_FIXED_LINES = 3  # on a side that can be convex: the line about the chord, and the tangents at both ends
_MOVING_TANGENTS = 5  # that follow the LP's solutions, on a convex side
_MANY_CALLS = 200  # of one function; with more, each gets only
_FEWER_MOVING_TANGENTS = 3
_FEW_TANGENTS = 1  # likewise, on a side whose curvature changes
_STEEPEST = 1e10  # an LP solver can do nothing with a steeper row
_LARGEST_RATIO = 1e4  # of a perspective, at which it gets a tangent
_VIOLATED = 1e-9  # relative: a solution this far beyond the function gets a tangent


class _McCormick:
    """McCormick's rows below `sign` times products: (x - a)(y - b) has a known sign at each corner (a, b)."""

    moving = 0

    def __init__(self, stage: Products, sign: int, wanted: Mask) -> None:
        self._sign, self._left, self._right = sign, stage.left[wanted], stage.right[wanted]
        self.columns = np.tile(np.transpose([stage.targets[wanted], self._left, self._right]), (2, 1))

    def rows(self, lower: Floats, upper: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        a = np.concatenate([lower[self._left], upper[self._left]])
        b = np.concatenate([lower[self._right], upper[self._right]][:: self._sign])
        return self._sign * np.stack([np.ones_like(a), -b, -a], axis=1), -self._sign * a * b


class _Lines:
    """Rows below `sign` times a function: tangents where that is convex, else one line about its chord."""

    def __init__(self, function: Function, sign: int, targets: Ints, operands: Ints, fixed: int, free: int) -> None:
        self.function, self.sign, self.targets, self.operands = function, sign, targets, operands
        self.fixed, self.moving = fixed, free * len(targets)
        self.columns = np.tile(np.transpose([targets, operands]), (fixed + free, 1))

    def interval(self, lower: Floats, upper: Floats) -> Box:
        """Of the function's argument."""
        return lower[self.operands], upper[self.operands]

    def argument(self, x: Floats) -> Floats:
        return x[self.operands]

    def tangent_value(self, x: Floats, t: Floats) -> Floats:
        """What the tangent at t gives the target at x."""
        return np.asarray(self.function.value(np, t))

    def rows(self, lower: Floats, upper: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        function, sign, (low, high) = self.function, self.sign, self.interval(lower, upper)
        slope, least, most = enclosures.band(function, low, high)
        middle = low / 2 + high / 2
        slopes, values, places = slope[None], (least if sign > 0 else most)[None], middle[None]
        if self.fixed > 1:
            near = np.clip(0.0, low, high)
            start, end = np.maximum(low, near - 2 - np.abs(near)), np.minimum(high, near + 2 + np.abs(near))
            start, end = np.where(np.isfinite(low), low, start), np.where(np.isfinite(high), high, end)
            free = np.clip(tangents.reshape(-1, *low.shape), low, high)
            free = np.where(
                np.isnan(free),
                start + (end - start) * (np.arange(len(free)) + 1)[:, None, None] / (len(free) + 1),
                free,
            )
            t = np.concatenate([[start, end], free])
            convex = sign * enclosures.curvature(function, low, high) > 0
            slopes, values, places = (
                np.concatenate([first, np.where(convex, rest, np.nan)])
                for first, rest in ((slopes, function.slope(np, t)), (values, function.value(np, t)), (places, t))
            )
        margins = ERROR * (np.abs(values) + (np.abs(slopes) + bool(function.turns)) * np.abs(places)) + 1e-200
        floors = sign * (values - slopes * places) - margins
        slopes = slopes.reshape(len(self.columns), -1)
        return sign * np.stack([np.ones_like(slopes), -slopes], axis=1), floors.reshape(slopes.shape)


class Scaling(NamedTuple):
    """A call in perspective, with a scale u. Intervals are as in `outward`.

    Either u >= 0 is a slot, and target and operand stand for u f(t) and u t, which are 0 where u is. Or u is a binary
    variable or its complement: at 1 they are f(t) and t, and at 0 they lie in `off`.
    """

    target: int
    operand: int
    scale: int
    complemented: bool
    ratio: int  # the slot that holds t, or -1
    on: tuple[float, float]  # t lies in here too, where u > 0
    off: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))


class _ScaledLines(_Lines):
    """Each row r >= floor becomes r >= floor u + k (1 - u), where r >= k at u = 0 (Frangioni and Gentile 2006)."""

    def __init__(self, function: Function, sign: int, scalings: list[Scaling], fixed: int, free: int) -> None:
        targets, operands, self._scales, self._complemented, self._ratios, on, off = map(
            np.array, zip(*scalings, strict=True)
        )
        super().__init__(function, sign, targets, operands, fixed, free)
        self._on, self._off = on.T[:, :, None], off.transpose(1, 2, 0)[:, :, :, None]
        self._origin = (self._off[:, 0] - self._off[:, 1]) / 2  # of the target and the operand
        self.columns = np.column_stack([self.columns, np.tile(self._scales, fixed + free)])

    def interval(self, lower: Floats, upper: Floats) -> Box:
        held = self._ratios[:, None] >= 0
        high = np.minimum(np.where(held, upper[self._ratios], np.inf), self._on[0])
        return np.minimum(np.maximum(np.where(held, lower[self._ratios], -np.inf), -self._on[1]), high), high

    def argument(self, x: Floats) -> Floats:
        moved = x[self.operands] - self._origin[1]
        return self._origin[1] + moved / np.maximum(self._scale(x), np.abs(moved) / _LARGEST_RATIO + 1e-300)

    def tangent_value(self, x: Floats, t: Floats) -> Floats:
        u, (value, operand) = self._scale(x), self._origin * (1 - self._scale(x))
        slope = self.function.slope(np, t)
        return np.asarray(value + u * self.function.value(np, t) + slope * (x[self.operands] - operand - u * t))

    def rows(self, lower: Floats, upper: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        values, floors = super().rows(lower, upper, tangents)
        count = len(floors) // len(self.targets)
        off, complemented = np.tile(self._off, (1, 1, count, 1)), np.tile(self._complemented, count)[:, None]
        parts = [np.minimum(values[:, k] * off[k, 0], -values[:, k] * off[k, 1]) for k in range(2)]
        k, size = parts[0] + parts[1], np.abs(parts[0]) + np.abs(parts[1])
        margins = ERROR * (size + np.abs(floors)) * ((size > 0) | complemented)
        entries = np.where(complemented, floors - k, k - floors)
        return np.concatenate([values, entries[:, None]], axis=1), np.where(complemented, floors, k) - margins

    def _scale(self, x: Floats) -> Floats:
        return np.where(self._complemented[:, None], 1 - x[self._scales], x[self._scales])


class Structure(NamedTuple):
    """What is known of a tape beyond its steps."""

    perspectives: Mapping[tuple[Function, int], list[Scaling]] = {}  # by the function, and the side that they bound
    switched: Mapping[int, Scaling] = {}  # by the target, the calls that a binary variable switches off
    idle: Sequence[int] = ()  # the slots of constraints that the perspectives imply
    covered: Sequence[tuple[int, int]] = ()  # the slots that they bound exactly, each with its side


class Envelopes:
    """A step gets rows only on the sides from which the objective or a constraint could gain.

    `tangents` holds, for each box, points at which tangents were wanted before; NaN where there is none yet.
    """

    def __init__(self, tape: ModelTape, widest: Floats, structure: Structure) -> None:
        pressures, parts = _pressures(tape, widest, structure), list[_McCormick | _Lines]()
        self.perspectives = structure.perspectives
        self.needed: Mask = pressures[0] | pressures[1]  # the slots whose steps count
        for stage in tape.stages:
            for sign, wanted in zip((1, -1), pressures[:, stage.targets], strict=True):
                if isinstance(stage, Products):
                    parts.append(_McCormick(stage, sign, wanted))
                elif isinstance(stage, Calls):
                    parts += _lines(stage, sign, wanted, widest[:, stage.operands], structure.switched)
        for (function, sign), scalings in structure.perspectives.items():
            parts.append(_ScaledLines(function, sign, scalings, _FIXED_LINES, _moving_tangents(len(scalings))))
        self._parts = parts = [part for part in parts if len(part.columns)]
        self._rows = np.cumsum([0, *(len(part.columns) for part in parts)])
        self._tangents = np.cumsum([0, *(part.moving for part in parts)])
        self.columns = np.concatenate([self._rows[:0], *(part.columns.ravel() for part in parts)])
        self.lengths = np.concatenate([self._rows[:0], *(np.full(*part.columns.shape) for part in parts)])
        self.targets = self.columns[np.cumsum(self.lengths) - self.lengths]

    def nonconvex(self, widest: Floats) -> tuple[Ints, Ints]:
        """The pairs of factors of the products, and the operands of the calls that tangents cannot follow."""
        pairs = [part.columns[: len(part.columns) // 2, 1:] for part in self._parts if isinstance(part, _McCormick)]
        operands = [self._rows[:0]]
        for part in (part for part in self._parts if isinstance(part, _Lines)):
            low, high = part.interval(-widest[1, :, None], widest[0, :, None])
            operands.append(part.operands[part.sign * enclosures.curvature(part.function, low, high)[:, 0] <= 0])
        return np.unique(np.vstack([np.zeros((0, 2), np.intp), *pairs]), axis=0), np.unique(np.concatenate(operands))

    def no_tangents(self, boxes: int) -> Floats:
        return np.full((self._tangents[-1], boxes), np.nan)

    def rows(self, bounds: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        """The values of all entries, and the floors. A row that an LP solver could not use is empty."""
        values, floors = [bounds[0, :0]], [bounds[0, :0]]
        for part, start in zip(self._parts, self._tangents, strict=False):
            entries, floor = part.rows(-bounds[1], bounds[0], tangents[start : start + part.moving])
            usable = (np.abs(entries).max(axis=1) < _STEEPEST) & (np.abs(floor) < _STEEPEST**1.5)
            values.append(np.where(usable[:, None], entries, 0.0).reshape(part.columns.size, -1))
            floors.append(np.where(usable, floor, -np.inf))
        return np.concatenate(values), np.concatenate(floors)

    def touch(self, tangents: Floats, x: Floats) -> Mask:
        """Moves each function's first tangent to the point x. Gives the rows of those tangents."""
        moved = np.zeros(len(self.lengths), dtype=bool)
        for part, start, row in self._moving_parts():
            count = len(part.targets)
            tangents[start : start + count] = part.argument(x)
            moved[row : row + count] = True
        return moved

    def separate(self, bounds: Floats, tangents: Floats, x: Floats, duals: Floats) -> Floats:
        """Notes in `tangents` where one would cut off x, in place of an idle one. Gives by how much, for each slot."""
        depths = np.zeros(x.shape)
        for part, start, row in self._moving_parts():
            low, high = part.interval(-bounds[1], bounds[0])
            t = np.clip(part.argument(x), low, high)
            depth = part.sign * (part.tangent_value(x, t) - x[part.targets])
            convex = part.sign * enclosures.curvature(part.function, low, high) > 0
            wanted = convex & (depth > _VIOLATED * np.abs(x[part.targets]))
            depths[part.targets] += np.where(wanted, depth, 0.0)
            points = tangents[start : start + part.moving].reshape(-1, *t.shape)
            prices = duals[row : row + part.moving].reshape(points.shape)
            idle = np.where(prices > 0, 0.0, np.nan_to_num(np.abs(points - t), nan=1e300)).argmax(axis=0)
            steps, boxes = np.nonzero(wanted)
            points[idle[steps, boxes], steps, boxes] = t[steps, boxes]
        return depths

    def _moving_parts(self) -> Iterator[tuple[_Lines, int, int]]:
        """Each with the place of its first moving tangent, and with that one's row."""
        for part, start, row in zip(self._parts, self._tangents, self._rows, strict=False):
            if isinstance(part, _Lines) and part.moving:
                yield part, start, row + part.fixed * len(part.targets)


def _moving_tangents(count: int) -> int:
    return _MOVING_TANGENTS if count <= _MANY_CALLS else _FEWER_MOVING_TANGENTS


def _lines(stage: Calls, sign: int, wanted: Mask, limits: Floats, switched: Mapping[int, Scaling]) -> list[_Lines]:
    function, parts = stage.function, list[_Lines]()
    curvature = sign * enclosures.curvature(function, -limits[1], limits[0])
    kinds = (
        (curvature > 0, _FIXED_LINES, _moving_tangents(wanted.sum()) if function is not ABS else _FEW_TANGENTS),
        (curvature == 0, _FIXED_LINES, _FEW_TANGENTS),
        (curvature < 0, 1, 0),
    )
    has_switch = np.isin(stage.targets, list(switched)) if switched else np.zeros(len(wanted), dtype=bool)
    for mask, fixed, free in kinds:
        plain = wanted & mask & ~has_switch
        parts.append(_Lines(function, sign, stage.targets[plain], stage.operands[plain], fixed, free))
        if scalings := [switched[target] for target in stage.targets[wanted & mask & has_switch].tolist()]:
            parts.append(_ScaledLines(function, sign, scalings, fixed, free))
    return parts


def _pressures(tape: ModelTape, widest: Floats, structure: Structure) -> Mask:
    """Whether a slot's step is needed to keep it from being lower than it should be, and whether from being higher."""
    pressures, exposed = np.zeros((2, tape.size), dtype=bool), np.ones((2, tape.size), dtype=bool)
    pressures[:, tape.rows] = np.isfinite(tape.limits[:, tape.rows])
    pressures[:, list(structure.idle)] = False
    pressures[0, tape.objective] = True
    pressures[:, tape.domains] |= widest[1, tape.domains] >= tape.limits[1, tape.domains]
    for scaling in (scaling for scalings in structure.perspectives.values() for scaling in scalings):
        pressures[:, [scaling.operand, scaling.scale]] = True
    for slot, sign in structure.covered:
        exposed[0 if sign > 0 else 1, slot] = False
    for stage in reversed(tape.stages):
        pressures[:, stage.targets] &= exposed[:, stage.targets]
        own = pressures[:, stage.targets]
        if isinstance(stage, Sums):
            rising, falling, own = (stage.matrix > 0).T, (stage.matrix < 0).T, own.T.astype(float)
            pressures[:, stage.operands] |= (rising @ own + falling @ own[:, ::-1]).T > 0
        else:
            pressures[:, stage.operands[np.resize(own.any(axis=0), len(stage.operands))]] = True
    return pressures
