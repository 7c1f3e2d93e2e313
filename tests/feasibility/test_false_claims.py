"""Each prover gets a claim that is true, and false ones that miss by little."""

from dataclasses import replace

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpq
from small_models import INF, model, terms

from popsolve.algebra import exact
from popsolve.algebra.functions import EXP
from popsolve.algebra.germs import Germ
from popsolve.algebra.tape import Link
from popsolve.feasibility import curves
from popsolve.feasibility.existence import Witness, exists
from popsolve.feasibility.isolation import is_isolated
from popsolve.feasibility.links import holds_in_balls, near

TINY = mpq(1, 10**40)
with gmpy2.context(precision=400):
    ROOT, E = mpq(gmpy2.sqrt(gmpy2.mpfr(2))), mpq(gmpy2.exp(gmpy2.mpfr(1)))
BELOW_ROOT = ROOT - mpq(1, 10**30)


def has_root(made, centre, basis=(0,), ranges=None):
    witness = Witness(list(map(mpq, centre)), basis, made.equalities[: len(basis)])
    return exists(made, ranges or made.ranges(), witness) is not None


def plus(formula, constant):
    return exact.add(terms(formula), exact.affine(constant))


def test_a_root_that_is_there():
    made = model(1, "x0", eq=["x0**2 - 2"])
    assert ROOT - BELOW_ROOT <= exists(made, made.ranges(), Witness([BELOW_ROOT], [0], made.equalities)) < 1e-28


@pytest.mark.parametrize("centre", [1e-20, 1e-19, 1e-10, 1e-3])
def test_no_root_where_a_parabola_just_misses(centre):
    assert not has_root(replace(model(1), equalities=[plus("x0**2", TINY)]), [centre])


def test_no_root_where_two_circles_just_miss():
    made = replace(model(2), equalities=[terms("x0**2 + x1**2 - 1"), plus("(x0 - 2)**2 + x1**2 - 1", TINY)])
    assert not has_root(made, [1, 1e-20], (0, 1))


@pytest.mark.parametrize(("room", "holds"), [(mpq(1, 10**20), True), (-TINY, False)])
def test_the_root_must_meet_the_rest_and_not_only_its_centre(room, holds):
    made, top = model(1, eq=["x0**2 - 2"]), plus("-x0", ROOT + room)
    assert has_root(replace(made, inequalities=[top]), [BELOW_ROOT]) == holds
    assert has_root(replace(made, matrices=[[[top, {}], [{}, terms(1)]]]), [BELOW_ROOT]) == holds
    assert has_root(made, [BELOW_ROOT], ranges=[(-INF, ROOT + room)]) == holds


@pytest.mark.parametrize(("miss", "holds"), [(0, True), (TINY, False)])
def test_a_further_equality_must_follow_exactly(miss, holds):
    made = replace(model(1), equalities=[terms("x0**2 - 2"), plus("3*x0**2 - 6", miss)])
    assert has_root(made, [BELOW_ROOT]) == holds


def test_an_integer_does_not_move():
    assert not has_root(replace(model(1, integer=True), equalities=[plus("x0 - 1", TINY)]), [1])


def exponential(**rows):
    """x1 = exp(x0), at x0 = 1."""
    made = model(2, lower=[1, -INF], upper=[1, INF])
    return replace(made, nodes=1, links=[Link(EXP, terms("x1"), terms("x0"))], **rows)


@pytest.mark.parametrize(("room", "holds"), [(mpq(1, 10**30), True), (-mpq(1, 10**90), False)])
def test_a_function_is_no_more_than_its_value(room, holds):
    made, point = exponential(inequalities=[plus("x1", room - E)]), [mpq(1), E + TINY]
    assert (holds_in_balls(made, made.ranges(), point) is not None) == holds
    local = near(made, point)
    assert has_root(local, point, (1,)) == holds


def test_a_function_is_not_its_taylor_polynomial():
    """exp(x) = 1 + x + x^2 / 2 has no root at x = 1e-9."""
    x = mpq(1, 10**9)
    made = replace(exponential(), lower=np.full(2, -INF), upper=np.full(2, INF))
    local = near(made, [mpq(0), mpq(1)])
    local = replace(local, inequalities=[plus("-x1", 1 + x + x**2 / 2 + x**3 / 7)])
    assert not has_root(local, [x, 1 + x + x**2 / 2], (1,))


@pytest.mark.parametrize(
    ("made", "radius", "alone"),
    [
        (model(1, "x0**2*(x0 - 0.001)**2"), 1e-4, True),
        (model(1, "x0**2*(x0 - 0.001)**2"), 1.01e-3, False),
        (model(2, "(x0 - x1)**2 + 1e-6*x0**2"), 1.0, True),
        (model(2, "(x0 - x1)**2"), 1e-3, False),
        (model(2, "(x0 - x1)**2 - 1e-14*x0**2"), 1e-3, False),
        (model(1, "x0**2 - 1e-3*x0"), 1e-2, False),
        (model(2, "x1", ge=["x1 - x0**2"]), 0.1, True),
        (model(2, "x1", ge=["x1 + 1e-9*x0**2"]), 0.1, False),
        (model(2, eq=["x1 - x0**2", "x1 - 0.001*x0"]), 1e-5, True),
        (model(2, eq=["x1 - x0**2", "x1 - 0.001*x0"]), 1.01e-3, False),
    ],
)
def test_a_minimiser_at_the_origin_is_alone(made, radius, alone):
    assert is_isolated(made, made.ranges(), [exact.ZERO] * made.n, np.full(made.n, radius)) == alone


@pytest.mark.parametrize("seed", range(20))
def test_rounding_does_not_isolate_a_point_of_a_line(seed):
    a, b = (mpq(int(k), 97) for k in np.random.default_rng(seed).integers(1, 500, 2))
    line = {(0,): a, (1,): b}
    made = replace(model(2), objective=exact.multiply(line, line))
    assert not is_isolated(made, made.ranges(), [exact.ZERO] * 2, np.ones(2))


LINE, INVERSE = Germ.of({1: 1}), Germ.of({-1: 1})


@pytest.mark.parametrize(
    ("made", "curve", "falls"),
    [
        (model(2, "-x0", eq=["x0*x1 - 1"]), [LINE, INVERSE], True),
        (model(2, "x1", eq=["x0*x1 - 1"]), [LINE, INVERSE], False),
        (model(2, "x1 - 1", eq=["x0*x1 - 1"]), [LINE, INVERSE], False),
        (model(2, "-x0", eq=["x0*x1 - 1.0000000000000002"]), [LINE, INVERSE], False),
        (model(1, "1e-300*x0**2 - x0"), [LINE], False),
        (model(1, "-x0", ge=["1 - 1e-300*x0"]), [LINE], False),
        (model(1, "-x0", upper=1e300), [LINE], False),
        (model(1, "-x0", psd=[[[1, "1e-300*x0"], ["1e-300*x0", 1]]]), [LINE], False),
    ],
)
def test_a_curve_falls_without_limit(made, curve, falls):
    assert (curves.prove(made, made.ranges(), curve) is not None) == falls
