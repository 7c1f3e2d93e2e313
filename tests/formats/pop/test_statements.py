import math

import pytest
from stated import domains, matrices, objective, pointed_at, refusal, rows

import popsolve

INF = math.inf


def pop(text):
    return popsolve.parse(text, "pop")


@pytest.mark.parametrize(
    "text",
    [
        "minimize x^2 - 2*y\nsubject to\n  x + y <= 1\n  -x*y + 3 == 0\n",
        "min x**2 - 2y; x + y <= 1; -x*y + 3 = 0;",
        "Minimise: x² − 2·y   # the cost\n\ns.t. x + y ≤ 1,\n     -x×y + 3 = 0",
        "min x^2 - 2 y subject to x + y <= 1 and -x*y + 3 == 0",
        "MIN x^2 - 2*y, such that x + y <= 1, -x*y + 3 == 0",
        "minimize\n  x^2\n  - 2*y\nsubject to:\n  x\n  + y <= 1\n  -x*y + 3 == 0",
        "minimize x^2 -\n2*y\nx + y\n<= 1\n-x*y + 3 ==\n0",
        "minimize x^2\n    - 2*y\nx + y <= 0.5\n    + 0.5\n-x*y + 3 == 0",
        "minimize (x^2\n- 2*y)\nx + \\\n y <= 1\n-x*y + 3 == 0",
        "% a title\nmin f(x, y) = x^2 - 2*y\nst x + y <= 1\nlast: -x*y + 3 == 0",
        "variables x y\nlet a = 2\nlet s = x + y\nmin cost: x^a - a*y\ns <= 1\n-x*y + a + 1 == 0",
        "Minimize\n x^2 - 2y\nConstraints:\n x + y <= 1\nwhere 0 - x*y + 3 == 0\nBounds\nEnd",
        "x + y <= 1\n-x*y + 3 == 0\nmin(x^2 - 2(y))",
    ],
)
def test_many_ways_to_type_one_problem(text):
    problem = pop(text)
    assert (problem.sense, objective(problem)) == ("min", {"x*x": 1, "y": -2})
    assert rows(problem) == [({"x": 1, "y": 1, "": -1}, "<="), ({"x*y": -1, "": 3}, "==")]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x^2", {"x*x": -1}),
        ("3x^2y", {"x*x*y": 3}),
        ("2x1 + 2e1 + 2e", {"x1": 2, "": 20, "e": 2}),
        ("(x + 1)(x - 1)", {"x*x": 1, "": -1}),
        ("(1/2)x + 1/4*y", {"x": 0.5, "y": 0.25}),
        ("(x^2)^3 + x^(2^2)", {"x*x*x*x*x*x": 1, "x*x*x*x": 1}),
        ("x²y³", {"x*x*y*y*y": 1}),
        ("x[1]*x[2,3] + 2α", {"x[1]*x[2,3]": 1, "α": 2}),
        ("x*X", {"X*x": 1}),
        ("pi*sqr(r) + sqrt(4)", {"r*r": math.pi, "": 2}),
        (
            "start + let + binary*int - stock + minimum",
            dict.fromkeys(["start", "let", "binary*int", "minimum"], 1) | {"stock": -1},
        ),
    ],
)
def test_expression(expression, expected):
    problem = pop(f"maximize {expression}")
    assert (problem.sense, objective(problem)) == ("max", expected)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("x >= 0, y >= 0", (0, INF, "real")),
        ("x, y >= 1", (1, INF, "real")),
        ("0 <= x <= 1, 1 >= y >= 0", (0, 1, "real")),
        ("-x <= 2; -y <= 2; -inf <= x <= inf", (-2, INF, "real")),
        ("x, y in [-1, 1/2]; x, y >= -3", (-1, 0.5, "real")),
        ("x, y ∈ [0, ∞)", (0, INF, "real")),
        ("x, y in (-inf, 1e30]", (-INF, INF, "real")),
        ("x, y in {0,1}", (0, 1, "integer")),
        ("x, y in {+1, -1}", (-1, 1, "spin")),
        ("x, y in {-1, 0, 1}", (-1, 1, "integer")),
        ("x in {1..5}; y in {1, 2, ..., 5}", (1, 5, "integer")),
        ("binary x, y", (0, 1, "integer")),
        ("Binary\n x y", (0, 1, "integer")),
        ("x, y binary", (0, 1, "integer")),
        ("spin x, y", (-1, 1, "spin")),
        ("integer x; y in Z", (-INF, INF, "integer")),
        ("integer x, y in [0, 9]", (0, 9, "integer")),
        ("int x, y\n-3 <= x <= 3\n-3 <= y <= 3", (-3, 3, "integer")),
        ("nonnegative x, y", (0, INF, "real")),
        ("x, y in R", (-INF, INF, "real")),
    ],
)
def test_domains(statement, expected):
    problem = pop(f"min x*y\n{statement}")
    assert (domains(problem), rows(problem)) == ({"x": expected, "y": expected}, [])


def test_what_is_no_plain_bound_stays_a_constraint():
    problem = pop("2x <= 1; cap: x <= 3; x == 0; x <= 1e30; x + y in [0, 1]")
    assert domains(problem)["x"] == (-INF, INF, "real")
    assert [row.name for row in problem.constraints] == ["c1", "cap", "c3", "c4", "c5", "c6"]
    assert rows(problem)[4:] == [({"x": -1, "y": -1}, "<="), ({"x": 1, "y": 1, "": -1}, "<=")]
    assert problem.objective.terms == {}


def test_a_set_with_gaps_is_an_equation():
    problem = pop("min x; x in {1, 5}")
    assert (domains(problem), rows(problem)) == ({"x": (1, 5, "integer")}, [({"x*x": 1, "x": -6, "": 5}, "==")])


@pytest.mark.parametrize(
    "text",
    [
        "[[1, x], [x, y^2]] >> 0",
        "0 << [1, x; x, y^2]",
        "[1, x;\n x, y^2] ⪰ 0",
        "lmi: [\n  [2, x]\n  [x, y^2]\n] >> [[1, 0], [0, 0]]",
    ],
)
def test_matrix_inequality(text):
    assert matrices(pop(text)) == [[[{"": 1}, {"x": 1}], [{"x": 1}, {"y*y": 1}]]]


@pytest.mark.parametrize("text", ["norm(x, 2y) <= t + 1", "t + 1 >= norm([x, 2*y])"])
def test_a_cone_is_its_arrow_matrix(text):
    t, x, y = {"t": 1, "": 1}, {"x": 1}, {"y": 2}
    assert matrices(pop(text)) == [[[t, x, y], [x, t, {}], [y, {}, t]]]


def test_a_declaration_makes_a_doubtful_name_a_variable():
    assert objective(pop("real dx\nmin d*x + dx")) == {"d*x": 1, "dx": 1}


@pytest.mark.parametrize(
    ("line", "kind", "caret", "words"),
    [
        ("x < 1", "unsupported", "<", "write <="),
        ("x != 1", "unsupported", "!=", "not supported"),
        ("x in (0, 1]", "unsupported", "(", "open interval"),
        ("2x + 3y + sign(x) <= 1", "unsupported", "sign", "sign() of a variable"),
        ("sum(x) <= 1", "unsupported", "sum", "write the terms out"),
        ("x + y", "syntax", "x", "no constraint"),
        ("(x + y)^2", "syntax", ")", "no constraint"),
        ("x + y, x <= 1", "syntax", "x + y", "no constraint"),
        ("x word <= 1", "syntax", "word", "operator is missing"),
        ("x >= 1 y >= 0", "syntax", "y", "operator is missing"),
        ("2xy <= 1", "syntax", "xy", "write x*y"),
        ("X >= 1", "syntax", "X", "not the same as 'x'"),
        ("z1 + z2 <= 1; z >= 0", "syntax", "z >=", "bounded but never used"),
        ("variables x, y, price; prize <= x", "syntax", "prize", "did you mean 'price'"),
        ("1/2x <= 1", "syntax", "x", "1/(2*x)"),
        ("x^2^3 <= 1", "syntax", "^3", "needs brackets"),
        ("x <= 1d-3", "syntax", "1d", "Fortran"),
        ("x <= 2,5", "syntax", "5", "no constraint"),
        ("0 <= x, y <= 1", "syntax", "<= 1", "reads two ways"),
        ("0 <= x, y, z <= 1", "syntax", "y", "reads two ways"),
        ("0 <= x >= y", "syntax", ">=", "one direction"),
        ("x >= inf", "syntax", ">=", "sign of infinity"),
        ("x in {0, 2, ..., 8}", "syntax", "{", "consecutive"),
        ("x in [0, y]", "syntax", "]", "only numbers"),
        ("x in N", "syntax", "N", "'in' takes"),
        ("x + y in {0, 1}", "syntax", "in", "only a variable"),
        ("x >= 0 integer", "syntax", "integer", "statement of its own"),
        ("st -x + y <= 1", "syntax", "st", "s.t."),
        ("max x", "syntax", "max", "one objective"),
        ("minimze x", "syntax", "minimze", "did you mean 'minimize'"),
        ("x(y + 1) <= 1", "syntax", "x(", "x*(...)"),
        ("x*(y + 1 <= 1\nx >= 0", "syntax", "(", "never closed"),
        ("x =L= 1", "syntax", "=L=", "GAMS"),
        ("* comment", "syntax", "*", "'#'"),
        ("let x = 1", "syntax", "x", "already in use"),
        ("[[1, x], [y, 1]] >> 0", "syntax", ">>", "not symmetric"),
        ("[[1, x]] >> 0", "syntax", ">>", "square"),
        ("[[1, x], [x, 1]] >= 0", "syntax", ">=", "M >> 0"),
        ("[[1, x], [x, 1]] >> 1", "syntax", ">>", "compared with 0"),
        ("x >> 0", "syntax", ">>", "matrices"),
        ("- y\n+ z <= 3", "syntax", "- y", "unclear"),
        ("- y + z\n<= 3", "syntax", "- y", "unclear"),
        ("x^2000 <= 1", "limit", "^", "exponent limit"),
    ],
)
def test_cause_and_place(line, kind, caret, words):
    error = refusal(f"minimize x*y  # a comment\n{line}", "pop")
    assert words in error.message
    assert (error.kind, error.line) == (kind, 2)
    assert pointed_at(error).startswith(caret)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 <= x + y\n   + z <= 3", "unclear"),
        ("x <= 1\n-(y +\n z) <= 3", "unclear"),
        ("min z = x^2\nz >= 1", "names the objective"),
        ("min x <= 1", "no relation"),
        ("minimize", "must follow"),
        ("# nothing", "no variable"),
    ],
)
def test_refused(text, words):
    assert words in refusal(text, "pop").message
