"""Files of other programs that were once misread or refused. The first line of each says what is right."""

from pathlib import Path

import pytest
from checker import prove

import popsolve

FOLDER = Path(__file__).parent.parent / "faults" / "writers"
EXPECTED = {path: path.read_text().partition("\n")[0].split("expect:")[1].split() for path in sorted(FOLDER.iterdir())}
CAUSES = {
    "free_index.pop": "'x_i' is one variable, and does not stand for x_1",
    "imaginary_unit.pop": "not the imaginary unit",
    "scip_comment.pip": "'e' (nonlinear)",
}


@pytest.mark.parametrize("path", [path for path in EXPECTED if EXPECTED[path][0] == "optimal"], ids=lambda p: p.stem)
def test_the_optimum_is_proved(path):
    result = prove(path, float(EXPECTED[path][1]), 1e-6, gap=1e-5)
    assert result.verified and result.solutions[0].verified and not popsolve.read(path).warnings


@pytest.mark.parametrize("path", [path for path in EXPECTED if EXPECTED[path][0] == "message"], ids=lambda p: p.stem)
def test_a_message_names_the_cause(path):
    try:
        message = " ".join(popsolve.read(path).warnings)
    except popsolve.Error as error:
        message = error.message
    assert CAUSES[path.name] in message
