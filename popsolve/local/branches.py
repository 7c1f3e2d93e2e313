"""Guesses at curves that follow the constraints: a few variables move like powers of t, and rows give the others."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Terms
from popsolve.algebra.germs import Germ, along, constant
from popsolve.presolve.model import Model, Ranges

_WORK_LIMIT = 40_000  # trials times terms
_MOST_TRIALS = 400  # however small the model
_HIGHEST_DEGREE = 40  # in t, of a variable that a row gives
_LARGE = 1e3  # a coordinate beyond this is taken to be on its way to infinity
_TINY = 1e-3  # a coordinate of a far point within this of its limit is taken to approach it
_ACTIVE_TOLERANCE = 1e-3  # of an inequality, relative to the size of its terms

# Probabilities.
_FOLLOW_ACTIVE = 0.6  # that a curve holds an active inequality at 0
_FOLLOW_INACTIVE = 0.15  # the same for any other
_DIVERGE = 0.5  # that an unbounded variable goes to infinity, with no far point as a guide
_STAY = 0.8  # that a variable does not approach a limit, with no such guide
_STAY_NEAR_LIMIT = 0.3  # the same where the far point has it near its limit


def branches(
    model: Model, ranges: Ranges, points: list[Floats], rng: np.random.Generator, deadline: float
) -> Iterator[dict[int, Germ]]:
    """`points` are nearly feasible. The farthest of them shows which rows and variables to try."""
    points = sorted(points, key=lambda x: np.abs(x).max()) or [np.clip(0.0, model.lower, model.upper)]
    far = points[-1] if np.abs(points[-1]).max() > _LARGE else None
    values, sizes = Functions([{}, *model.inequalities], model.n).measure(points[-1])
    chances = np.where(values <= _ACTIVE_TOLERANCE * sizes, _FOLLOW_ACTIVE, _FOLLOW_INACTIVE)[1:]
    for trial in range(min(_MOST_TRIALS, _WORK_LIMIT // (model.size + model.n) + 2)):
        if time.monotonic() > deadline:
            return
        met = [g for g, chance in zip(model.inequalities, chances, strict=True) if rng.random() < chance]
        guide = far if trial % 2 == 0 else None
        base = points[0 if guide is None else int(rng.integers(len(points)))]
        drivers = [_driver(ends, bool(model.integer[i]), base[i], guide, i, rng) for i, ends in enumerate(ranges)]
        try:
            if (curve := _follow(model, model.equalities + met, drivers, rng)) is not None:
                yield curve
        except ArithmeticError:
            continue


def _driver(
    ends: tuple[exact.Rational, exact.Rational],
    whole: bool,
    base: float,
    far: Floats | None,
    i: int,
    rng: np.random.Generator,
) -> dict[int, exact.Rational]:
    """Coefficients by power of t: the variable runs off, stays, or approaches a limit."""
    low, high = ends
    denominator = 1 if whole else int(rng.choice([1, 100]))
    rest = min(max(exact.simple(base if abs(base) < _LARGE else 1, denominator), low), high)
    signs = [sign for sign, end in ((1, high), (-1, low)) if math.isinf(end)]
    power, draw = int(rng.choice([1, 1, 1, 2, 2, 3])), rng.random()
    if far is not None and abs(far[i]) > _LARGE and (sign := 1 if far[i] > 0 else -1) in signs:
        return {0: rest, power: sign}
    if far is None and signs and draw < _DIVERGE:
        return {0: rest * int(rng.integers(2)), power: int(rng.choice(signs))}
    limit = min(max(exact.rational(0), low), high)
    if not whole and (draw > _STAY if far is None else 0 < abs(far[i] - limit) < _TINY and draw > _STAY_NEAR_LIMIT):
        return {0: limit, -power: 1 if limit == low else -1 if limit == high else int(rng.choice([-1, 1]))}
    return {0: rest}


def _follow(
    model: Model, rows: list[Terms], drivers: list[dict[int, exact.Rational]], rng: np.random.Generator
) -> dict[int, Germ] | None:
    """Takes the row with the fewest open variables, and solves it for one of them."""
    curve: dict[int, Germ] = {}
    rows = [rows[k] for k in rng.permutation(len(rows))]
    supports = list(map(exact.support, rows))  # the variables that are still open
    while rows:
        counts = list(map(len, supports))
        k = counts.index(min(counts))
        row, unknown = rows.pop(k), sorted(supports.pop(k))
        for support in supports:
            support.difference_update(unknown)
        powers = {i: max(m.count(i) for m in row) for i in unknown if not model.integer[i]}
        choices = sorted((i for i in powers if powers[i] <= 2), key=lambda i: powers[i] * rng.random())
        curve |= {i: Germ.of(drivers[i]) for i in unknown if i not in choices[:1]}
        if choices:
            root = _root(row, choices[0], curve, rng)
            curve[choices[0]] = Germ.of(drivers[choices[0]]) if root is None else root
            if curve[choices[0]].degree > _HIGHEST_DEGREE:
                return None
    return {i: curve[i] if i in curve else Germ.of(driver) for i, driver in enumerate(drivers)}


def _root(row: Terms, i: int, curve: dict[int, Germ], rng: np.random.Generator) -> Germ | None:
    c, b, a = (
        along({tuple(j for j in m if j != i): v for m, v in row.items() if m.count(i) == k}, curve) for k in range(3)
    )
    if not a:
        return -c / b if b else None
    root = (b * b - constant(4) * a * c).sqrt()
    return None if root is None else ((root if rng.random() < 0.5 else -root) - b) / (a + a)
