"""The examples in the pages on formats and on Python."""

import re

import pytest
from shared_files import ROOT

import popsolve


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(("language", "text"), blocks("formats.md"))
def test_a_file_of_the_manual_is_read(language, text):
    assert popsolve.parse(text, language.replace("gams", "gms")).size.degree >= 2


def test_the_python_examples_run():
    pytest.importorskip("sympy")
    scope = {}
    for _, code in blocks("python.md"):
        exec(code, scope)
    assert scope["result"].objective == pytest.approx(-1)  # on the chord from (0, 1) to (1, 0), at its first end
