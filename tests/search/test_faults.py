"""Small problems that once got a wrong answer, none, or a slow one. The first line of each has the right one."""

from pathlib import Path

import pytest
from checker import prove

FOLDER = Path(__file__).parent.parent / "faults"
FILES = [path for kind in ("answers", "functions", "proofs", "search") for path in sorted((FOLDER / kind).iterdir())]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_answer_is_proved(path):
    expected, _, flags = path.read_text().partition("\n")[0].split("expect:")[1].partition(" with ")
    status, *rest = expected.split()
    count = int(rest[2]) if "solutions" in rest else None
    options = dict(flag.split() for flag in flags.split("--")[1:])
    result = prove(path, float(rest[0]) if rest else status, 1e-6, gap=1e-5, all_solutions=bool(count), **options)
    assert result.verified or status == "unbounded"
    assert all(solution.verified for solution in result.solutions)
    assert count is None or (result.all_solutions and len(result.solutions) == count)
