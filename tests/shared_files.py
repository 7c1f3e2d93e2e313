"""Where the tests find problems: the project's own, and the public collections if they lie beside the checkout."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PROBLEMS = ROOT / "problems"
SHARED = ROOT.parent / "shared"
CORPUS = SHARED / "corpus"

needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="the public problem collections are not present")


def references():
    """The rows of the corpus's table of known optima, by file; empty without the corpus."""
    if not CORPUS.is_dir():
        return {}
    with open(CORPUS / "reference.csv", newline="") as stream:
        return {row["file"]: row for row in csv.DictReader(stream)}
