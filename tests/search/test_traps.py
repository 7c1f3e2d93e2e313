"""Inputs that once drew a false answer or exhausted the machine."""

import pytest
from checker import assert_points, load, prove, solve, value_at


@pytest.mark.parametrize("options", [{"order": 2}, {"order": 3}, {"order": 3, "plain": True}])
@pytest.mark.parametrize(
    ("text", "far"),
    [
        ("min x^2*(x/1000 - 1)^2 - 0.01x + (y - x)^2", [1000, 1000]),
        ("min (x - 1e6)^2*(x - 1)^2 - x/1000", [10**6]),
    ],
)
def test_a_near_well_does_not_hide_a_deeper_one(text, far, options):
    deeper = float(value_at(load(text).objective, far))
    result = solve(text, deeper, **options)
    assert result.status != "optimal" or result.objective <= deeper + 1e-6 * abs(deeper)


def test_close_roots_stay_apart():
    result = prove("min y; y >= 0; x*(x - 0.0005) == 0; x in [-1, 1]", 0, all_solutions=True)
    assert_points(result, [(0,), (0.0005,)], ["x"], 1e-6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("min x^2 - x; x in [0, 1]", {"order": 2000}),
        ("min x*y + x^2 - x; x, y in [0, 1]", {"order": 10**5, "relaxation": "adaptive"}),
    ],
)
def test_absurd_orders_are_refused(text, options):
    assert solve(text, -0.25, memory_limit="2G", **options).stop_reason == "memory_limit"


def test_an_order_far_above_the_number_of_bits():
    assert prove("min x*y - x; binary x, y", -1, order=10**4).relaxation.moments <= 3


def test_the_highest_degree_that_a_file_may_have():
    assert prove("min x^500*y^500 - x; x, y in [0, 1]", -1).verified


def test_a_radius_leaves_the_objective_variable_free():
    rows = "a.. z =G= sqr(x) + 100; b.. z =G= x + 50;"
    result = solve(f"Variables x, z; Equations a, b; {rows} Model m /all/; Solve m using NLP min z;", 100, radius=5)
    assert result.objective == pytest.approx(100)


@pytest.mark.parametrize(
    ("text", "deeper", "options"),
    [
        ("min (x + y)^2*((x + y)/512 - 1)^2 + (x - y)^4 + (x - y)^2 - x/256", -1, {}),
        ("min x^2*(y/65536 - 1)^2 + (y - x^2)^2 - x/16", -16, {"order": 2}),
    ],
)
def test_a_deeper_well_down_a_narrow_valley(text, deeper, options):
    result = solve(text, deeper, time_limit=5, **options)
    assert result.status != "optimal" or result.objective <= deeper + 1e-5


def test_branching_on_an_integer_beyond_machine_size():
    assert solve("min y/2 - x*y; integer x; y >= -1.5; 2y + x^2 - 2x*y == 7", time_limit=2).solutions
