import numpy as np
import pytest
from pytest import approx
from small_models import INF, contains, model, model_around_a_point

from popsolve.algebra import exact
from popsolve.bounds.intervals.propagator import Propagator

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def tighten(made, cutoff=INF):
    return Propagator.of(made).tighten(made.lower, made.upper, cutoff)


@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_point_is_never_cut_off(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        made, point, value = model_around_a_point(rng)
        propagator = Propagator.of(made)
        box = propagator.tighten(made.lower, made.upper, value)
        assert contains(box, point)
        assert contains(propagator.tighten(*box, value), point)
        for lower, upper in (box, (made.lower, made.upper)):
            assert propagator.objective_bound(lower, upper) <= exact.evaluate(made.objective, point)


@pytest.mark.parametrize(
    ("made", "lower", "upper"),
    [
        (model(1, ge=["x0**2 - 1"], lower=0), [1], [INF]),
        (model(1, ge=["x0**3 + 8"]), [-2], [INF]),
        (model(1, ge=["3 + 2*x0 - x0**2"]), [-1], [3]),
        (model(2, ge=["x0*x1 - 1"], lower=[0, -INF], upper=[4, INF]), [0, 0.25], [4, INF]),
        (model(2, eq=["x0*x1 + 6"], lower=[2, -INF], upper=[3, INF]), [2, -3], [3, -2]),
        (model(2, eq=["x0*x1"], lower=[1, -5], upper=[2, 5]), [1, 0], [2, 0]),
        (model(2, ge=["7 - 2*x0 - 3*x1"], lower=0, integer=True), [0, 0], [3, 2]),
        (model(1, psd=[[["4 - x0**2", 0], [0, "x0 - 1"]]]), [1], [2]),
        (model(1, ge=["1e18 - x0**2"], lower=0, upper=1e12), [0], [1e9]),
    ],
)
def test_finds_the_exact_hull(made, lower, upper):
    assert np.array(tighten(made)) == approx(np.array([lower, upper]), rel=1e-9)


def test_a_cutoff_bounds_a_free_variable_of_high_degree():
    (lower,), (upper,) = tighten(model(1, "(x0 - 1)*(x0 - 2)*(x0 - 3)*(x0 - 4)"), 0.0)
    assert 0.9 < lower <= 1 and 4 <= upper < 4.1


def test_a_definite_form_gives_its_bounding_box():
    # The inverse of [[1, 0.9], [0.9, 1]] has the diagonal 1 / 0.19.
    lower, upper = tighten(model(2, "(x0 - 5)**2 + 1.8*(x0 - 5)*x1 + x1**2"), 0.19)
    assert contains((lower, upper), [4, -1]) and contains((lower, upper), [6, 1])
    assert upper - lower == approx([2, 2], rel=0.02)


def test_dominant_even_powers_bound_the_six_hump_camel():
    camel = model(2, "4*x0**2 - 2.1*x0**4 + 0.3333333333*x0**6 + x0*x1 - 4*x1**2 + 4*x1**4")
    box = tighten(camel, -1.0)
    assert contains(box, [0.0898, -0.7126]) and contains(box, [-0.0898, 0.7126]) and np.abs(box).max() < 3


@pytest.mark.parametrize(
    "made",
    [
        model(3, eq=["x0 - 0.1", "x1 - 0.2", "x0 + x1 - 0.3"]),
        model(1, eq=["0.1*x0 - 0.3"], integer=True),
        model(2, ge=["x0**40*x1"], lower=[1e-200, -1], upper=[1e200, 1]),
        model(0, 3),
    ],
)
def test_rounded_or_extreme_data_stays_feasible(made):
    assert tighten(made) is not None


@pytest.mark.parametrize(
    ("made", "cutoff"),
    [
        (model(2, ge=["-1 - x0**2 - x1**4"]), INF),
        (model(1, eq=["2*x0 - 1"], integer=True), INF),
        (model(1, "x0**2 - 2*x0"), -1.001),
        (model(0, 3), 2.0),
        (model(0, ge=[-1]), INF),
    ],
)
def test_detects_an_empty_set(made, cutoff):
    assert tighten(made, cutoff) is None


def test_exact_bounds_stay_exact():
    lower, upper = tighten(model(3, ge=["x2 - x0"], eq=["x0 + x1 - 1"], lower=[0, 0, -3], upper=[1, 1, 7]))
    assert lower.tolist() == [0, 0, 0] and upper.tolist() == [1, 1, 7]


def test_objective_bound():
    made = model(2, "x0**2 - 4*x0 + x1")
    assert Propagator.of(made).objective_bound(np.array([-INF, 1]), made.upper) == approx(-3)
    assert Propagator.of(made).objective_bound(made.lower, made.upper) == -INF
