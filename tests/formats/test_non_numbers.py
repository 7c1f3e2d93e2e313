"""`nan` and `inf`, which programs print where their data fail, never pass for variables."""

import pytest
from stated import refusal

import popsolve

GAMS = "Variables x, objvar; Equation e;\n{}"
NL = "g3 1 1 0\n 1 1 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n 1 0\n 0 0\n 0 0 0 0 0\nC0\nn{}\nO0 0\nn0\n"
NL += "r\n{}\nb\n{}\nJ0 1\n0 {}\n"
COEFFICIENTS = [
    *[("lp", f"min\n {objective}\nend") for objective in ("@ x", "x + @", "x - @ y", "2 @", "[ @ x^2 ] / 2", "x^@")],
    *[("pip", f"min\n x\nst\n c: {row}\nend") for row in ("@ x + y >= 1", "x + @ * y >= 1", "x y @ >= 1")],
    *[("pop", f"min x\n{row}") for row in ("@*x >= 1", "x + @ >= 1", "x - 2*@ >= 1", "x^@ >= 1", "y + @*x >= 1")],
    *[("gms", GAMS.format(f"e.. objvar =E= {side};")) for side in ("@*x", "@", "x + @")],
    ("phc", "1\n@*x - 1;"),
    ("phc", "2\nx - @;\nx + 1;"),
    ("nl", NL.format("@", "1 1", "3", "1")),
    ("nl", NL.format("0", "1 1", "3", "@")),
    ("mc", "2 1\n1 2 @\n"),
]
SIDES = [
    *[("lp", f"min\n x\nst\n c: {row}\nend") for row in ("x >= @", "x <= -@", "@ <= x <= 1")],
    *[("lp", f"min\n x\nbounds\n {bound}\nend") for bound in ("x <= @", "@ <= x", "-@ <= x <= 1", "@ free")],
    *[("pop", f"min x\n{row}") for row in ("x >= @", "x in [0, @]", "let c = [1, @]", "x in {1, @}", "@ x >= 1")],
    *[("gms", GAMS.format(f"e.. objvar =E= x; {rest}")) for rest in ("x.up = @;", "Scalar a /@/;")],
    ("nl", NL.format("0", "1 @", "3", "1")),
    ("nl", NL.format("0", "1 1", "2 -@", "1")),
]


@pytest.mark.parametrize(("format", "text"), [*COEFFICIENTS, *SIDES])
def test_nan_is_an_error(format, text):
    for word in ("nan", "NaN", "NAN"):
        error = refusal(text.replace("@", word), format)
        assert "undefined number" in error.message and error.line == text.count("\n", 0, text.index("@")) + 1


@pytest.mark.parametrize(("format", "text"), COEFFICIENTS)
def test_infinity_is_no_coefficient(format, text):
    for word in ("inf", "Inf"):
        error = refusal(text.replace("@", word), format)
        assert "infinite" in error.message and error.line == text.count("\n", 0, text.index("@")) + 1


@pytest.mark.parametrize("word", ["-nan(ind)", "1.#QNAN", "-1.#IND"])
def test_what_windows_prints(word):
    assert "undefined number" in refusal(f"min\n x + {word} y\nend", "lp").message


def test_a_starting_value_may_be_missing():
    assert popsolve.parse(GAMS.format("e.. objvar =E= x; x.l = nan;"), "gms").variables[0].start is None
