"""CSV and JUnit."""

import csv
import io
from xml.etree import ElementTree

from command import HOSTILE_NAMES
from made_results import failed, optimal

from popsolve.report.junit import to_junit
from popsolve.report.spreadsheet import to_csv
from popsolve.report.summary import Difference, Summary


def test_no_cell_runs_as_a_formula_and_numbers_stay_numbers():
    names = [*HOSTILE_NAMES, "@a.gms", " -a.gms", '"a,b".gms']
    text = to_csv([*(optimal(name, -1 / 3) for name in names), failed(message="=cmd")])
    rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
    assert [row["file"] for row in rows[:-1]] == [
        "[red]x.gms",
        "'=1+1.gms",
        "<b>é&.gms",
        "'@a.gms",
        "' -a.gms",
        names[-1],
    ]
    assert float(rows[0]["objective"]) == -1 / 3
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_junit_has_a_case_for_each_outcome():
    results = [*map(optimal, HOSTILE_NAMES), failed("\x01\udcff.gms"), failed("old.gms")]
    differences = [
        Difference("=1+1.gms", "regression", "moved", "1", "2"),
        Difference("gone", "regression", "missing", "optimal", "-"),
        Difference("[red]x.gms", "improvement", "better", "1", "2"),
    ]
    summary = Summary(results, 1.0, ["late.gms"], "base.csv", differences, frozenset({"old.gms"}))
    suite = ElementTree.fromstring(to_junit(summary).encode())[0]
    assert {case.get("name"): case[0].tag for case in suite} == {
        "[red]x.gms": "system-out",
        "=1+1.gms": "failure",
        "<b>é&.gms": "system-out",
        "\\x01\\udcff.gms": "error",
        "old.gms": "skipped",
        "gone": "failure",
        "late.gms": "skipped",
    }
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["7", "2", "1", "2"]
