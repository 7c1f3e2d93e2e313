"""LP and PIP files."""

import csv

import pytest
from checker import INFEASIBLE, prove
from shared_files import SHARED

import popsolve


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("min\n obj: -2 x + [ 2 x ^2 ] / 2\nEnd", -1),
        ("Maximize\n x + y + 3\nSubject To\n c: [ x^2 + y * y ] <= 2 \\ a disc\nEND", 5),
        ("min\n x\nst\n x >= -4\nend", 0),
        ("min\n x\nst\n x >= -4\nbounds\n x free\nend", -4),
        ("min\n x + y\nst\n r: -3 <= x - y <= 2\nbounds\n -inf <= x <= 1\n y = 1\nend", -1),
        ("max\n 2 x + b\ns.t.\n 2 x + b <= 4.5\ngenerals\n x\nbinary\n b\nend", 4),
        ("min\n x\nst\n c: x >= 0.1\nbounds\n 2 <= x <= 3\nsemi-continuous\n x\nend", 2),
        ("min\n x\nbounds\n 2 <= x <= 3\nsemi\n x\nend", 0),
        ("Maximize\n obj: x#1 y[2]^2\nSubject to\n c: x#1 + y[2]\n - 3 <= 0\n d: x#1 >= 0\nEnd", 4),
        ("min\n bin\nst\n bin >= 1.5\nbounds\n bin <= 1\nend", INFEASIBLE),
    ],
)
def test_meaning(text, optimum):
    problem = popsolve.parse(text, "lp")
    assert prove(problem, optimum).verified and not problem.warnings


@pytest.mark.parametrize(
    ("rows", "kind", "cause"),
    [
        (" c: b = 1 -> x <= 2", "unsupported", "indicator"),
        ("sos\n s: S1:: x:1 y:2", "unsupported", "sos"),
        (" c: x <= y", "syntax", "a number"),
        (" c: x <= 2 y", "syntax", "only a number"),
        (" c: 2,5 x <= 2", "syntax", "comma"),
        (" c: x^1001 <= 2", "limit", "degree"),
        (" c: x + y", "syntax", "<="),
    ],
)
def test_refusals(rows, kind, cause):
    with pytest.raises(popsolve.Error, match=cause) as caught:
        popsolve.parse(f"min\n x\nst\n{rows}\nend", "lp")
    assert (caught.value.kind, caught.value.line) == (kind, 4)


@pytest.mark.parametrize(
    ("text", "cause"), [("min\n x\n", "cut short"), ("min\n x\nbounds\n x <= -1\nend", "lower bound 0")]
)
def test_warnings(text, cause):
    assert cause in popsolve.parse(text, "lp").warnings[0]


def test_files_of_other_projects_are_read_or_refused_by_name():
    if not (table := SHARED / "formats/values.csv").is_file():
        pytest.skip("needs the shared files")
    for row in csv.DictReader(table.read_text().splitlines()):
        try:
            assert popsolve.read(table.parent / row["file"]).variables
        except popsolve.Error as error:
            assert error.kind == "unsupported" and not row["objective"], row
