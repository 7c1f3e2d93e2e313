"""Guesses at how a curve of unbounded descent leaves its base point: x[i] moves by d[i] * t ** k[i]."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Rational, Terms, simple
from popsolve.algebra.nullspace import Vector, onto_nullspace
from popsolve.highs import LinearProgram, Rows
from popsolve.local.solver import LocalSolver
from popsolve.presolve.model import Model

# (d, k) by variable.
Direction = dict[int, tuple[Rational, int]]

_LARGEST_SEARCH = 20_000  # terms of a model, from which no ray is sought by optimisation
_LARGEST_STRETCH = 1e18  # the factor on t that makes the integers' moves whole
_DEGREES = (1, 2, 3)  # in t, that are tried

# Directions from far points.
_FAR_COORDINATE = 30  # a larger one is taken to move
_POINT_DENOMINATORS = (12, 10**6)  # the largest in a coarse and in a fine direction

# Rays.
_STARTS = 4  # of the local search on the leading forms
_ONE_START_FROM = 100  # variables
_RAY_VALUE_TOLERANCE = 1e-12  # the largest value of the objective's leading form
_RAY_VIOLATION_TOLERANCE = 1e-9  # the largest violation of the constraints' leading forms
_SHORTEST_RAY = 1e-3  # in the unit box; a shorter one is the origin
_DROP_TOLERANCE = 1e-12  # a smaller coordinate of a ray is 0
_ORTHOGONALITY_TOLERANCE = 1e-7  # of an inner product, relative to its terms
_RAY_DENOMINATORS = (12, 10**4, 10**13)  # the largest in each rounding of a ray

# Patterns of signs and degrees.
_ENUMERATED_BELOW = 5  # variables, below which all patterns may be tried
_MOST_ENUMERATED = 360  # patterns
_RANDOM_PATTERNS = 120  # that are drawn otherwise
_PATTERN_SIZES = (2, 3, 30)  # variables that move in a random pattern


def directions(model: Model, points: list[Floats], rng: np.random.Generator, deadline: float) -> Iterator[Direction]:
    """The likeliest first. Integer variables move by whole numbers."""
    lower, upper = -1.0 * np.isinf(model.lower), 1.0 * np.isinf(model.upper)
    small = model.size < _LARGEST_SEARCH
    sources = [_from_points(points, lower, upper)]
    if small:
        sources += [_straight(model, lower, upper, deadline), _steepest(model, lower, upper, rng, deadline)]
    for source in [*sources, _patterns(lower, upper, rng)]:
        for direction in source:
            if direction := {i: (exact.rational(d), k) for i, (d, k) in direction.items() if d}:
                stretch = math.lcm(*(int(d.denominator) for i, (d, _) in direction.items() if model.integer[i]))
                if stretch < _LARGEST_STRETCH:
                    yield {i: (d * stretch**k, k) for i, (d, k) in direction.items()}


def _from_points(points: list[Floats], lower: Floats, upper: Floats) -> Iterator[Direction]:
    """A point far out is taken to lie on a ray, or on a curve whose degrees show in its coordinates' magnitudes."""
    for point in points:
        far = np.flatnonzero((np.abs(point) > _FAR_COORDINATE) & (np.where(point > 0, upper, lower) != 0))
        values = point[far]
        for degree, denominator in product(_DEGREES, _POINT_DENOMINATORS) if len(far) else ():
            t = np.abs(values).max() ** (1 / degree)
            powers = np.clip(np.round(np.log(np.abs(values)) / np.log(t)), 1, degree).astype(int)
            moves = zip(far.tolist(), (values / t**powers).tolist(), powers.tolist(), strict=True)
            yield {i: (simple(d, denominator), k) for i, d, k in moves}


def _straight(model: Model, lower: Floats, upper: Floats, deadline: float) -> Iterator[Direction]:
    """The best ray, by linear programming, among those that change no nonlinear part of any polynomial."""
    if not (slopes := _linear(model.objective)):
        return
    equations = [_linear(h) for h in model.equalities]
    for terms in model.polynomials():
        gradient: dict[Monomial, Vector] = defaultdict(dict)
        for m, c in terms.items():
            for k, i in enumerate(m if len(m) > 1 else ()):
                gradient[m[:k] + m[k + 1 :]][i] = c * m.count(i)
        equations += gradient.values()
    entries = [(i == j, _linear(e)) for rows in model.matrices for i, row in enumerate(rows) for j, e in enumerate(row)]
    equations += [vector for diagonal, vector in entries if not diagonal]
    vectors = equations + [*map(_linear, model.inequalities)] + [vector for diagonal, vector in entries if diagonal]
    rows = Rows.of(
        np.repeat(np.arange(len(vectors)), [*map(len, vectors)] or 0),
        np.array([i for vector in vectors for i in vector], dtype=np.intp),
        np.array([exact.to_float(c) for vector in vectors for c in vector.values()]),
        np.zeros(len(vectors)),
        np.arange(len(vectors)) < len(equations),
    )
    costs, steepest = np.zeros(model.n), max(map(abs, slopes.values()))
    costs[list(slopes)] = [float(c / steepest) for c in slopes.values()]
    programme = LinearProgram()
    programme.load(costs, lower, upper, rows)
    outcome = programme.solve(deadline)
    if outcome.status == "optimal" and outcome.x is not None and costs @ outcome.x < 0:
        yield from _exact_rays(outcome.x, vectors)


def _steepest(
    model: Model, lower: Floats, upper: Floats, rng: np.random.Generator, deadline: float
) -> Iterator[Direction]:
    """Minimisers of the objective's leading form, where the constraints' leading forms allow them."""
    moving = set(np.flatnonzero(lower < upper).tolist())

    def leading(terms: Terms) -> Terms:
        terms = {m: c for m, c in terms.items() if m and moving.issuperset(m)}
        degree = exact.degree(terms)
        return {m: c for m, c in terms.items() if len(m) == degree}

    forms = model.map(leading)
    cone = Model(
        lower, upper, np.zeros(model.n, bool), forms.objective, forms.inequalities, forms.equalities, forms.matrices
    )
    solver = LocalSolver(cone)
    linear = [_linear(p) for p in cone.inequalities + cone.equalities if exact.degree(p) == 1]
    if not cone.objective:
        return
    for _ in range(_STARTS if model.n < _ONE_START_FROM else 1):
        ray = solver.refine(rng.uniform(lower, upper), deadline=deadline)
        value, violation = solver.assess(ray)
        size = np.abs(ray).max()
        if value < _RAY_VALUE_TOLERANCE and violation < _RAY_VIOLATION_TOLERANCE and size > _SHORTEST_RAY:
            yield from _exact_rays(ray / size, linear)


def _exact_rays(ray: Floats, vectors: list[Vector]) -> Iterator[Direction]:
    """The ray in fractions, exactly orthogonal to the vectors that it is nearly orthogonal to."""
    values = {i: float(ray[i]) for i in np.flatnonzero(np.abs(ray) > _DROP_TOLERANCE).tolist()}
    products = [[exact.to_float(c) * values.get(i, 0.0) for i, c in vector.items()] for vector in vectors]
    active = [
        v
        for v, terms in zip(vectors, products, strict=True)
        if abs(sum(terms)) <= _ORTHOGONALITY_TOLERANCE * sum(map(abs, terms))
    ]
    for denominator in _RAY_DENOMINATORS:
        if solved := onto_nullspace(active, {i: simple(d, denominator) for i, d in values.items()}):
            yield {i: (d, 1) for i, d in solved.items()}


def _patterns(lower: Floats, upper: Floats, rng: np.random.Generator) -> Iterator[Direction]:
    """Single coordinates, then signs and small degrees: all combinations for few variables, else random ones."""
    signs = {i: [int(s) for s in (upper[i], lower[i]) if s] for i in np.flatnonzero(lower < upper).tolist()}
    yield {i: (choices[0], 1) for i, choices in signs.items()}
    yield {i: (choices[-1], 1) for i, choices in signs.items()}
    yield from ({i: (sign, 1)} for i, choices in signs.items() for sign in choices)
    options = [[(0, 1), *product(choices, _DEGREES)] for choices in signs.values()]
    if len(options) < _ENUMERATED_BELOW and math.prod(map(len, options)) <= _MOST_ENUMERATED:
        for combination in sorted(product(*options), key=lambda moves: sum(k for _, k in moves)):
            yield dict(zip(signs, combination, strict=True))
        return
    variables = list(signs)
    for _ in range(_RANDOM_PATTERNS):
        chosen = rng.permutation(len(variables))[: rng.choice(_PATTERN_SIZES)].tolist()
        yield {variables[k]: options[k][int(rng.random() * len(options[k]))] for k in chosen}


def _linear(terms: Terms) -> Vector:
    return {m[0]: c for m, c in terms.items() if len(m) == 1}
