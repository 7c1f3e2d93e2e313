"""What a result says where a proof is missing."""

import pytest
from checker import INFEASIBLE, UNBOUNDED, prove, solve

from popsolve.report.verdict import verdict

# Its certificates have no room to spare, and one order gives no second try.
DEGENERATE = "min (x - y)^4 + (x + y - 1)^2*(x - y)^2 + (x*y - 0.25)^2 + x^2*y^2*(x - y)^2"


def test_verified_refuses_a_numerical_bound():
    plain, strict = (solve(DEGENERATE, 0, order=3, plain=True, gap=1e-4, verified=flag) for flag in (False, True))
    assert strict.verified or strict.bound is None
    assert ("not verified" in verdict(plain)[0]) == (plain.bound is not None and not plain.verified)


@pytest.mark.parametrize(
    "text", ["min x; x^2 - 0.2x + 0.010000000000000004 == 0", "min x; exp(x) <= 2.718281828; x^3 >= 1"]
)
def test_a_point_is_excused_by_decimals(text):
    result = solve(text)
    assert result.solutions and not result.solutions[0].verified and "not verified" in verdict(result)[0]
    assert prove(text, INFEASIBLE, verified=True).verified


@pytest.mark.parametrize(
    "text",
    [
        "min x; 10000000*x >= 10000001; x^2 <= 1",
        "cosh(x)^2 - sinh(x)^2 >= 1.01; x in [0, 20]",
        "(x + 100000000)^2 - x^2 - 200000000*x <= 9999999999999999; x in [0, 1]",
        "min x; tanh(x) >= 1; x in [0, 30]",
        "min x; exp(-x) <= 0; x in [0, 900]",
        "min x; 1/x == 0; x >= 1",
    ],
)
def test_whole_numbers_and_functions_excuse_nothing(text):
    solve(text, INFEASIBLE, time_limit=3)


def test_data_that_agree_only_to_their_digits():
    text = "min x; 3x == 1; x + y == 0.3333333333; y in [0, 0]"
    result = solve(text)
    assert result.objective == pytest.approx(1 / 3) and not result.solutions[0].verified
    assert any("proved infeasible" in note and "tolerance" in note for note in result.notes)
    assert any("not verified" in sentence for sentence in verdict(result)[1])
    assert prove(text, INFEASIBLE, feasibility_tolerance=1e-12).verified


@pytest.mark.parametrize(
    "text", ["min x; x*y == 2", "min x + y; x^2 - y^2 == 1", "min -1/x; x in [0, 1]", "min 1/x; x in [-1, 1]"]
)
def test_unbounded_along_a_curve_that_is_no_polynomial(text):
    result = prove(text, UNBOUNDED)
    assert result.curve is None and "t" in result.curve_text["x"]


@pytest.mark.parametrize("text", ["min x; y == exp(x)", "min x; x^3 + y^3 == 1 + x*y"])
def test_points_that_run_off_end_the_search_early(text):
    result = solve(text, UNBOUNDED)
    assert result.stop_reason != "time_limit"
    assert result.status == "unbounded" or any("probably unbounded" in note for note in result.notes)


def test_a_square_with_decimals_stays_a_square():
    assert prove("min (x - 300.3)^6 + (0.1x - 0.7y)^2", 0).verified


def test_ill_conditioned_least_squares_close_at_once():
    """The data are those of a polynomial of the same degree."""
    rows = (" + ".join(f"{t**k}*(c{k} - {k})" for k in range(8)) for t in range(1, 15))
    result = prove("min 3 + " + " + ".join(f"({row})^2" for row in rows), 3)
    assert result.verified and result.relaxation is None
