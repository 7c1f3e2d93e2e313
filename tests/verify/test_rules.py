"""Proofs written by hand. In each, the last variable is the objective, and the last given fact is its equation."""

import gzip
import json
import subprocess
import sys
from fractions import Fraction

import pytest
from certificates import by_hand, proved
from shared_files import ROOT

from popsolve.cli import main
from popsolve.verify.fields import Invalid

CLOSE = ["close"]
PARABOLA = "min x^2 - 2*x"
SQUARE = {"multiples": [[0, [["1"]]]], "squares": [["1", [], [[], [0]], [[-1], [1]]]]}  # (x - 1)^2


def objective(last, value, equation, **parts):
    return ["bound", last, ">=", value, {"multiples": [[equation, [["1"]]], *parts.pop("multiples", [])], **parts}]


TRUE = {
    "a square": (PARABOLA, "-1", ["bound", 1, ">=", "-1", SQUARE], CLOSE),
    "a maximum": ("max 2*x - x^2", "1", ["bound", 1, ">=", "-1", SQUARE], CLOSE),
    "a frame": (PARABOLA, "-1", objective(1, "-1", 0, frame=[[0, "1", "3"]]), CLOSE),
    "bounds": (
        "min x - x^2; 0 <= x <= 1",
        "0",
        objective(1, "0", 0, products=[["1", [[0, ">=", "0"], [0, "<=", "1"]]]]),
        CLOSE,
    ),
    "two values": ("min x - x^2; binary x", "0", objective(1, "0", 0), CLOSE),
    "a gap": ("min x^2 - x; integer x", "0", objective(1, "0", 0, products=[["1", [[0, "gap", "0"]]]]), CLOSE),
    "spins": ("min x^2; spin x", "1", ["split", 0, "<=", "0"], *[objective(1, "1", 0), CLOSE] * 2),
    "a matrix": (
        "min x; [[x, 1], [1, x]] >> 0",
        "1",
        objective(1, "1", 1, squares=[["1/2", 0, [[], []], [[1], [-1]], [0, 1]]]),
        CLOSE,
    ),
    "factors": (
        "min x; x^2 == 4",
        "-2",
        ["factors", 0, [[["1", 0], ["-2"]], [["1", 0], ["2"]]]],
        *[objective(1, "-2", 1, multiples=[[2, [["1"]]]]), CLOSE] * 2,
    ),
    "rounding": (
        "min x + y; 2*x + 2*y >= 1; integer x, y",
        "1",
        ["round", 0],
        objective(2, "1", 1, products=[["1/2", [2]]]),
        CLOSE,
    ),
    "substitution": (
        "x == y; x - y >= 1",
        "infeasible",
        ["substitute", 1, [[0, 0]]],
        ["empty", {"products": [["1", [3]]]}],
    ),
    "a minor": (
        "min x^2; [[x, 1], [1, x]] >> 0",
        "1",
        ["minor", 0, 0, 1],
        objective(1, "1", 1, products=[["1", [2]]]),
        CLOSE,
    ),
    "a root": ("min sqrt(x)", "0", objective(2, "0", 3, products=[["1", [1]]]), CLOSE),
}

FALSE = {
    "the sum does not give": (PARABOLA, "-0.9", ["bound", 1, ">=", "-0.9", SQUARE], CLOSE),
    "does not reach the claimed bound": (PARABOLA, "-0.9", ["bound", 1, ">=", "-1", SQUARE], CLOSE),
    "is not empty": (PARABOLA, "infeasible", ["bound", 1, ">=", "-1", SQUARE], CLOSE),
    "no lower bound on the box": (PARABOLA, "-1", objective(1, "-1", 0), CLOSE),
    "a branch has no proof": (PARABOLA, "5", ["split", 1, ">=", "5"], CLOSE),
    "closed already": (PARABOLA, "-1", ["bound", 1, ">=", "-1", SQUARE], CLOSE, CLOSE),
    "a weight is negative": ("min -x^2", "0", objective(1, "0", 0, squares=[["-1", [], [[0]], [[1]]]]), CLOSE),
    "no fact 1 at this point": (PARABOLA, "0", objective(1, "0", 1), CLOSE),
    "the box does not give": ("min x; x >= 0", "1", objective(1, "1", 0, products=[["1", [[0, ">=", "1"]]]]), CLOSE),
    "has no gap": ("min x^2 - x", "0", objective(1, "0", 0, products=[["1", [[0, "gap", "0"]]]]), CLOSE),
    "is not fixed": ("min x; 0 <= x <= 1", "1", objective(1, "1", 0, frame=[[0, "1", "0"]]), CLOSE),
    "a unit is negative": ("min x; x >= 0", "0", objective(1, "0", 0, frame=[[0, "0", "-1"]]), CLOSE),
    "expected a fact with ==": ("min x; x + y >= 0", "0", ["substitute", 1, [[0, 0]]]),
    "not just a linear term": ("min x; x + x*y == 0", "0", ["substitute", 1, [[0, 0]]]),
    "only a row over integers": ("min x + y; 2*x + 2*y >= 1; integer x", "1", ["round", 0]),
    "do not give the equation": ("min x; x^2 == 4", "2", ["factors", 0, [[["1", 0], ["-2"]]]]),
    "no contradiction": ("x + y >= 0; x, y in [-1, 0]", "infeasible", ["empty", {"products": [["1", [0]]]}]),
    "no row 0": ("min x; x + y >= 0", "0", ["minor", 0, 0, 0]),
    "no such rule": (PARABOLA, "0", ["__class__"]),
    "whole numbers only": (PARABOLA, "0", objective(1, "0", 0, squares=[["1", [], [[0]], [["1"]]]])),
}


@pytest.mark.parametrize("name", TRUE)
def test_each_rule_proves_what_it_should(name):
    bound = TRUE[name][1]
    assert proved(*by_hand(*TRUE[name]))[0] == (None if bound == "infeasible" else Fraction(bound))


@pytest.mark.parametrize("cause", FALSE)
def test_a_false_step_is_named(cause):
    with pytest.raises(Invalid, match=rf"step \d.*{cause}"):
        proved(*by_hand(*FALSE[cause]))


def test_what_one_branch_has_shown_is_unknown_in_the_next():
    steps = [
        ["split", 0, ">=", "0"],
        ["substitute", [0, ">=", "0"], []],
        objective(1, "0", 0, products=[["1", [1]]]),
        CLOSE,
    ]
    with pytest.raises(Invalid, match=r"step 5 .*no fact 1"):
        proved(*by_hand("min x", "0", *steps, *steps[2:]))


@pytest.mark.parametrize(
    ("text", "point", "value"),
    [
        ("min x + 2; x^2 == 1/9", ["1/3"], Fraction(7, 3)),
        ("min x + 2; x^2 == 1/9", ["0.3333333333333333333"], None),
        ("min sqrt(x) + 1/x", ["9/4"], Fraction(35, 18)),
        ("min sqrt(x)", ["2"], None),
        ("min 1/x", ["0"], None),
        ("min x; integer x", ["1/2"], None),
        ("min x; spin x", ["0"], None),
        ("min x; [[x, 1], [1, x]] >> 0", ["1"], 1),
        ("min x; [[x, 1], [1, x]] >> 0", ["0.999999999999999999999"], None),
    ],
)
def test_only_an_exactly_feasible_point_counts(text, point, value):
    from popsolve.formats.statement import stated
    from popsolve.verify.arithmetic import Arithmetic
    from popsolve.verify.fields import number
    from popsolve.verify.point import objective_at

    assert objective_at(stated(by_hand(text, "0")[0]), list(map(number, point)), Arithmetic(10**6)) == value


def run(tmp_path, content, text=PARABOLA, *flags):
    (tmp_path / "p.pop").write_text(text)
    (tmp_path / "c.json").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return main(["verify", str(tmp_path / "p.pop"), str(tmp_path / "c.json"), *flags])


def test_the_command_states_the_interval_or_the_step(tmp_path, capsys):
    certificate = by_hand(*TRUE["a square"], point=["1/2"])[1]
    assert run(tmp_path, certificate) == 0
    assert "at least -1\n" in (out := capsys.readouterr().out) and "[-1, -0.75]" in out
    assert run(tmp_path, certificate, PARABOLA, "--json") == 0
    assert json.loads(capsys.readouterr().out)["objective"] == "-3/4"
    assert run(tmp_path, certificate | {"bound": "-0.999"}) == 1
    assert "step 2 (close)" in capsys.readouterr().err
    assert run(tmp_path, certificate, "min x^2 - 3*x") == 1
    assert "a problem with other objective" in capsys.readouterr().err
    assert run(tmp_path, certificate | {"format": 2}) == 1
    assert "later popsolve" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "no JSON"),
        (lambda: b"\xff\xfe\xfd", "no text"),
        (lambda: b"[" * 200_000, "nested too deeply"),
        (lambda: b"9" * 10_000, "overlong number"),
        (lambda: gzip.compress(b"{}")[:-5], "damaged"),
        (lambda: gzip.compress(b" " * (1 << 20)) * 129, "size limit"),
    ],
)
def test_a_file_that_is_no_certificate_is_refused_in_one_line(tmp_path, capsys, content, cause):
    assert run(tmp_path, content()) == 2
    assert cause in (err := capsys.readouterr().err) and err.count("\n") == 1


@pytest.mark.parametrize(
    ("text", "steps", "cause"),
    [
        ("x + y >= 0", [["empty", {"products": [["1", [0] * 5000]]}]], "limit"),
        ("a + b + c + d + f + g + h + i >= 0", [["empty", {"products": [["1", [0] * 200]]}]], "limit"),
        ("x + y >= 0", [["empty", {"frame": [[0, "9" * 4000, "1"]], "products": [["1", [0] * 99]]}]], "bits"),
        ("x + y >= 0", [["empty", {"squares": [["1", [], [[]] * 2000, [[]] * 2000]]}]], "Gram matrix exceeds"),
        ("x + y >= 0", [["split", 0, "<=", "0"]] * 10_001, "branches are open"),
    ],
)
def test_a_short_certificate_cannot_ask_for_endless_work(text, steps, cause):
    with pytest.raises(Invalid, match=cause):
        proved(*by_hand(text, "infeasible", *steps))


def test_the_checker_loads_no_numerical_library(tmp_path):
    assert run(tmp_path, by_hand(*TRUE["a square"])[1]) == 0
    program = (
        "import sys; from popsolve.cli import main; assert main(['verify', 'p.pop', 'c.json', '--show']) == 0\n"
        "print([m for m in ('numpy', 'scipy', 'cvxopt', 'flint', 'highspy', 'popsolve.bounds') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[]\n")


def test_the_example_of_the_manual_is_accepted(tmp_path):
    page = (ROOT / "docs/certificates.md").read_text("utf-8")
    assert run(tmp_path, page.partition("```json")[2].partition("```")[0].encode()) == 0
