from dataclasses import replace

import pytest
from made_results import failed, open_gap, optimal, proved

from popsolve.report.canvas import Canvas
from popsolve.report.diagnostic import diagnostic
from popsolve.report.summary import Summary
from popsolve.report.table import draw_batch
from popsolve.report.text import draw_result
from popsolve.result import ErrorInfo, Solution


def report(result, level=2):
    canvas = Canvas()
    draw_result(canvas, result, level)
    return canvas.text()


@pytest.mark.parametrize(
    ("result", "headline"),
    [
        (optimal(), "Optimal: the global minimum is -5"),
        (optimal(sense="max"), "Optimal: the global maximum is -5"),
        (replace(optimal("roots.pop", 0.0), system=True), "Optimal: the system has a real root"),
        (open_gap(), "Feasible, not proved optimal"),
        (open_gap(None, -6), "Bound only: the minimum is at least -6"),
        (open_gap(None, 6, sense="max"), "Bound only: the maximum is at most 6"),
        (open_gap(None, None), "Unknown"),
        (open_gap(None, None, stop_reason="not_solved"), "Not solved"),
        (proved("infeasible"), "Infeasible"),
        (proved("unbounded"), "Unbounded"),
    ],
)
def test_the_verdict_comes_first(result, headline):
    assert report(result).startswith(headline)


def test_the_report_has_what_printsolution_shows():
    text = " ".join(report(optimal(options={"order": 2, "plain": True, "memory_limit": 2**31})).split())
    for part in (
        "--order 2 --plain --memory-limit 2G",
        "14 x 49 with 77 nonzeros",
        "4 linear rows; 3 equations",
        "2 blocks, largest 6, mean 4.5",
        "cvxopt: optimal, 11 iterations tolerance 1.0e-09",
        "SDP value -5",
        "Objective -5",
        "Relative gap 0",
        "absolute 3.0e-08, scaled 2.0e-09",
        "read 0.01, build 0.02, solve 0.03",
        "Ranks 1 at order 1, 1 at order 2",
        "first try -6 - 0.05",
        "x -0.6 y -0.8",
    ):
        assert part in text


def test_an_unverified_claim_is_called_numerical():
    assert "numerical" not in report(optimal())
    for result in (optimal(verified=False), open_gap(None, -6, verified=False), proved("infeasible", verified=False)):
        assert "numerical" in report(result) and "not verified" in report(result).splitlines()[0]
        assert "verified" not in report(result).replace("not verified", "")


@pytest.mark.parametrize(
    ("changes", "tip"),
    [
        ({"options": {"order": 2}}, "--order 3"),
        ({"options": {"max_order": 2}}, "--max-order 3"),
        ({"stop_reason": "time_limit", "options": {"time_limit": 10}}, "--time-limit 40"),
        ({"stop_reason": "memory_limit"}, "--memory-limit"),
        ({"stop_reason": "numerical"}, "--scale"),
        ({"bound": None}, "--radius"),
    ],
)
def test_an_open_gap_comes_with_advice(changes, tip):
    assert tip in report(open_gap(**changes)).partition("What to try next")[2].partition("Problem")[0]
    assert "What to try next" not in report(optimal())


def test_thousands_of_variables_take_a_short_form():
    result = optimal(solutions=[Solution(-5.0, 0.0, {f"v{k}": k for k in range(5000)})])
    assert len(report(result).splitlines()) < 50 and "4,985 more variables" in report(result)
    assert "v2500" in report(result, 3) and "v0" not in report(result, 1)


def test_several_solutions_and_a_curve():
    solutions = [Solution(-5.0, 0.0, {"x": 100.0 + k}) for k in range(6)]
    text = report(optimal(solutions=solutions, all_solutions=True))
    assert "exactly 6 solutions" in text and all(str(100 + k) in text for k in range(6))
    assert "may be incomplete" in report(optimal(options={"all_solutions": True}))
    assert "x  -1 + t - 2.5 t^3\n  y  0\n" in report(proved("unbounded", curve={"x": [-1, 1, 0, -2.5], "y": [0]}))


def test_the_table_has_names_as_text_and_totals():
    canvas = Canvas()
    results = [optimal("d/[red]x.gms"), optimal("d/s/\x1b[2J.gms", verified=False), failed("d/<b>é&.gms")]
    draw_batch(canvas, Summary(results))
    rows = [line.split() for line in canvas.text().splitlines()]
    assert rows[1] == ["[red]x.gms", "2x1", "2", "optimal", "-5", "-5", "0", "0.10"]
    assert rows[2][0] == "s/\\x1b[2J.gms" and rows[2][3] == "optimal*"
    assert rows[3][0] == "<b>é&.gms"
    assert canvas.text().endswith("2 optimal, 1 unsupported\n")


@pytest.mark.parametrize("before", ["", "\tx + ", "x + " * 100_000])
def test_the_caret_stands_under_the_fault(before):
    error = ErrorInfo("syntax", "no such thing", 12, len(before) + 1, before + "? + y" * 100)
    head, source, caret = diagnostic(error, "a.gms").splitlines()
    assert head == f"a.gms:12:{len(before) + 1}: error: no such thing"
    assert source.index("?") == caret.index("^") and len(source) < 120
