import pytest
from mutants import MUTANTS, ROOT


@pytest.mark.parametrize(("file", "tests"), MUTANTS)
def test_each_mutant_still_applies(file, tests):
    source = (ROOT / "popsolve" / file).read_text()
    assert [source.count(old) for old, _ in MUTANTS[file, tests]] == [1] * len(MUTANTS[file, tests])
    assert (ROOT / "tests" / tests).is_file()
