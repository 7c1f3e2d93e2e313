import pytest
from stated import pointed_at, refusal

import popsolve

HEAD = "Variables x, y, price;\nEquations e;\n"


@pytest.mark.parametrize(
    ("line", "kind", "caret", "words"),
    [
        ("e.. x + 2*prize =E= 1;", "syntax", "prize", "did you mean 'price'"),
        ("e.. (x + 1)*prize =E= 1;", "syntax", "prize", "in equation e: 'prize' is not declared"),
        ("e.. x - sqr(x) - sqr(y) - 2*sqr(1 - prize) =E= 1;", "syntax", "prize", "not declared"),
        ("e.. x = 1;", "syntax", "= 1", "=E= for '='"),
        ("e.. x <= 1;", "syntax", "<=", "=L= for '<='"),
        ("e.. x >= 1;", "syntax", ">=", "=G= for '>='"),
        ("e.. x + y;", "syntax", ";", "relation is missing"),
        ("e.. 0 =L= x =L= 1;", "syntax", "=L= 1", "one relation"),
        ("e.. 2x =E= 1;", "syntax", "x =E=", "operator is missing"),
        ("e.. x y =E= 1;", "syntax", "y", "operator is missing"),
        ("e.. x*(y + 1 =E= 1;", "syntax", "(y", "never closed"),
        ("e.. x + y) =E= 1;", "syntax", ")", "closes no bracket"),
        ("e.. (x + y] =E= 1;", "syntax", "]", "must be closed by ')'"),
        ("e.. x + =E= 1;", "syntax", "+", "must follow '+'"),
        ("e.. x =E= ;", "syntax", "= ;", "must follow"),
        ("e.. x * * y =E= 1;", "syntax", "* y", "expected a number"),
        ("e.. 2,5*x =E= 1;", "syntax", ",5", "decimals with a point"),
        ("e.. x² =E= 1;", "syntax", "²", "superscript two"),
        ("e.. x(y + 1) =E= 1;", "syntax", "x(", "x*(...)"),
        ("e.. x/0 =E= 1;", "syntax", "/", "division by zero"),
        ("e.. x*log(0) =E= 1;", "syntax", "log", "not defined at 0"),
        ("e.. power(x) =E= 1;", "syntax", "power", "takes 2 arguments"),
        ("e.. x =L= inf;", "syntax", "inf", "infinite"),
        ("e.. ;", "syntax", " ;", "expression is missing"),
        ("e.. x =E= 1 x.up = 2;", "syntax", " x.up", "';' is missing"),
        ("Equation f; e.. x =E= 1 f.. y =E= 2;", "syntax", " f..", "';' is missing"),
        ("e.. x =E= 1; e.. y =E= 1;", "syntax", "e.. y", "defined twice"),
        ("ee.. x =E= 1;", "syntax", "ee", "did you mean 'e'"),
        ("e x + y =E= 1;", "syntax", "e x", "two dots"),
        ("Equation f; e.. x =E= 1;", "syntax", "f;", "'f' is declared but not defined"),
        ("Variable E;", "syntax", "E;", "already declared as an equation"),
        ("Variables u v; v.up = 1;", "syntax", "v.up", "separate names with commas"),
        ("Scalar a; e.. x =E= a;", "syntax", "a;", "has no value"),
        ("Postive Variables x;", "syntax", "Postive", "did you mean 'Positive'"),
        ("x.upp = 1;", "syntax", "x.upp", "did you mean 'up'"),
        ("x.up <= 1;", "syntax", "x.up", "set with '='"),
        ("x = 1;", "syntax", "x =", "x.fx"),
        ("x.up = y;", "syntax", "y;", "constant is needed"),
        ("x.up = 1 y.up = 2;", "syntax", " y.up", "';' is missing"),
        ("x.m = 1 y.up = 2;", "syntax", " y.up", "';' is missing"),
        ("Model m /all/; m.limrow = 0 y.up = 2;", "syntax", " y.up", "';' is missing"),
        ("e.. x =N= 0 y.up = 2;", "syntax", " y.up", "';' is missing"),
        (" * a comment", "syntax", "* a", "column 1"),
        ("$ontext", "syntax", "$ontext", "no $offtext"),
        ("Model m all; Solve m using NLP min x;", "syntax", "m using", "lists no equations"),
        ("Model m /f/;", "syntax", "f/", "not declared"),
        ("Model m /all/; Solve n using NLP min x;", "syntax", "n using", "not declared"),
        ("Model m /all/; Solve m using NLP;", "syntax", "Solve", "incomplete"),
        ("Model m /all/; Solve m using NLP maximizng x;", "syntax", "maximizng", "Solve statement"),
        ("Model m /all/; Solve m using NLP min prize;", "syntax", "prize", "did you mean 'price'"),
        ("Model m /all/; Solve m using NPL min x;", "syntax", "NPL", "no model type"),
        ("e.. ceil(x) =E= 1;", "unsupported", "ceil", "in equation e: ceil() of a variable"),
        ("e.. (-2)**x =E= 1;", "unsupported", "**", "a base above 0"),
        ("e.. uniform(0, 1)*x =E= 1;", "unsupported", "uniform", "uniform()"),
        ("e.. sum(i, x) =E= 1;", "unsupported", "sum", "CONVERT"),
        ("e.. x('a') =E= 1;", "unsupported", "'a'", "CONVERT"),
        ("e.. x$1 =E= 1;", "unsupported", "$", "conditions"),
        ("e.. x =E= %n%;", "unsupported", "%n%", "%n%"),
        ("e.. x =C= y;", "unsupported", "=C=", "=C="),
        ("e(i).. x =E= 1;", "unsupported", "e(i)", "CONVERT"),
        ("x.up('a') = 1;", "unsupported", "x.up", "CONVERT"),
        ("Variable z(i);", "unsupported", "(i)", "CONVERT"),
        ("Variable v speed in km/m/s;", "syntax", "m/s", "needs quotes"),
        ("e.. ifthen(x > 1, x, y) =E= 1;", "unsupported", ">", "condition"),
        ("Parameter p / a 1, b 2 /;", "unsupported", "/ a", "CONVERT"),
        ("Set i /1*3/;", "unsupported", "Set", "CONVERT"),
        ("Table t(i, j)", "unsupported", "Table", "Table"),
        ("loop(i, x.up = 1);", "unsupported", "loop", "loop"),
        ("SOS1 Variables s;", "unsupported", "SOS1", "SOS1 variables"),
        ("SemiCont Variable s;", "unsupported", "SemiCont", "SemiCont variables"),
        ("$include more.gms", "unsupported", "$include", "$include"),
        ("$if not set a $include more.gms", "unsupported", "$if", "$include"),
        ("$if exist a.gms x.up = 1;", "unsupported", "$if", "$if"),
        ("$goto nowhere", "syntax", "$goto", "$label"),
        ("$ifThen set a", "syntax", "$ifThen", "$endIf"),
        ("$call rm a", "unsupported", "$call", "$call"),
        ("x.lo = inf;", "unsupported", "x.lo", "cannot be infinite"),
        ("Model m /all/; Solve m using MCP;", "unsupported", "MCP", "MCP"),
        ("e.. x**1000000000 =E= 1;", "limit", "**", "exponent limit"),
        ("e.. x**900*y**900 =E= 1;", "limit", "*y", "degree limit"),
        ("e.. y + 1e999*x =E= 1;", "limit", "1e999", "number limit"),
        ("e.. 1e-999999999999*x =E= 1;", "limit", "1e-9", "number limit"),
        ("e.. 1e200*1e200*x =E= 1;", "limit", "=E=", "number limit"),
        ("e.. ((9**999)**999)**999*x =E= 1;", "limit", "**", "number limit"),
        ("x.up = 1e999;", "limit", "1e999", "number limit"),
        pytest.param(
            "e.. " + "(" * 100_000 + "x" + ")" * 100_000 + " =E= 1;", "limit", "(", "nesting limit", id="deep"
        ),
    ],
)
def test_cause_and_place(line, kind, caret, words):
    error = refusal(HEAD + line, "gms")
    assert words in error.message
    assert (error.kind, error.file, error.line) == (kind, "f", 3)
    assert pointed_at(error).startswith(caret)
    assert str(error) == f"f:3: {error.message}"


def test_a_huge_power_is_read_as_it_stands():
    names = [f"x{k}" for k in range(50)]
    problem = popsolve.parse(f"Variables {', '.join(names)}; Equation e; e.. ({' + '.join(names)})**40 =E= 1;", "gms")
    assert problem.size.degree == 40 and problem.constraints[0].body.value([0.04] * 50) == pytest.approx(2**40 - 1)


def test_comments_keep_lines_and_columns():
    error = refusal("* one\r\n$ontext\rtwo\n$offtext\n$oninline\nVariable x; /* a */ y.up = 1;", "gms")
    assert (error.line, pointed_at(error)) == (6, "y.up = 1;")


def test_a_file_of_comments_has_no_variables():
    assert "no variable" in refusal("* nothing", "gms").message
