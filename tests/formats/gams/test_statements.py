import math
import random
import re

import pytest
from shared_files import CORPUS, SHARED, needs_corpus, references
from stated import domains, objective, rows

import popsolve

INF = math.inf


def gms(text):
    return popsolve.parse(text, "gms")


def body(expression):
    return rows(gms(f"Variables x, y, x1e, b[1]; Scalar a /2.5/; Equation e; e.. {expression} =E= 0;"))[0][0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x**2", {"x*x": -1}),
        ("-x^2*y", {"x*x*y": -1}),
        ("-(x)**2", {"x*x": -1}),
        ("(-x)**2", {"x*x": 1}),
        ("-2**2*x", {"x": -4}),
        ("2*-x**2", {"x*x": -2}),
        ("y + - 0.5*x - - 1", {"y": 1, "x": -0.5, "": 1}),
        ("x*2*-3", {"x": -6}),
        ("x - y - (x - y)*2", {"x": -1, "y": 1}),
        ("x/2/4*3", {"x": 0.375}),
        ("x/-2", {"x": -0.5}),
        ("x*2**(-1) + y*2**-2", {"x": 0.5, "y": 0.25}),
        ("2**3**2*x", {"x": 64}),
        ("x**2.0 + y**0", {"x*x": 1, "": 1}),
        ("1.*x + .5*y + 1e-3 + 1E+3*x*y", {"x": 1, "y": 0.5, "": 0.001, "x*y": 1000}),
        ("x1e-5", {"x1e": 1, "": -5}),
        ("2*x1e+5*x", {"x1e": 2, "x": 5}),
        ("[x + 1]*{y - 1}", {"x*y": 1, "x": -1, "y": 1, "": -1}),
        ("SQR (X) + sqr[y] + Power{x, 3}", {"x*x": 1, "y*y": 1, "x*x*x": 1}),
        (
            "-2*sqr(x - sqr(y))**1 - (x + 1)^2 + 1e-1*(y)",
            {"x*x": -3, "x*y*y": 4, "y*y*y*y": -2, "x": -2, "": -1, "y": 0.1},
        ),
        ("power(x + y, 3)", {"x*x*x": 1, "x*x*y": 3, "x*y*y": 3, "y*y*y": 1}),
        ("sqr(b[1]) - 2*b[1]", {"b[1]*b[1]": 1, "b[1]": -2}),
        ("a*x - sqr(a)*y*a + x**(2*a - 3)", {"x": 2.5, "y": -15.625, "x*x": 1}),
        ("sqrt(2)*x + exp(1)*y + pi", {"x": math.sqrt(2), "y": math.e, "": math.pi}),
        ("abs(-3)*x + max(1, 2, 0)*y + mod(-7, 3) + round(2.5)*x*y", {"x": 3, "y": 2, "": -1, "x*y": 3}),
        ("0.1*x + 0.2*x - 0.3*x + y/3 + y/3 + y/3 - y", {}),
        ("x/(y - y + 2)", {"x": 0.5}),
        ("x\n * y\n*x\n", {"x*y": 1}),
        ("x*" * 60 + "y", {"x*" * 60 + "y": 1}),
    ],
)
def test_expression(expression, expected):
    assert body(expression) == expected


def test_both_sides_and_every_relation():
    problem = gms("Variable x; Equations a, b, c, d; a.. 1 =l= x; b..x*x=G=x+1; c.. 2 =e= x; d.. log(x) =N= 0")
    assert rows(problem) == [({"": 1, "x": -1}, "<="), ({"x*x": 1, "x": -1, "": -1}, ">="), ({"": 2, "x": -1}, "==")]
    assert [row.name for row in problem.constraints] == ["a", "b", "c"]


def test_declarations():
    problem = gms(
        """VARIABLES
             Cost   total cost (in $)
             p "price, per unit; net", q 'a/b'
             r the free variable
             b1, k
           Positive Variable P; Negative Variables q; NonNegative variables n
           Binary Variable b1
           Integer Variables k, j /lo -2, up 7/;
           Free Variable n; Variable p;"""
    )
    assert domains(problem) == {
        "Cost": (-INF, INF, "real"),
        "p": (0, INF, "real"),
        "q": (-INF, 0, "real"),
        "r": (-INF, INF, "real"),
        "b1": (0, 1, "integer"),
        "k": (0, INF, "integer"),
        "n": (-INF, INF, "real"),
        "j": (-2, 7, "integer"),
    }


@pytest.mark.parametrize(
    ("statements", "lower", "upper"),
    [
        ("x.lo = 1; x.up = 2; X.LO = -3;", -3, 2),
        ("x.fx = 4; x.up = +inf", 4, INF),
        ("x.lo = -INF; x.up = eps;", -INF, 0),
        ("x.lo = -1e20; x.up = 1e100;", -INF, INF),
        ("x.fx = 1e25;", 1e25, 1e25),
        ("Variables y, z Negative Variables x;", -INF, 0),
        ("x.lo = 1e25;", 1e25, INF),
        ("Equation e; e.. x =G= 0; x.lo = 2; x.up = 1;", 2, 1),
        ("x.lo = -1; Positive Variable x;", -1, INF),
        ("x.up = 2*(1 + 2)/4; x.lo = -x.up;", -1.5, 1.5),
        ("Scalar a /1/, big /inf/; x.up = a; a = a + 1; x.lo = -big;", -INF, 1),
        ("Parameter a 'text'; a = 2; a = sqr(a); x . up = a;", -INF, 4),
        ("x.m = 3; x.scale = 9; x.prior = 1; x.l = 5;", -INF, INF),
        ("option limrow = 0\nx.up = 1; display 'a; b', x.l\nx.lo = 0", 0, 1),
        ("x.up = 1\nModel m /all/\nm.limrow = 0\nSolve m using nlp min x\nDisplay x.l;\nx.up = 2;", -INF, 1),
        ("$ontext\nx.up = 1;\n$include a\n$offtext\n* x.lo = 1;", -INF, INF),
        ("$eolcom //\nx.up = 1; // Bob's x.lo = 0; it's\n", -INF, 1),
        ("$onEolCom\nx.up = 1; !! x.lo = 0;", -INF, 1),
        ("$inlinecom { }\nx.up = {1;\n* x.up = }2 {a}+ 1;", -INF, 3),
        ("$oninline\n/* x.lo = 1;\n*/ x.up = 2;", -INF, 2),
        ("$set top 7\n$if %top% == 7 x.up = %top%;\n$if not set top x.lo = 1;", -INF, 7),
        ("$if not set a $goto b\n$goto %a%\nx.lo = 1;\n$include c\n$label B\nx.up = 2;", -INF, 2),
        ("$set a Yes\n$if '%a%' == 'yes' x.lo = 1;\n$ifi '%a%' == 'yes' x.up = 2;", -INF, 2),
        ("$set a 2\n$ifThen %a% == 1\nx.up = 1;\n$elseIf %a% == 2\nx.up = 2;\n$else\nx.up = 3;\n$endIf", -INF, 2),
        ("$ifThen set a\n$ifThen not set b\nx.lo = 1;\n$endIf\n$else\nx.up = 3;\n$endIf", -INF, 3),
        ("$title x.up = 1;\n$offlisting offdigit\n$if set a $goto b\nx.up = 2;\n$label b\n$exit\nx.lo = 1;", -INF, 2),
    ],
)
def test_bounds(statements, lower, upper):
    assert domains(gms(f"Variable x;\n{statements}"))["x"] == (lower, upper, "real")


def test_a_variable_named_like_an_ignored_statement_keeps_its_bound():
    assert domains(gms("Variables file, x; file.up = 1;"))["file"] == (-INF, 1, "real")


def test_a_level_is_a_start():
    assert gms("Variable x; x.l = 0.5;").variables[0].start == 0.5


def test_an_equation_sees_its_scalars_as_they_are_at_the_solve():
    problem = gms(
        "Variable x; Scalar a; Equation e; e.. x/a =E= 1; a = 4; Model m /all/; Solve m using lp min x; a = 1"
    )
    assert rows(problem) == [({"x": 0.25, "": -1}, "==")]


@pytest.mark.parametrize(
    ("models", "names"),
    [
        ("Model m /e1, E3/;", ["e1", "e3"]),
        ("Model m 'text' / all - e2 /;", ["e1", "e3"]),
        ("Models a /e1/, m /a + e3/;", ["e1", "e3"]),
        ("Model m /e3/; Equation undefined;", ["e3"]),
        ("Model m /all - e2/; Equation late; late.. x =E= 5;", ["e1", "e3"]),
    ],
)
def test_the_model_selects_equations(models, names):
    text = f"Variable x; Equations e1, e2, e3; e1.. x =G= 1; e2.. log(x) =G= 2; e3.. x =G= 3; {models}"
    assert [row.name for row in gms(text + "Solve m using NLP minimizing x;").constraints] == names


@pytest.mark.parametrize(
    ("solve", "sense", "goal", "domain"),
    [
        ("Solve m using MINLP maximizing Z;", "max", {"z": 1}, "integer"),
        ("solve m max z using %MINLP%", "max", {"z": 1}, "integer"),
        ("SOLVE M\n USING miqcp\n MIN z;\n$include nothing\nloop(", "min", {"z": 1}, "integer"),
        ("Solve m using RMINLP minimizing z;", "min", {"z": 1}, "real"),
        ("$if not set T $set T rmip\nSolve m using %T% minimizing z;", "min", {"z": 1}, "real"),
        ("Solve m using CNS;", "min", {}, "integer"),
        ("", "min", {"objvar": 1}, "integer"),
    ],
)
def test_solve(solve, sense, goal, domain):
    problem = gms(f"Variables z, objvar; Binary Variable b; Model m /all/;\n{solve}")
    assert (problem.sense, objective(problem), problem.variables[2].domain) == (sense, goal, domain)


def test_without_objvar_it_is_a_system():
    problem = gms("Variables x; Equations e; e.. x*x =E= 2;")
    assert (problem.objective.terms, problem.objective_variable) == ({}, None)


def test_a_long_sum_is_not_nesting():
    assert body(" + ".join(["(x)", "2*y"] * 6000)) == {"x": 6000, "y": 12000}


def test_deep_brackets_need_no_recursion():
    assert body("(1 + " * 3000 + "x" + ")" * 3000) == {"x": 1, "": 3000}


@needs_corpus
def test_the_corpus_is_read_or_refused_as_unsupported():
    for file, row in references().items():
        try:
            problem = popsolve.read(CORPUS / file)
        except popsolve.Error as error:
            assert error.kind == "unsupported" and error.line and file.startswith("nonpolynomial/"), file
            continue
        if row["polynomial"] == "yes":
            assert (problem.sense, str(problem.size.variables), problem.functions) == (
                row["sense"],
                row["variables"],
                [],
            )


@needs_corpus
def test_the_corpus_equations_agree_with_python_evaluating_their_text():
    rng = random.Random(0)
    for file in [file for file, row in references().items() if row["polynomial"] == "yes"][::3]:
        problem = popsolve.read(CORPUS / file)
        point = [rng.uniform(0.5, 1.5) for _ in problem.variables]
        scope = {v.name.lower(): x for v, x in zip(problem.variables, point, strict=True)}
        scope |= {"__builtins__": {}, "sqr": lambda x: x * x, "power": pow, "sqrt": math.sqrt}
        text = re.sub(r"(?m)^[*$].*", "", (CORPUS / file).read_text("latin-1")).lower().replace("^", "**")
        written = re.findall(r"\w\.\.([^;=]*)=[egl]=([^;]*);", text)
        for row, (left, right) in zip(problem.constraints, written, strict=True):
            if len(left) < 5000:  # Python's own compiler recurses on a long sum
                found, magnitude = row.body.evaluate(point)
                assert found == pytest.approx(eval(f"({left}) - ({right})", scope), abs=1e-10 * magnitude), file


@needs_corpus
@pytest.mark.parametrize("writer", ["pyomo_labels", "scip"])
def test_other_tools_state_the_same_mixed_problem(writer):
    problem = popsolve.read(SHARED / "dialects" / f"mixed_{writer}.gms")
    found = domains(problem)
    assert (found["x"], found["y"], found["k"]) == ((-2, 3, "real"), (0, 4, "real"), (-3, 3, "integer"))
    assert problem.size.integers == 3 and ({"x*x": 1, "y*y": 1, "": -9}, "<=") in rows(problem)
