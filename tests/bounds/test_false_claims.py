"""Each prover of a bound or a box gets a case that it settles, and one in which the same would be false by little.

The truth is computed in rational arithmetic, so a bound that rounding has raised is found out.
"""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from checker import INFEASIBLE, prove
from gmpy2 import mpq
from scipy import sparse
from small_models import INF, contains, model, terms

from popsolve.algebra import exact
from popsolve.algebra.functions import EXP, FUNCTIONS, INVERSE
from popsolve.algebra.tape import Link
from popsolve.bounds import trivial
from popsolve.bounds.convexity.lagrangian import lagrangian_bound
from popsolve.bounds.evidence import DualBound, whole
from popsolve.bounds.forcing import forcing_bound
from popsolve.bounds.intervals.affine import AffineForms
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.obbt import RootObbt
from popsolve.bounds.linear.relaxation import LinearRelaxation
from popsolve.bounds.linear.safe_duals import safe_bounds
from popsolve.bounds.quadratic.eigenvalue import eigenvalue_bound
from popsolve.bounds.quadratic.ellipsoids import Ellipsoids
from popsolve.bounds.quadratic.expansions import Expansions
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.certificate import Certificate, certify
from popsolve.bounds.sos.shrink import shrink
from popsolve.bounds.tape import ModelTape
from popsolve.context import Context
from popsolve.options import Options
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Hierarchy
from popsolve.relax.quadratic import Framed, Quadratic

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeded = pytest.mark.parametrize("seed", range(20))
TINY = mpq(1, 10**30)


def fractions(seed, count):
    """Between 0.1 and 1, and none of them a float."""
    return [mpq(int(k), 1009) for k in np.random.default_rng(seed).integers(101, 1009, count)]


def by_multipliers(made, multipliers, near=0):
    return lagrangian_bound(whole(made), made.ranges(), multipliers, [mpq(near)] * made.n).verified


@seeded
def test_the_lagrangian_rounds_down(seed):
    (a,) = fractions(seed, 1)
    made = replace(model(1, "x0**2"), inequalities=[exact.affine(-a, 1, 0)])
    assert a**2 - 1e-15 <= by_multipliers(made, {0: 2 * a}) <= a**2


def test_the_lagrangian_refuses_a_multiplier_of_the_wrong_sign():
    assert by_multipliers(model(1, "x0**2", ge=["1 - x0"]), {0: -TINY}) <= 0


@pytest.mark.parametrize(("bend", "least"), [(0, 0), (-TINY, -INF)])
def test_the_lagrangian_must_be_convex(bend, least):
    assert by_multipliers(replace(model(2), objective=exact.add(terms("(x0 - x1)**2"), {(0, 0): bend})), {}) == least


def test_the_lagrangian_sees_a_narrow_well_far_from_the_guess():
    assert -1e-6 - 1e-9 <= by_multipliers(model(1, "x0**2*(x0 - 1000)**2 - 1e-9*x0"), {}) <= -1e-6


def test_the_lagrangian_of_a_function():
    """exp(x) - x is 1 at 0, wherever the guess is."""
    made = replace(model(2, "x1 - x0", lower=[-9, -INF], upper=[9, INF]), links=[Link(EXP, terms("x1"), terms("x0"))])
    assert all(1 - 1e-6 <= by_multipliers(replace(made, nodes=1), {0: mpq(1)}, near) <= 1 for near in (0, 0.3, 5))


def test_the_lagrangian_sees_a_well_between_its_grid_points():
    """sin(x) is -1 at 3 pi / 2, and nowhere near that at the guess."""
    link = Link(FUNCTIONS["sin"], terms("x1"), terms("x0"))
    made = replace(model(2, "x1", lower=[0, -INF], upper=[7, INF]), nodes=1, links=[link])
    assert -1 - 1e-6 <= by_multipliers(made, {0: mpq(1)}, 0.5) <= -1


@seeded
@pytest.mark.parametrize("power", [1, 2, 3])
def test_fbbt_rounds_outward(seed, power):
    """The rows leave just one point, which is no float."""
    a, b, c = fractions(seed, 3)
    rows = [{(0,) * power: c, (): -c * a**power}, {(0, 1): c, (): -c * a * b}]
    made = replace(model(2, lower=0.01, upper=2), equalities=rows)
    tape = ModelTape(made, (made.lower, made.upper))
    bounds = Propagator(tape).run(np.array([made.upper, -made.lower])[:, :, None], np.arange(2), INF, 5)[:, :2, 0]
    assert contains((-bounds[1], bounds[0]), [a, b]) and bounds.sum(axis=0).max() < 1e-11


@seeded
def test_obbt_rounds_outward(seed):
    """Propagation sees nothing here: x0 + c x1 <= a and x0 - c x1 <= a."""
    a, c = fractions(seed, 2)
    made = replace(model(2, lower=-50, upper=50), inequalities=[{(): a, (0,): -1, (1,): s * c} for s in (1, -1)])
    assert a <= RootObbt(Propagator.of(made)).reduce(whole(made), INF, INF).box[1][0] <= a + 1e-8


@seeded
def test_the_bound_of_an_lp_pays_for_cancellation(seed):
    """The sum of the two rows is the objective plus a - b."""
    a, b = fractions(seed, 2)
    rows = [{(): a - 10**6, (0,): mpq(10**6)}, {(): 10**6 - b, (1,): mpq(-(10**6))}]
    made = replace(model(2, "1000000*(x0 - x1)", lower=0, upper=2), inequalities=rows)
    tape = ModelTape(made, (made.lower, made.upper))
    bounds = Propagator(tape).run(np.array([made.upper, -made.lower])[:, :, None], np.arange(2), INF, 0)
    relaxation = LinearRelaxation(tape, bounds[:, :, 0])
    polyhedra = relaxation.polyhedra(bounds, relaxation.envelopes.no_tangents(1))
    found = safe_bounds(relaxation, polyhedra, relaxation.costs[:, None], np.array([[0.0], [1.0], [1.0]]))
    assert b - a - 1e-3 <= found.values[0] <= b - a


@seeded
def test_an_expansion_knows_its_errors(seed):
    a, b, c = fractions(seed, 3)
    polynomial, centre = {(0, 0, 0): a, (0,): -b, (): c}, np.array([[1.1]])
    expansions = Expansions([polynomial], (np.zeros(1), np.full(1, 2.0)))
    value = expansions.about(centre, centre / 2)[0][0, 0]
    assert abs(mpq(value) - exact.evaluate(polynomial, [mpq(1.1)])) <= expansions.errors[0] < 1e-12


@seeded
def test_affine_forms_hold_at_the_corners(seed):
    a, b, c = fractions(seed, 3)
    made = replace(model(2, lower=0.25, upper=0.75), objective={(0, 1): a, (0,): b, (1,): c})
    tape = ModelTape(made, (made.lower, made.upper))
    bounds = Propagator(tape).run(np.array([made.upper, -made.lower])[:, :, None], np.arange(2), INF, 0)
    forms = AffineForms(tape, bounds)
    table, error = exact.rationals(forms.table[tape.objective, :, 0].tolist()), forms.errors[tape.objective, 0]
    for s, t in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        value = exact.evaluate(made.objective, [mpq(2 + s, 4), mpq(2 + t, 4)])
        assert abs(value - table[0] - s * table[1] - t * table[2]) <= error < a / 16 + 1e-12


def tight_form(seed, size=6):
    """A quadratic form that is least, among spins, at z = (1, ..., 1); with the diagonal that proves it."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((size, size)), 1)
    weights += weights.T
    return -weights, weights.sum(axis=1), -sum(exact.rationals(weights.ravel().tolist()))


@seeded
@pytest.mark.parametrize("miss", [0.0, 1e-9])
def test_the_eigenvalue_bound_pays_for_its_errors(seed, miss):
    cost, diagonal, least = tight_form(seed)
    made = model(len(cost) - 1, lower=0, upper=1, integer=True)
    framed, none = Framed(Quadratic(made), (made.lower, made.upper), made.integer), np.zeros(0)
    rows = sparse.csr_array((0, cost.size))
    assert least - 1e-10 <= eigenvalue_bound(framed, cost, rows, none > 0, none, none, diagonal - miss) <= least


@seeded
@pytest.mark.parametrize("miss", [0.0, 1e-9])
def test_an_ellipsoid_pays_for_its_errors(seed, miss):
    cost, diagonal, least = tight_form(seed)
    assert (
        least - 1e-10 <= Ellipsoids(cost[None], np.zeros((1, 0, *cost.shape)), diagonal[None] - miss).bounds[0] <= least
    )


def relaxed(made):
    """Order 1, in the model's own units."""
    context = Context(Options(plain=True, no_scaling=True, no_reduction=True), time.monotonic())
    framing = Framing(np.zeros(made.n), enabled=False)
    return attempts.prepare(attempts.on_enclosure(whole(made), Hierarchy("dense", 1), framing, context), context)


def by_gram_matrix(made, gram, exactly=False):
    """The bound from this multiplier of the moment matrix, and none of the others."""
    attempt = relaxed(made)
    lmi = attempt.lmi
    stacks = [np.array([gram]) if size > 1 else np.zeros((count, 1, 1)) for count, size in lmi.stacks]
    dual = np.concatenate([stack.ravel() for stack in stacks])
    return attempt.unscaled(certify(attempt.relaxation, lmi, dual, None, exactly=exactly).bound)


@seeded
@pytest.mark.parametrize("side", [1, INF], ids=["box", "free"])
def test_a_sum_of_squares_pays_for_rounding(seed, side):
    """a x^2 - 2 b x is least at b / a."""
    b, a = sorted(fractions(seed, 2))
    made = replace(model(1, lower=-side, upper=side), objective={(0, 0): a, (0,): -2 * b})
    gram = np.array([[b * b / a, -b], [-b, a]], dtype=float)
    assert -b * b / a - 1e-10 <= by_gram_matrix(made, gram) <= -b * b / a


@seeded
@pytest.mark.parametrize("exactly", [False, True])
def test_no_residual_is_absorbed_by_a_singular_matrix(seed, exactly):
    """(a x - b y)^2 has no room for - 1e-30 x^2, though floats cannot tell the two apart."""
    a, b = fractions(seed, 2)
    made = replace(model(2), objective={(0, 0): a * a - TINY, (0, 1): -2 * a * b, (1, 1): b * b})
    gram = np.array([[1, 0, 0], [0, a * a, -a * b], [0, -a * b, b * b]], dtype=float)
    assert by_gram_matrix(made, gram, exactly) == -INF


@seeded
def test_a_certificate_shrinks_a_box_to_its_level_set(seed):
    """With F' (1, t) = (s (t - c), 1e-12), the set is that of |t - c| <= sqrt(gap - 1e-24) / s."""
    (s, c, gap), made = np.random.default_rng(seed).uniform([1, -0.3, 0.01], [2, 0.3, 0.2]), model(1, lower=-1, upper=1)
    attempt = relaxed(replace(made, objective=terms("x0**2")))
    block = np.array([[[-c * s, 1e-12], [s, 0.0]]])
    factors = [block if size > 1 else np.zeros((count, 1, 1)) for count, size in attempt.lmi.stacks]
    certificate = Certificate(0.0, 0.0, 0.0, factors, np.zeros(0))
    box = shrink(attempt.relaxation, attempt.lmi.sdp, certificate, gap, (made.lower, made.upper))
    for (end,) in box:
        assert gap <= (mpq(s) * mpq(end) + mpq(-c * s)) ** 2 + mpq(1e-12) ** 2 <= gap + 1e-6


@pytest.mark.parametrize(("given", "rounded"), [(2 - 1e-9, 2), (2, 2), (math.nextafter(2, 3), 2.5)])
def test_a_bound_rises_to_the_next_step_only(given, rounded):
    made = model(2, "0.5*x0 + 1.5*x1", integer=True)
    assert trivial.rounded_up(DualBound(whole(made), given, "a test")).verified == rounded


@pytest.mark.parametrize(
    ("room", "multipliers", "bound"),
    [(0, {0: 2, 1: 1}, INF), (TINY, {0: 2, 1: 1}, -INF), (0, {0: 2 + TINY, 1: 1}, -INF)],
)
def test_forcing_rows_must_leave_no_room(room, multipliers, bound):
    """x + y >= 2 and x^2 + y^2 <= 2 leave only x = y, where 1 / (x - y) is undefined."""
    rows = [terms("x0 + x1 - 2"), exact.add(terms("2 - x0**2 - x1**2"), exact.affine(room))]
    made = replace(model(3), inequalities=rows, nodes=1, links=[Link(INVERSE, terms("x2"), terms("x0 - x1"))])
    assert forcing_bound(made, made.ranges(), multipliers).verified == bound


def test_forcing_rows_need_multipliers_of_the_right_sign():
    made = replace(model(2, ge=["x0", "2*x0"]), nodes=1, links=[Link(INVERSE, terms("x1"), terms("x0"))])
    assert forcing_bound(made, made.ranges(), {0: 2, 1: -1}).verified == -INF


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("min log(x - 1); x^2 <= 1", INFEASIBLE),
        ("min 1/(x*y - 1); x, y in [0, 1]; x + y >= 2", INFEASIBLE),
        ("min log(x - y); x + y >= 2; x^2 + y^2 <= 2", INFEASIBLE),
        ("min 1/(4x - 3y) + z; 0.6x + 0.8y >= 1.3; x^2 + y^2 <= 1.69; z in [0, 1]", INFEASIBLE),
        ("min log(x) + log(y); x + y <= 0", INFEASIBLE),
        ("min 1/(x + y); x + y >= 2; x^2 + y^2 <= 2", 0.5),
    ],
)
def test_rows_that_leave_one_point(text, answer):
    assert prove(text, answer, gap=1e-5, time_limit=20).verified
