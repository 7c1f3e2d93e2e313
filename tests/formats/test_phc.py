import csv

import pytest
from shared_files import CORPUS, needs_corpus
from stated import refusal, rows

import popsolve


@pytest.mark.parametrize("header", ["2", " 2 2 "])
def test_the_text_after_the_system_is_ignored(header):
    problem = popsolve.parse(
        f"{header}\n x**2 + 1/2*\ny - 1.0E-01;\n(x - e)^2 - e^2 + 2*x*e;\nTITLE : a (b; c".replace("e", "y"), "phc"
    )
    assert rows(problem) == [({"x*x": 1, "y": 0.5, "": -0.1}, "=="), ({"x*x": 1}, "==")]
    assert problem.objective.terms == {}


@pytest.mark.parametrize(
    ("text", "kind", "line", "words"),
    [
        ("x + 1;", "syntax", 1, "number of polynomials"),
        ("2\nx + y;\nx - y", "syntax", 1, "only 1"),
        ("1 3\nx + y;", "syntax", 1, "3 variables"),
        ("1\nx y;", "syntax", 2, "operator is missing"),
        ("1\nx + (1 + 2*i);", "unsupported", 2, "imaginary"),
    ],
)
def test_refused(text, kind, line, words):
    error = refusal(text, "phc")
    assert (error.kind, error.line) == (kind, line) and words in error.message


@needs_corpus
def test_every_system_of_the_corpus():
    with open(CORPUS / "roots.csv", newline="") as stream:
        for row in csv.DictReader(stream):
            size = popsolve.read(CORPUS / row["file"]).size
            assert size.variables == size.constraints == int(row["variables"]), row["file"]
