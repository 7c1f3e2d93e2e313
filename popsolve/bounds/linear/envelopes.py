"""Linear rows about the products and calls of a tape, for many boxes at once.

Every row reads `values . columns >= floor`. Its numbers are right to a relative `ERROR`, which a bound must allow for.
A row also holds with its values as they are: a rounded slope is that of a tangent nearby, and the floor allows for it.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra import enclosures
from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.algebra.functions import ABS, Function
from popsolve.bounds.tape import Calls, ModelTape, Products, Sums

ERROR = 4 * enclosures.MARGIN  # relative
_FIXED_LINES = 3  # on a side that can be convex: the line about the chord, and the tangents at both ends
_MOVING_TANGENTS = 5  # that follow the LP's solutions, on a convex side
_FEW_TANGENTS = 1  # likewise, on a side whose curvature changes
_STEEPEST = 1e10  # an LP solver can do nothing with a steeper row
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

    def rows(self, lower: Floats, upper: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        function, sign, low, high = self.function, self.sign, lower[self.operands], upper[self.operands]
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


class Envelopes:
    """A step gets rows only on the sides from which the objective or a constraint could gain.

    `tangents` holds, for each box, points at which tangents were wanted before; NaN where there is none yet.
    """

    def __init__(self, tape: ModelTape, widest: Floats) -> None:
        pressures, parts = _pressures(tape), list[_McCormick | _Lines]()
        for stage in tape.stages:
            for sign, wanted in zip((1, -1), pressures[:, stage.targets], strict=True):
                if isinstance(stage, Products):
                    parts.append(_McCormick(stage, sign, wanted))
                elif isinstance(stage, Calls):
                    parts += _lines(stage, sign, wanted, widest[:, stage.operands])
        self._parts = parts = [part for part in parts if len(part.columns)]
        self._rows = np.cumsum([0, *(len(part.columns) for part in parts)])
        self._tangents = np.cumsum([0, *(part.moving for part in parts)])
        self.columns = np.concatenate([self._rows[:0], *(part.columns.ravel() for part in parts)])
        self.lengths = np.concatenate([self._rows[:0], *(np.full(*part.columns.shape) for part in parts)])
        self.targets = self.columns[np.cumsum(self.lengths) - self.lengths]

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

    def separate(self, bounds: Floats, tangents: Floats, x: Floats, duals: Floats) -> Mask:
        """Notes in `tangents` where one would cut off x, in place of an idle one. Gives the slots for which it did."""
        cut = np.zeros(x.shape, dtype=bool)
        for part, start, row in zip(self._parts, self._tangents, self._rows, strict=False):
            if isinstance(part, _Lines) and part.moving:
                low, high, t = -bounds[1, part.operands], bounds[0, part.operands], x[part.operands]
                below = part.sign * (part.function.value(np, t) - x[part.targets]) > _VIOLATED * np.abs(x[part.targets])
                cut[part.targets] |= (
                    wanted := below & (part.sign * enclosures.curvature(part.function, low, high) > 0)
                )
                points = tangents[start : start + part.moving].reshape(-1, *t.shape)
                prices = duals[row + part.fixed * len(t) : row + len(part.columns)].reshape(points.shape)
                idle = np.where(prices > 0, 0.0, np.nan_to_num(np.abs(points - t), nan=1e300)).argmax(axis=0)
                steps, boxes = np.nonzero(wanted)
                points[idle[steps, boxes], steps, boxes] = t[steps, boxes]
        return cut


def _lines(stage: Calls, sign: int, wanted: Mask, limits: Floats) -> list[_Lines]:
    curvature = sign * enclosures.curvature(stage.function, -limits[1], limits[0])
    kinds = (
        (curvature > 0, _FIXED_LINES, _MOVING_TANGENTS if stage.function is not ABS else _FEW_TANGENTS),
        (curvature == 0, _FIXED_LINES, _FEW_TANGENTS),
        (curvature < 0, 1, 0),
    )
    return [
        _Lines(stage.function, sign, stage.targets[wanted & mask], stage.operands[wanted & mask], fixed, free)
        for mask, fixed, free in kinds
    ]


def _pressures(tape: ModelTape) -> Mask:
    """Whether a slot could gain from being lower than it should be, and whether from being higher."""
    pressures = np.zeros((2, tape.size), dtype=bool)
    pressures[:, tape.rows] = np.isfinite(tape.limits[:, tape.rows])
    pressures[0, tape.objective] = True
    for stage in reversed(tape.stages):
        if isinstance(stage, Sums):
            rising, falling, own = (
                (stage.matrix > 0).T,
                (stage.matrix < 0).T,
                pressures[:, stage.targets].T.astype(float),
            )
            pressures[:, stage.operands] |= (rising @ own + falling @ own[:, ::-1]).T > 0
        else:
            pressures[:, stage.operands] = True
    pressures[:, tape.domains] = True
    return pressures
