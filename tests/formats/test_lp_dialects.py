"""LP and PIP files as CPLEX, Gurobi, SCIP, HiGHS, Pyomo and PuLP lay them out, and text that they read differently."""

import math

import pytest
from checker import prove
from stated import domains, objective, refusal, rows

import popsolve

START = "Maximize\n obj: b + y\nSubject To\n c: b + y <= 7.5\n"
KEYWORDS = ["min", "max", "st", "bounds", "gen", "general", "int", "bin", "Binary", "semi", "sos", "end", "End", "free"]


def warnings(text, format="lp"):
    return " ".join(popsolve.parse(text, format).warnings)


@pytest.mark.parametrize(
    ("headings", "domain"),
    [
        (["gen", "gens", "General", "GENERALS", "Int", "ints", "Integer", "Integers:"], (0.5, 9, "integer")),
        (["bin", "bins", "Binary", "BINARIES"], (0.5, 1, "integer")),
        (["semi", "semis", "Semi-Continuous", "semicontinuous", "semi continuous", "s.c."], (0, 9, "real")),
        (["Semi-Integer", "semi integers", "semiint", "s.i."], (0, 9, "integer")),
    ],
)
def test_each_spelling_of_a_list(headings, domain):
    for heading in headings:
        problem = popsolve.parse(f"{START}Bounds\n 0.5 <= y <= 9\nBinary\n b\n{heading}\n y\nEnd", "lp")
        assert domains(problem) == {"b": (0, 1, "integer"), "y": domain} and not problem.warnings, heading


@pytest.mark.parametrize(
    "heading",
    ["st", "ST.", "s.t.", "such that", "SubjectTo", "Lazy Constraints", "Lazy Constraints 3", "Delayed Rows"],
)
def test_each_spelling_of_the_rows(heading):
    problem = popsolve.parse(f"Maximize\n y\n{heading}\n y <= 3\nEnd", "lp")
    assert rows(problem) == [({"y": 1, "": -3}, "<=")] and not problem.warnings


def test_a_number_after_a_lazy_heading_may_start_a_row():
    assert rows(popsolve.parse("max y\nLazy Constraints 2 y <= 3\nEnd", "lp")) == [({"y": 2, "": -3}, "<=")]


def test_user_cuts_are_no_part_of_the_problem():
    problem = popsolve.parse(f"{START}User Cuts\n u: b + y <= 3\nEnd", "lp")
    assert prove(problem, 7.5).verified and "user cuts" in problem.warnings[0]  # CPLEX finds 7.5


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize(
    "layout",
    [
        "Maximize\n  @ + 2 y\nSubject To\n @: y + @ <= 4\n @ - y <= 1\nBounds\n @ <= 3\nGenerals\n @ y\nEnd\n",
        "max\n obj: +1 @ +2 y\nst\n r: +1 y +1 @ <= +4\n s: +1 @ -1 y <= +1\nbounds\n @ <= 3\nbin\ngen\n @\n y\nend\n",
        "max\n@:\n+1 @\n+2 y\ns.t.\nr:\n+1 y\n+1 @\n<= 4\ns:\n@ - y <= 1\nbounds\n 0 <= @ <= 3\ngeneral\n  @\n  y\nend",
        "Maximize\n 2 y +\n @\nSubject To\n y +\n @\n <= 4\n @\n - y <= 1\nBounds\n 3 >=\n @\nGenerals\n y\n @\nEnd\n",
    ],
    ids=["Gurobi", "HiGHS", "Pyomo", "wrapped"],
)
def test_a_keyword_may_name_a_variable_or_a_row(layout, name):
    problem = popsolve.parse(layout.replace("@", name), "lp")
    assert domains(problem) == {name: (0, 3, "integer"), "y": (0, math.inf, "integer")}
    assert objective(problem) == {name: 1, "y": 2} and not problem.warnings
    assert rows(problem) == [({name: 1, "y": 1, "": -4}, "<="), ({name: 1, "y": -1, "": -1}, "<=")]


@pytest.mark.parametrize("name", ["end", "gen", "st", "max"])
def test_a_keyword_may_be_the_whole_objective(name):
    problem = popsolve.parse(f"Minimize\n  {name}\nSubject To\nBounds\nBinaries\n {name}\nEnd\n", "lp")
    assert objective(problem) == {name: 1} and domains(problem) == {name: (0, 1, "integer")}


def test_a_keyword_in_a_list_without_indents_is_in_doubt():
    problem = popsolve.parse("Maximize\nOBJ: gen + y\nSubject To\nBinaries\ngen\ny\nEnd\n", "lp")
    assert domains(problem) == dict.fromkeys(["gen", "y"], (0, 1, "integer"))
    assert problem.warnings[0].startswith("Line 5: 'gen' is read as the variable")


@pytest.mark.parametrize(
    ("lines", "optimum"),
    [
        ("\\* one\n d: b + y <= 3\n\\* two *\\", 3),
        ("\\*****\n d: b + y <= 3\n\\*****\\", 3),
        ("\\* one\n d: b + y <= 3 \\ two *\\", 3),
        ("\\* a remark\n over two lines *\\\n d: b + y <= 3", 3),
        ("\\*\n d: b + y <= 3 \\ for now\n*\\", 7.5),
    ],
)
def test_comments(lines, optimum):
    problem = popsolve.parse(f"{START}{lines}\nEnd", "lp")
    assert prove(problem, optimum).verified and not problem.warnings


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("min\n x + x^-1\nbounds\n 0.1 <= x <= 9\nend", 2),
        ("min\n x^-2 + 2 x\nbounds\n -9 <= x <= -1\nend", 1 / 81 - 18),
        ("max\n x^0.5 y^+1.5\nst\n c: x + y <= 4\nend", 3**1.5),
        ("min\n x^-0.5 * y ^ 2.0\nbounds\n 1 <= x <= 4\n y >= 3\nend", 4.5),
        ("max\n x\nst\n r: -inf <= x + y <= 2\nend", 2),
        ("min\n x\nst\n r: 1 <= 2 x\n - y <= 2\nend", 0.5),
    ],
)
def test_exponents_and_ranges(text, optimum):
    problem = popsolve.parse(text, "pip")
    assert prove(problem, optimum).verified and not problem.warnings


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("\\   [xor] <odd>: xor(<b>[B],<c>[B]) = 1;\n\\   [SOS1] <s>: <b> (1), <y> (2);", "'odd' (xor), 's' (SOS1)"),
        ("\\   [or] <o>: <d> == or(<b>);\n" * 13, "and 3 more"),
        ("\\* constant term = 2.5 *\\", "constant 2.5"),
        ("\\* demand *\\ d: y <= 3", "ends with its line"),
        ("Bonds\n y <= 3", "'Bonds' is multiplied by the 'y'"),
        ("Binary\n b\nGenerls\n y", "'Generls' is read as the name"),
        ("Binary b General y", "must start its line"),
        ("Binary\n b\n General\n y", "'General' is read as a heading"),
        ("General\n b, y", "',' separates nothing"),
        ("Integers\n y", "CPLEX would take 1"),
        (" d: 2(b + y) <= 3", "round brackets"),
        (" d: exp(y) <= 3", "no functions"),
        (" d: y/2 <= 3", "does not divide"),
        (" d: y² <= 3", "'^'"),
    ],
)
def test_doubtful_text_draws_a_warning(lines, cause):
    assert cause in warnings(f"{START}{lines}\nEnd")


def test_a_bracket_in_the_objective_without_its_divisor_is_in_doubt():
    problem = popsolve.parse("min\n -2 x + [ x^2 ]\nend", "lp")
    assert objective(problem) == {"x": -2, "x*x": 1} and "CPLEX would halve" in problem.warnings[0]  # as Gurobi has it


def test_the_names_of_real_writers_draw_none():
    assert not warnings("min\n x(1) + x(a,b) + flow[a,1] + x#2 + log(a) + km/h + nano + info\nend")


def test_a_row_that_scip_leaves_out_of_a_gams_file_draws_a_warning():
    text = "Variables objvar; Equation e; e.. objvar =G= 1;\n*   [xor] <odd>: xor(<b>[B],<c>[B]) = 1;\n"
    assert warnings(text, "gms").startswith("Line 2") and "'odd' (xor)" in warnings(text, "gms")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (" d: y # at most three\n <= 3", "a comment starts with"),
        ("// demand", "a comment starts with"),
        (" d: y^(1/2) <= 3", "without brackets"),
        ("PWL\n p: y = b 0 (1, 1) 1", "PWL"),
        ("General Constraints\n g: y = ABS ( b )", "General Constraints"),
    ],
)
def test_refusals(lines, cause):
    error = refusal(f"{START}{lines}\nEnd", "lp")
    assert cause in error.message and error.line == 5


def test_the_format_of_lp_solve_is_refused_by_name():
    assert "lp_solve" in refusal("/* Objective function */\nmax: 3x + 2y;\nc1: x + y <= 4;\n", "lp").message
