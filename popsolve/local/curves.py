"""The search for a proof of unboundedness: curves are guessed, screened in floats, and proved in rationals."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Rational, simple
from popsolve.algebra.germs import Germ, along
from popsolve.algebra.nullspace import Vector, onto_nullspace
from popsolve.feasibility.evidence import Curve
from popsolve.local.branches import branches
from popsolve.local.directions import Direction, directions
from popsolve.local.elimination import eliminate
from popsolve.local.solver import LocalSolver
from popsolve.presolve.links import as_polynomial
from popsolve.presolve.model import Model, Ranges

_SCREENING_WORK = 1_000_000  # curves that are screened in floats, times the size of the model
_PROVING_WORK = 60_000  # curves that are tried in rationals, times the size of the model
_MOST_PROOFS = 60  # curves that are tried in rationals, however small the model
_LARGEST_MATRIX = 16  # rows of a matrix inequality
_ALGEBRAIC_DEGREE = 4  # the highest of a row that stands for a function

# Base points.
_RANDOM_STARTS = 2  # of the local search for them
_RANDOM_START_SIZE = 2000  # variables and terms, from which a model gets no random start
_RANDOM_SPREAD = 3  # the standard deviation of those starts
_FAR_BASE = 1e4  # a base point with a larger coordinate is tried last
_MARGIN_DIVISOR = 10**5  # an inequality's margin is its largest coefficient over this
_DENOMINATORS = (10, 10**9)  # the largest in a coarse and in a fine rational point

# Screening.
_FAR_PARAMETER = 1e6  # the t at which a curve is tested, relative to the size of its base point
_CANCELLATION = 1e-14  # a value below this share of its terms is rounding error
_TERM_GROWTH = 100  # the factor by which those terms must have grown along the curve
_CLEAR_VIOLATION = 1e-7  # a larger scaled violation rules a curve out


def find_curve(
    model: Model,
    ranges: Ranges,
    points: list[Floats],
    rng: np.random.Generator,
    deadline: float,
    prove: Callable[[list[Germ]], Curve | None],
) -> Curve | None:
    """For each variable a function of t: feasible for all t >= 0, with the objective falling to -inf.

    Where integer variables move, their coefficients are whole and the curve is feasible for whole t.
    """
    if (polynomial := as_polynomial(model, _ALGEBRAIC_DEGREE)) is None:
        return None
    model = replace(polynomial, nodes=0)
    open_ended = np.isinf(model.lower) | np.isinf(model.upper)
    if not open_ended[list(exact.support(model.objective))].any() or time.monotonic() > deadline:
        return None
    if any(len(matrix) > _LARGEST_MATRIX for matrix in model.matrices):
        return None
    reduced, definitions = eliminate(model, ranges, deadline)
    size = model.n + model.size
    points = [np.clip(point, reduced.lower, reduced.upper) for point in points if np.isfinite(point).all()]
    inner = [
        ends if reduced.lower[i] < reduced.upper[i] else (exact.rational(reduced.lower[i]),) * 2
        for i, ends in enumerate(ranges)
    ]
    with np.errstate(all="ignore"):
        proofs = max(2, min(_MOST_PROOFS, _PROVING_WORK // size))
        straight = islice(_guesses(reduced, inner, points[:2] + points[2:][-2:], size, rng, deadline), proofs)
        for curve in chain(straight, branches(reduced, inner, points, rng, deadline)):
            for i, image in reversed(definitions):
                curve[i] = along(image, curve)
            if (proved := prove([curve[i] for i in range(model.n)])) is not None:
                return proved
    return None


def _guesses(
    model: Model, ranges: Ranges, points: list[Floats], size: int, rng: np.random.Generator, deadline: float
) -> Iterator[dict[int, Germ]]:
    if time.monotonic() > deadline:
        return
    objective, judge = Functions([model.objective], model.n), LocalSolver(model)
    solver = LocalSolver(_interior(model))
    draws = _RANDOM_STARTS if size < _RANDOM_START_SIZE else 0
    starts = [np.zeros(model.n), *points[:2], *rng.normal(size=(draws, model.n)) * _RANDOM_SPREAD]
    bases = [*points, np.clip(0.0, model.lower, model.upper), *(solver.refine(x, deadline=deadline) for x in starts)]
    bases += [np.where(np.isfinite(side), side, bases[-1]) for side in (model.lower, model.upper)]
    bases = sorted({x.tobytes(): x for x in bases}.values(), key=lambda x: np.abs(x).max() > _FAR_BASE)
    exact_bases: dict[int, list[list[Rational]]] = {}
    for direction in islice(directions(model, points, rng, deadline), _SCREENING_WORK // (size * len(bases)) + 2):
        for k, base in enumerate(bases):
            if time.monotonic() > deadline:
                return
            if _plausible(objective, judge, base, direction):
                if k not in exact_bases:
                    exact_bases[k] = _exact_points(model, ranges, base)
                for point in exact_bases[k]:
                    moves = {i: {power: d} for i, (d, power) in direction.items()}
                    yield {i: Germ.of({0: c, **moves.get(i, {})}) for i, c in enumerate(point)}


def _interior(model: Model) -> Model:
    """The feasibility problem with a margin on each inequality, so that its solutions survive rounding."""
    tighter = [
        exact.add(g, exact.affine(-max(map(abs, g.values()), default=0) / _MARGIN_DIVISOR)) for g in model.inequalities
    ]
    return replace(model, objective={}, inequalities=tighter)


def _plausible(objective: Functions, judge: LocalSolver, base: Floats, direction: Direction) -> bool:
    """False if floats show clearly that, far along the curve, a constraint fails or the objective does not fall."""
    variables = list(direction)
    steps = np.array([exact.to_float(d) for d, _ in direction.values()])
    powers = np.array([k for _, k in direction.values()])
    t = _FAR_PARAMETER * max(1.0, np.abs(base).max())
    near, far = base.copy(), base.copy()
    far[variables] += steps * t**powers
    near[variables] += steps * (t / 2) ** powers
    (value,), (size,) = objective.measure(far)
    # Where the terms cancel to below their rounding error, floats cannot tell.
    cancelled = abs(value) < _CANCELLATION * size and size > _TERM_GROWTH * objective.measure(base)[1][0]
    if not cancelled and value >= objective.values(near)[0]:
        return False
    return not _CLEAR_VIOLATION < judge.assess(far)[1] < math.inf


def _exact_points(model: Model, ranges: Ranges, x: Floats) -> list[list[Rational]]:
    """Rational points near x, coarse and fine, with the equalities solved for variables in which they are linear."""
    linear = set(np.flatnonzero(~model.integer & (model.lower < x) & (x < model.upper)).tolist())
    for m in (m for h in model.equalities for m in h):
        linear.difference_update([i for i in m if i in linear][1:])
    found = []
    for denominator in _DENOMINATORS:
        rounded = (simple(v, 1 if whole else denominator) for v, whole in zip(x.tolist(), model.integer, strict=True))
        point = [min(max(v, low), high) for v, (low, high) in zip(rounded, ranges, strict=True)]
        equations: list[Vector] = [{} for _ in model.equalities]
        for equation, h in zip(equations, model.equalities, strict=True):
            for m, c in h.items():
                unknown = next((i for i in m if i in linear), -1)
                equation[unknown] = equation.get(unknown, 0) + math.prod((point[i] for i in m if i != unknown), start=c)
        solved = onto_nullspace(equations, {i: point[i] for i in linear} | {-1: exact.ONE})
        if solved and solved[-1]:
            point = [solved[i] / solved[-1] if i in linear else v for i, v in enumerate(point)]
        if point not in found:
            found.append(point)
    return found
