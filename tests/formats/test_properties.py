"""Random expressions in random styles against rational arithmetic, and damaged files."""

import random
import re
from fractions import Fraction

import pytest
from shared_files import PROBLEMS

import popsolve

NAMES = ["x", "y1", "e", "x1e"]
NUMBERS = ["2", "3.", ".5", "0.125", "1e1", "25E-2", "1.5e+0", "0", "1"]
SUM, PRODUCT, POWER, ATOM = range(4)


class Typist:
    """Writes a random expression with no more brackets than it needs, and works out its value at a point."""

    def __init__(self, rng, format):
        self.rng, self.format = rng, format
        self.point = {name: Fraction(rng.randint(-9, 9), 4) for name in NAMES}

    def gap(self):
        breaks = {"gms": ["\n ", "\n* a comment; x\n "], "pop": [" # a comment; x\n "], "phc": ["\n"]}[self.format]
        return self.rng.choice(["", "", "", " ", " ", "\t", *breaks])

    def operand(self, depth, level):
        text, value, own = self.expression(depth)
        if own < level or self.rng.random() < 0.05:
            opening, closing = self.rng.choice(["()", "[]", "{}"]) if self.format == "gms" else "()"
            text = f"{opening}{self.gap()}{text}{self.gap()}{closing}"
        return text, value

    def expression(self, depth):
        rng = self.rng
        kind = rng.choice("+--**/^ns") if depth else rng.choice("vvc")
        if kind in "vc":
            word = rng.choice(NAMES if kind == "v" else NUMBERS)
            value = self.point[word] if kind == "v" else Fraction(word)
            return word.upper() if self.format == "gms" and rng.random() < 0.3 else word, value, ATOM
        left, a = self.operand(rng.randrange(depth), {"^": ATOM, "+": SUM, "-": SUM, "s": SUM}.get(kind, PRODUCT))
        if kind == "n":
            return f"-{self.gap()}{left}", -a, SUM
        if kind == "s":
            return rng.choice([(f"sqr({left})", a**2, ATOM), (f"power({left},{self.gap()}3)", a**3, ATOM)])
        if kind == "^":
            k = rng.randrange(3)
            return f"{left}{rng.choice(['^', '**', ' ** '])}{k}", a**k, POWER
        if kind == "/":
            return f"{left}/{self.gap()}4", a / 4, PRODUCT
        right, b = self.operand(depth - 1, POWER if kind == "*" else PRODUCT)
        if rng.random() < 0.1:
            right, b = f"-{right}", -b
        text = f"{left}{rng.choice(['', ' '])}{kind}{self.gap()}{right}"
        return text, {"+": a + b, "-": a - b, "*": a * b}[kind], PRODUCT if kind == "*" else SUM


@pytest.mark.parametrize(
    ("format", "frame"),
    [
        ("gms", "Variables x, y1, e, x1e, t; Equation c;\nc.. {} =E= t;"),
        ("pop", "variables x, y1, e, x1e, t\n{} == t"),
        ("phc", "1\n{} - t;"),
    ],
)
def test_a_random_expression_has_its_value(format, frame):
    for seed in range(500):
        typist = Typist(random.Random(seed), format)
        text, expected, _ = typist.expression(5)
        problem = popsolve.parse(frame.format(text), format)
        found, magnitude = problem.constraints[0].body.evaluate(
            [typist.point.get(v.name, 0) for v in problem.variables]
        )
        assert found == pytest.approx(float(expected), abs=1e-12 * max(1, magnitude)), text


SPLINTERS = [*"()[]{};,.*/^+-=<>$#%'\"\n\\:0 é²≤", "**", "..", "=E=", ">>", "1e999", "inf", " in ", "$ontext\n", "\n*"]
SPLINTERS += [
    " Variables ",
    " Solve ",
    " Model ",
    " Scalar ",
    "norm(",
    "sqr(",
    "min ",
    "let ",
    "integer ",
    ".lo",
    "/1/",
    " for i in 1..3",
    "\\sum_{i=1}^{2}",
    "_{1}",
]
RICH = {
    "gms": "$eolcom #\n$oninline\nScalar a /2/;\nVariables x 'text', z /up 1/;\nEquation e;\ne.. z =G= a*x/* b */**2;"
    " # c\nx.lo = -max(a, 1);\noption a = 1;\nModel m /all/;\nSolve m using NLP min z;",
    "pop": "variables x, y, k\nlet a = 2\nmax f = 2x*y\ns.t. c: [[a, x], [x, y]] >> 0\nnorm(x, y) <= 3\nk in {0..3}\n"
    "x, y in [0, inf)\nstart x = 1\n-1 <= x - k <= 1, y in {1, 4}\n"
    "let c = [1, 2]\nsum(c[j] x for j in 1..i) \\le \\frac{y^{2}}{2} for i in 1..2",
    "phc": "2 2\n x^2 + (y - 1/2)**2 - 1;\n x*y - 1.0E-1;\nTITLE : two curves",
    "lp": "min\n o: 2 x + [ x * y + y ^2 ] / 2\nst\n c: -1 <= x - y <= 4\n"
    "bounds\n x free\n1 <= y <= 9\ngen\n x\nsemi\n y\nend",
    "nl": "g3 1 1 0\n 2 1 1 0 0\n 1 0\n 0 0\n 2 0 0\n 0 0 0 1\n 0 0 0 1 0\n 0 1\n 0 0\n 0 1 0 0 0\n"
    "S0 1 a\n0 1\nV2 1 0\n0 2\n"
    "o44\nv1\nC0\no54\n3\no3\nv0\nv2\no5\nv1\nn2\no11\n2\nv0\nn1\nO0 0\nn0\n"
    "x1\n0 1\nr\n0 1 2\nb\n3\n4 1\nk1\n0\nG0 1\n0 1\n",
    "mc": "3 2\n1 2 1.5\n2 3 -1\n",
}


def damaged(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces) + 1)
        pieces[at : at + rng.choice([0, 1, 1, 3, 999])] = rng.choice(
            [[], [rng.choice(SPLINTERS)], [rng.choice(pieces)]]
        )
        pieces = pieces or [""]
    return "".join(pieces)


@pytest.mark.parametrize("format", RICH)
def test_a_damaged_file_gives_a_problem_or_an_error(format, rounds=1200):
    samples = [RICH[format], *(path.read_text() for path in sorted(PROBLEMS.glob(f"*.{format}"))[:2])]
    assert all(popsolve.parse(text, format).variables for text in samples)
    for seed in range(rounds):
        rng = random.Random(seed)
        text = damaged(rng.choice([samples[0], *samples]), rng)
        try:
            assert popsolve.parse(text, format).size.degree >= 0
        except popsolve.Error as error:
            assert error.kind in ("syntax", "unsupported", "limit"), text
            assert error.line is None or text.split("\n")[error.line - 1].startswith(error.source), text
