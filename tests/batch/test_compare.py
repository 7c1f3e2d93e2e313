import pytest
from made_results import failed, open_gap, optimal, proved

from popsolve.batch.compare import Rules, compare
from popsolve.batch.expected import Expected
from popsolve.result import Seconds

TIMED = {"stop_reason": "time_limit"}
MAX = {"sense": "max"}

WRONG = [
    (optimal(), optimal(value=-5.01), "moved"),
    (optimal(), optimal(value=-4.99), "moved"),
    (optimal(), open_gap(-4, -4.5), "passes the known optimum"),
    (optimal(**MAX), open_gap(-6, -5.5, **MAX), "passes the known optimum"),
    (optimal(), open_gap(-5.5, -7), "beats the known optimum"),
    (open_gap(-5, -6), optimal(value=-4), "passes the known point"),
    (open_gap(-5, -6), optimal(value=-7), "beats the baseline's bound"),
    (optimal(), proved("infeasible"), "contradicts"),
    (proved("infeasible"), open_gap(), "contradicts"),
    (open_gap(None, -6), proved("unbounded"), "contradicts"),
    (proved("unbounded"), proved("infeasible"), "contradicts"),
    (optimal(), optimal(**MAX), "sense"),
    (optimal(), failed(), "could not be solved"),
    (failed(), failed(kind="syntax"), "another way"),
    (failed(kind="internal"), failed(kind="internal"), "again"),
]
WEAKER = [
    (optimal(), open_gap(), "status is worse"),
    (proved("infeasible"), open_gap(None, None), "status is worse"),
    (open_gap(), open_gap(None, -6), "status is worse"),
    (open_gap(-5, -6), open_gap(-5, -6.1), "bound is weaker"),
    (open_gap(5, 6, **MAX), open_gap(5, 6.1, **MAX), "bound is weaker"),
    (open_gap(None, -6), open_gap(-5, None), "bound is lost"),
    (open_gap(-5, -6), open_gap(-4.9, -6), "point is worse"),
    (open_gap(-5, -6, **TIMED), open_gap(-5, -7.5, **TIMED), "bound is weaker"),
]


def differences(old, new, **rules):
    return [(d.kind, d.what) for d in compare(Expected.of(old), new, Rules(**rules))]


def regressions(old, new, **rules):
    return " ".join(what for kind, what in differences(old, new, **rules) if kind == "regression")


@pytest.mark.parametrize(("old", "new", "what"), WRONG)
def test_a_wrong_answer_always_fails(old, new, what):
    assert what in regressions(old, new) and what in regressions(old, new, allow_open=True)


@pytest.mark.parametrize(("old", "new", "what"), WEAKER)
def test_a_weaker_answer_fails_unless_allowed(old, new, what):
    assert what in regressions(old, new)
    assert not regressions(old, new, allow_open=True)


@pytest.mark.parametrize(
    "result",
    [
        optimal(),
        open_gap(),
        open_gap(None, -6),
        open_gap(None, None),
        proved("infeasible"),
        proved("unbounded"),
        failed(),
    ],
)
def test_a_result_does_not_differ_from_itself(result):
    assert differences(result, result) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (open_gap(), optimal()),
        (open_gap(-5, -6), open_gap(-5, -5.5)),
        (open_gap(5, 6, **MAX), open_gap(5.5, 6, **MAX)),
        (open_gap(None, -6), proved("infeasible")),
        (failed(), optimal()),
    ],
)
def test_improvements_are_listed_and_pass(old, new):
    assert [kind for kind, _ in differences(old, new)] == ["improvement"]


def test_the_tolerance_is_relative_and_widened_by_the_accepted_gap():
    assert not regressions(optimal(value=1e6), optimal(value=1e6 + 50))
    assert regressions(optimal(value=1e6), optimal(value=1e6 + 50), tolerance=1e-6)
    assert not regressions(optimal(value=100, bound=99, gap=0.01), optimal(value=99.5))


def test_time_fails_only_on_request():
    slow = optimal(seconds=Seconds(total=10))
    assert not regressions(optimal(), slow)
    assert regressions(optimal(), slow, max_slowdown=2) == "slower"
    assert not regressions(optimal(), optimal(seconds=Seconds(total=0.9)), max_slowdown=2)
    assert not regressions(open_gap(-5, -6, **TIMED), open_gap(-5, -6.3, **TIMED))
