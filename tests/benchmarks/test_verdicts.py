import json

import pytest

import popsolve
from benchmarks import corpus, verdicts
from benchmarks.verdicts import Reference

X = popsolve.variables("x", lower=0, upper=5)
LEAST = popsolve.Problem(minimize=X, subject_to={"floor": X**2 >= 4})
MOST = popsolve.Problem(maximize=X, subject_to={"ceiling": X**2 <= 4})
TWO = Reference(2.0, True)


def result(status, x=None, bound=None, objective=None):
    objective = x if objective is None else objective
    solutions = [] if x is None else [{"objective": objective, "values": {"x": x}}]
    return {"status": status, "objective": objective, "bound": bound, "solutions": solutions}


@pytest.mark.parametrize(
    "answer, reference, problem",
    [
        (result("optimal", 2.0, 1.9999), TWO, LEAST),
        (result("bound_only", bound=2.0001), TWO, LEAST),
        (result("feasible", 1.0, 3.0), TWO, MOST),
        (result("optimal", 2.0, 2.0), Reference(3.0, False), LEAST),
        (result("infeasible"), Reference("infeasible", True), LEAST),
        (result("unknown"), TWO, LEAST),
    ],
)
def test_right_answers_pass(answer, reference, problem):
    assert verdicts.faults(answer, reference, problem) == []
    assert verdicts.doubt(answer, reference, problem) is None


@pytest.mark.parametrize(
    "answer, reference, problem, fault",
    [
        (result("optimal", 3.0, 3.0), TWO, LEAST, "past the reference"),
        (result("bound_only", bound=1.999), TWO, MOST, "past the reference"),
        (result("optimal", 3.0, 2.0), TWO, LEAST, "open gap"),
        (result("feasible", 1.999), TWO, LEAST, "violates floor"),
        (result("feasible", 5.000000001), TWO, LEAST, "domain of x"),
        (result("feasible", 3.0, objective=2.0), TWO, LEAST, "stated objective"),
        (result("feasible"), TWO, LEAST, "no point"),
        (result("infeasible"), Reference(2.0, False), LEAST, "a point is known"),
        (result("unbounded", 3.0), TWO, LEAST, "against the reference"),
        (result("bound_only", bound=0.0), Reference("unbounded", True), LEAST, "unbounded problem"),
    ],
)
def test_wrong_answers_are_named(answer, reference, problem, fault):
    assert fault in "; ".join(verdicts.faults(answer, reference, problem))


def test_what_the_reference_cannot_settle_is_a_doubt():
    assert "beats" in verdicts.doubt(result("optimal", 2.0, 2.0), Reference(2.5, True), LEAST)
    assert "not confirm" in verdicts.doubt(result("infeasible"), Reference(None, False), LEAST)


def test_saved_results_are_matched_by_the_end_of_their_path(tmp_path):
    lines = [json.dumps({"file": file}) + "\n" for file in ("/far/a/p.gms", "b/p.gms", "ba/p.gms")]
    (tmp_path / "run.jsonl").write_text("".join(lines) + '{"file": "c/p')
    found = corpus.by_file(tmp_path / "run.jsonl", ["a/p.gms", "b/p.gms", "c/p.gms"])
    assert found == {"a/p.gms": {"file": "/far/a/p.gms"}, "b/p.gms": {"file": "b/p.gms"}}
