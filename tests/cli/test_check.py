import json

import pytest
from command import DISC, DISCONTINUOUS, gams, records, write

from popsolve.cli import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    whole = gams("x**4 + y", bounds="Integer Variable y; y.up = 3;")
    write(tmp_path, {"disc.gms": DISC, "sub/exp.gms": DISCONTINUOUS, "whole.gms": whole})

    def check(*words, point=None):
        if point is not None:
            write(tmp_path, {"p.json": point if isinstance(point, str) else json.dumps(point)})
            words += ("--point", "p.json")
        return main(["check", *words]), *capsys.readouterr()

    return check


def test_a_problem_is_described(check):
    status, out, _ = check("whole.gms", "--json")
    (record,) = records(out)
    assert (status, record["sense"], record["lowest_order"], record["unbounded"]) == (0, "min", 2, ["x"])
    assert record["size"] == {"variables": 2, "constraints": 0, "degree": 4, "integers": 1}
    assert "2 variables (1 integer), 0 constraints, degree 4" in check("whole.gms")[1]


def test_a_directory_is_read_past_a_refusal(check):
    status, out, _ = check(".", "--json")
    assert status == 2 and [r["error"] and r["error"]["kind"] for r in records(out)] == [None, "unsupported", None]
    assert "3 files: 2 read, 1 not read" in check(".")[1]


@pytest.mark.parametrize(
    ("file", "point", "objective", "violation", "worst"),
    [
        ("disc.gms", {"X": -0.5, "y": 0}, -1.5, 0, None),
        ("disc.gms", {"solutions": [{"values": {"x": 0, "y": 1, "obj": 4}}]}, 4, 0, None),
        ("disc.gms", {"x": 2, "y": 0}, 6, 3 / 4, "c0"),
        ("disc.gms", {"x": 0, "y": 0, "obj": 0.5}, 0.5, 1, "f"),
        ("whole.gms", {"x": 1, "y": 1.25}, 2.25, 0.25, "integrality of y"),
        ("whole.gms", {"x": 1, "y": 5}, 6, 2, "bounds of y"),
        ("whole.gms", {"x": 1e200, "y": 0}, None, None, "f"),
    ],
)
def test_objective_and_violation_at_a_point(check, file, point, objective, violation, worst):
    status, out, _ = check(file, "--json", point=point)
    (record,) = records(out)
    assert (status, record["objective"], record["violation"]) == (0, objective, violation)
    assert record["feasible"] == (worst is None)
    assert (worst or "is feasible") in check(file, point=point)[1]


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ('{"x": 1}', "no value for y"),
        ('{"x": 1, "y": 1, "ob": 1}', "did you mean obj?"),
        ('{"x": 1, "X": 2, "y": 0}', "two values"),
        ('{"x": 1, "x": 2, "y": 0}', "two values"),
        ('{"x": NaN, "y": 0}', "finite number"),
        ('{"x": true, "y": 0}', "finite number"),
        ("[1, 2]", "JSON object"),
        ("{x: 1}", "p.json:1:2"),
        ("", "JSON object"),
    ],
)
def test_a_faulty_point_is_refused(check, point, cause):
    status, out, err = check("disc.gms", point=point)
    assert (status, out) == (2, "") and cause in err
