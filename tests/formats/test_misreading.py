"""Text as people type and paste it is read rightly, or draws a message that names the cause."""

import pytest
from checker import prove

import popsolve

SAME = {
    "min x y + 2 x z; x y <= 3 z": "min x*y + 2*x*z; x*y <= 3*z",
    "min x₁² + x₁x₂": "min x1^2 + x1*x2",
    "min x(1).^2 + x(2).*x(1) % the cost": "min x[1]^2 + x[2]*x[1]",
    "min x; x >= y && y >= 1": "min x; x >= y; y >= 1",
    r"\min_{x} \frac{x_{1}^{2}}{2} + x_{1}x_{2} \\ \text{s.t.} \quad & \sqrt{x_2} \le \alpha": (
        "min x_1^2/2 + x_1*x_2; sqrt(x_2) <= α"
    ),
    r"\max \sum_{i=1}^{3} i x_i^2 + 1 \\ x_i \in [0, 1] \quad \forall i = 1, \ldots, 3": (
        "max x_1^2 + 2x_2^2 + 3x_3^2 + 1; x_1, x_2, x_3 in [0, 1]"
    ),
    "min Sin[x] + Sqrt[4]*x": "min sin(x) + 2*x",
    "let n = 3\nmin sum(x[i]^2\n for i in 1..n)\nx[i] >= i for i in 1..n": (
        "min x[1]^2 + x[2]^2 + x[3]^2; x[1] >= 1; x[2] >= 2; x[3] >= 3"
    ),
    "min sum(x[i]*x[j] for i in 1..3 for j in i+1..3)": "min x[1]*x[2] + x[1]*x[3] + x[2]*x[3]",
    "min sum(x[i]*x[j] for i in 1..2, j in 1..2 if i != j)": "min 2*x[1]*x[2]",
    "let c = [2, -1/2]\nmax prod(x[i] - c[i] for i in 1..2)": "max (x[1] - 2)*(x[2] + 0.5)",
    "min x[0]\nsum(x[j] for j in 0..i) <= 2i for i in 1..2": "min x[0]; x[0] + x[1] <= 2; x[0] + x[1] + x[2] <= 4",
    "min x[1] + x[2]\nbinary x[i] for i in 1..2": "min x[1] + x[2]; binary x[1], x[2]",
}


@pytest.mark.parametrize("text", SAME)
def test_spellings(text):
    pasted, typed = (popsolve.parse(version, "pop") for version in (text, SAME[text]))
    assert popsolve.formats.to_text(pasted, "pop") == popsolve.formats.to_text(typed, "pop") and not pasted.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min x_1^2; x1 >= 1", "'x_1' and 'x1'"),
        ("min x[1]^2; x1 >= 1", "'x[1]' and 'x1'"),
        ("min X^2 + y; x + y >= 1", "'X' and 'x'"),
        ("max xyz; xy + yz == 12", "x*y*z"),
        ("max pq + qr + pr", "p*q"),
        ("min x1x2", "x1*x2"),
        ("min x + y; x2 + y2 <= 1", "x^2"),
        ("min sinx + x", "sin(x)"),
        ("min e^x - x", "exp("),
        ("min Pi*r^2", "pi"),
        ("min x\n1) x >= y\n2) y >= 1", "numbers of rows"),
        ("min x\nx >= y  (3)\ny >= 1  (4)", "numbers of rows"),
        ("min x\n3. x >= 1", "if it numbers the row"),
        ("min x; s.t.\n- x >= y\n- y >= 1", "minus sign"),
    ],
)
def test_doubtful_text_draws_a_warning(text, cause):
    assert cause in " ".join(popsolve.parse(text, "pop").warnings)


@pytest.mark.parametrize(
    "text", ["min cost; cost >= load + rate*time", "real xy, yz; min xy*yz", "max R*r; R + r <= 1", "min x1 + x2 + x"]
)
def test_plain_text_draws_none(text):
    assert not popsolve.parse(text, "pop").warnings


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("min k % 2", "syntax", "'%'"),
        ("minimize the x^2", "syntax", "operator is missing"),
        ("min sin x", "syntax", "operator is missing"),
        ("min x; x <= 5 kg", "syntax", "operator is missing"),
        (r"min \int x", "unsupported", "int"),
        ("min sum(x[i] for i in 1..n)", "syntax", "let n"),
        ("min sum(x[i-2] for i in 1..3)", "syntax", "negative"),
        ("min sum(x[i] for i in 1..99999999999)", "limit", "range limit"),
        ("min x + sum(x for i in 1..100000 for j in 1..100000 if i > j + 1000000)", "limit", "range limit"),
    ],
)
def test_refusals(text, kind, cause):
    with pytest.raises(popsolve.Error, match=cause) as caught:
        popsolve.parse(text, "pop")
    assert (caught.value.kind, caught.value.line) == (kind, 1)


MODEL = "Variables z, y; Integer Variable k; Equation e; e.. z =E= k;\n{}\nModel m /all/; Solve m using MINLP max z;"


@pytest.mark.parametrize(
    ("lines", "optimum", "warning"),
    [
        ("k.up = 2.5; k.prior = inf;", 2.5, None),
        ("k.up = 2.5; k.prior = 3;", 2, None),
        ("Option intVarUp = 1;", 100, None),
        ("y.fx = 4; k.up = y.l; k.l = NA;", 4, None),
        ("$maxcol 60\n" + "k.up = 5;".ljust(60) + "k.up = 1;", 5, None),
        ("k.up = 1; y.lo = 2; y.up = 1;", 1, "left out"),
        ("k.up = 1; Negative Variables y k;", 1, "explanatory text"),
        ("k.up = 1; Model a /all/; Solve a using MIP max z; k.up = 2;", 1, "first Solve"),
    ],
)
def test_gams_settings(lines, optimum, warning):
    result = prove(popsolve.parse(MODEL.format(lines), "gms"), optimum, all_solutions=True)
    assert result.all_solutions and len(result.solutions) == 1
    assert warning in result.notes[0] if warning else not result.notes


def test_more_polynomials_than_announced():
    problem = popsolve.parse("1\nx - 1;\nx - 2;", "phc")
    assert len(problem.constraints) == 1 and problem.warnings[0].startswith("Line 3")
