"""Cuts, cones, perspectives and probing keep every feasible point; and they do cut something off."""

import itertools
import math
import time
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from structured_problems import switched_units

import popsolve
from popsolve.algebra import exact
from popsolve.bounds.branching.interface import Target
from popsolve.bounds.branching.tree import Tree
from popsolve.bounds.convexity.squares import minorant
from popsolve.bounds.evidence import whole
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.bounds.linear.cuts import EqualityForm
from popsolve.context import Context
from popsolve.highs import Rows
from popsolve.options import Options
from popsolve.presolve.cones import Signs, as_cone
from popsolve.presolve.reduce import presolve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def after_the_root(text, steps=60):
    """The bounder and its tree, with the form."""
    form = presolve(popsolve.parse(text, "pop"), view="lifted")
    within = Propagator.of(form.model).reduce(whole(form.model), math.inf)
    tree = Tree(bounder := LinearBounder(within, form.model))
    while tree.nodes < steps and len(tree) == 1:
        tree.step(Target(math.inf, Context(Options(), time.monotonic())))
    return bounder, tree, form


def holds(cuts, x):
    """In exact arithmetic."""
    for k, floor in enumerate(cuts.floors):
        entries = range(cuts.starts[k], cuts.starts[k + 1])
        if sum(Fraction(cuts.values[e]) * x[cuts.columns[e]] for e in entries) < Fraction(floor):
            return False
    return True


@pytest.mark.parametrize("seed", range(25))
def test_rounding_keeps_each_point_exactly(seed):
    """Three integers, and a continuous column that an equation gives. Many points lie exactly on a cut."""
    rng = np.random.default_rng(seed)
    matrix = [[Fraction(int(a), 7) for a in row] for row in rng.integers(-9, 10, (3, 4))]
    matrix[0][3], floors = Fraction(1, 3), [Fraction(int(b), 7) for b in rng.integers(-20, -2, 3)]
    lower, upper = np.array([-1.0, 0, 2, -2]), np.array([3.0, 4, 5, np.inf if seed % 2 else 40])
    values = np.array(matrix, float).ravel()
    rows = Rows(np.arange(4) * 4, np.tile(np.arange(4), 3), values, np.array(floors, float), np.arange(3) == 0)
    form = EqualityForm(lower, upper, rows, np.arange(4) < 3, lower + rng.random(4) * 3)
    multipliers = sparse.csr_array(rng.integers(-6, 7, (30, 3)) * (rng.random((30, 3)) < 0.6) * 7 / 5)
    cuts = form.in_columns(form.rounded(multipliers))
    assert len(cuts.floors)
    for whole_part in itertools.product(range(-1, 4), range(5), range(2, 6)):
        x = [*whole_part, 3 * (floors[0] - sum(a * v for a, v in zip(matrix[0], whole_part, strict=False)))]
        sums = [sum(a * v for a, v in zip(row, x, strict=True)) for row in matrix]
        if lower[3] <= x[3] <= upper[3] and all(total >= floor for total, floor in zip(sums, floors, strict=True)):
            assert holds(cuts, x), x


def test_cuts_close_the_gap_of_fixed_charges():
    """Each demand of 3 needs one of two plants, of which the cheaper costs 10; the plain LP pays 0.3 for it."""
    parts = [
        f"x{k} <= 100*a{k}; y{k} <= 100*b{k}; x{k} + y{k} >= 3; x{k}, y{k} >= 0; binary a{k}, b{k}" for k in range(8)
    ]
    _, tree, _ = after_the_root(f"minimize {' + '.join(f'10*a{k} + 12*b{k}' for k in range(8))}; {'; '.join(parts)}")
    assert 80 - 1e-4 < tree.least <= 80


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ("minimize x^2 - 4*x + 3*b; x <= 10*b; x >= 0; binary b", -1),  # without its perspective: -3.42
        ("minimize t - x - y; x^2 + y^2 <= t^2; x + y == 2; x, y in [-9, 9]; t in [0, 20]", 2**0.5 - 2),
        ("minimize x + 4*y; x*y >= 4; x, y in [0, 50]", 8),
        ("minimize x - 4*z; z*b + z*x <= x*b; z <= b; x in [0, 50]; z, b in [0, 1]", -1),
        ("minimize x + y - 3*sqrt(x*y); x, y in [0, 9]; x + y <= 4", -2),
        ("minimize x - 4*x/(1 + x); x in [0, 90]", -1),
        ("minimize x^2/y + y - 3*x; x in [-9, 9]; y in [0.001, 2]", -2.5),
        ("minimize x + u - 3*u*log(1 + x/u); x in [0, 99]; u in [0.001, 1]", 3 - 3 * math.log(3)),
    ],
)
def test_convex_structure_needs_no_branching(text, least):
    assert least - 2e-3 < after_the_root(text)[1].least <= least


@pytest.mark.parametrize("seed", range(12))
def test_the_root_keeps_a_feasible_point(seed):
    text, point = switched_units(seed)
    bounder, _, form = after_the_root(text)
    values = exact.rationals(point[variable.name] for variable in form.problem.variables)
    slots = bounder.slots(exact.to_floats(form.locate(values)))[:, 0]
    tape, relaxation = bounder.relaxation.tape, bounder.relaxation
    for scalings in relaxation.envelopes.perspectives.values():
        for s in (s for s in scalings if s.target in tape.free):
            slots[s.target] = slots[s.operand] ** 2 / slots[s.scale] if slots[s.scale] else 0.0
    intervals = bounder.intervals(np.full((2, tape.size), np.inf), math.inf)
    rows = relaxation.programme(relaxation.polyhedra(intervals, bounder.tangents), 0)[2]
    terms = rows.values * slots[rows.columns]
    totals = np.bincount(relaxation.row_of, terms + 1e-9 * np.abs(terms), len(rows.floors))
    assert (totals >= rows.floors - 1e-9)[1:].all()


@pytest.mark.parametrize(
    "text",
    [
        "x^2 + y^2 <= t^2; t in [-1, 9]",  # both halves
        "x^2 <= y*t",
        "x^2 <= y*t; y >= 0",  # at y = 0, t may be negative
        "x^2 - 1 <= y*t; y, t >= 0",  # one sheet
        "x^2 <= y^2 + t^2; y, t >= 0",
        "x*y + x*t <= y*t; x, y, t >= 0",  # at y = t = 0, x may be anything
    ],
)
def test_what_is_no_cone(text):
    model = presolve(popsolve.parse(f"minimize x; {text}", "pop")).model
    assert as_cone(model.inequalities[0], Signs((model.lower, model.upper), model.inequalities)) is None


@pytest.mark.parametrize("shift", [0, 1, Fraction(-1, 10**10)])
def test_the_minorant_of_a_path_s_laplacian(shift):
    """On the vector of ones, the form is n times the shift."""
    n, form = 60, {}
    for i in range(n - 1):
        line = {(i,): exact.ONE, (i + 1,): -exact.ONE}
        form = exact.add(form, exact.scaled(exact.multiply(line, line), exact.ONE / (i + 3)))
    found = minorant(exact.add(form, {(i, i): exact.rational(shift) for i in range(n)}))
    lines = [sum(map(Fraction, row)) for row in found.lines.toarray()]
    value = sum(Fraction(w) * line**2 for w, line in zip(found.weights, lines, strict=True))
    assert n * shift - 1e-6 < value + sum(map(Fraction, found.diagonal)) <= n * shift
    assert (found.diagonal > 0).all() == (shift > 0)


def test_an_indefinite_form_has_no_minorant():
    assert minorant({(0, 0): exact.ONE, (0, 1): exact.rational(2.001), (1, 1): exact.ONE}) is None
