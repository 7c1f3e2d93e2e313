""".nl files in, .sol files out, and the real Pyomo as the caller."""

import math
import shutil
import struct
import sys
from pathlib import Path

import pytest
from checker import prove

import popsolve
from popsolve.cli import main

# Maximise 3 k + v, where v = x^2 + 2 x is a defined variable, with 1 <= x + k <= 3.5, x in [0, 1] and k whole.
HEADER = "3 1 1 0\n 2 1 1 1 0\n 0 1\n 0 0\n 0 1 0\n 0 0 {} 1\n 0 1 0 0 0\n 2 1\n 0 0\n 0 0 0 0 1\n"
SEGMENTS = [
    *[("V", 2, 1, 0), (0, 2.0), ("o", 5), ("v", 0), ("n", 2.0), ("C", 0), ("n", 0.0), ("O", 0, 1), ("v", 2)],
    *[("x", 1), (0, 0.1), ("r",), ("0", 1.0, 3.5), ("b",), ("0", 0.0, 1.0), ("3",), ("k", 1), (1,)],
    *[("J", 0, 2), (0, 1.0), (1, 1.0), ("G", 0, 1), (1, 3.0)],
]
TEXT = "g" + HEADER.format(0) + "".join(" ".join(map(str, line)) + "\n" for line in SEGMENTS)


def binary(order):
    def packed(field):
        return field.encode() if isinstance(field, str) else struct.pack(order + "di"[type(field) is int], field)

    head = "b" + HEADER.format(1 + (order == ">"))
    return head.encode() + b"".join(packed(field) for line in SEGMENTS for field in line)


@pytest.mark.parametrize("data", [TEXT, TEXT.replace("\n", "\t# remark\r\n"), binary("<"), binary(">")])
def test_text_and_binary_state_one_problem(data):
    assert prove(popsolve.parse(data, "nl"), 10.25).solutions[0].values == {"x1": 0.5, "x2": 3}


@pytest.mark.parametrize("data", [TEXT.encode(), binary("<")])
def test_a_file_that_is_cut_short_is_refused(data):
    for end in range(len(data) - 3):
        with pytest.raises(popsolve.Error):
            popsolve.parse(data[:end], "nl")


def test_a_file_that_is_cut_inside_its_last_number_draws_a_warning():
    assert "cut short" in popsolve.parse(TEXT.removesuffix(".0\n"), "nl").warnings[0]
    assert not popsolve.parse(TEXT.removesuffix("\n") + " # remark", "nl").warnings


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("o 5", "o 35", "if-then-else"),
        ("o 5\nv 0\nn 2.0", "o 13\nv 0", "floor"),
        ("0 1.0 3.5", "5 1 1", "complementarity"),
        ("C 0", "S 0 1 sosno\n0 1\nC 0", "special ordered"),
        ("C 0", "F 0 1 -1 gsl\nC 0", "imported functions such as gsl"),
    ],
)
def test_what_is_refused_by_name(old, new, cause):
    with pytest.raises(popsolve.Error, match=cause) as caught:
        popsolve.parse(TEXT.replace(old, new), "nl")
    assert caught.value.kind == "unsupported" and caught.value.line > 10


def test_the_protocol(tmp_path, monkeypatch, capsys):
    for ending, text in {"nl": TEXT, "col": "flow[1,'a']\ncount\n", "row": "room\nprofit\n"}.items():
        (tmp_path / f"stub.{ending}").write_text(text)
    problem = popsolve.read(tmp_path / "stub.nl")
    assert [v.name for v in problem.variables] == ["flow[1,'a']", "count"] and problem.constraints[0].name == "room"
    monkeypatch.setenv("popsolve_options", "timelimit 20 verified wantsol=1")
    assert main([str(tmp_path / "stub"), "-AMPL", "gap=1e-7"]) == 0
    assert (tmp_path / "stub.sol").read_text().split("Options")[1].split() == [
        "3",
        "1",
        "1",
        "0",
        "1",
        "0",
        "2",
        "2",
        "0.5",
        "3.0",
        "objno",
        "0",
        "0",
    ]
    assert main([str(tmp_path / "stub.nl"), "-AMPL", "gaps=1"]) == 2 and "'gap'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("environment", "arguments"),
    [
        ("", ['memory_limit="2G"', 'certificate="a b=c.json"', 'verified="yes"']),
        ("", ["memory_limit='2 G'", "certificate", '"a b=c.json"']),
        ("", ['memory_limit "2G"', "certificate=a b=c.json"]),
        ('memory_limit="2 G" certificate="a b=c.json"', []),
        ("certificate = 'first one.json'", ['certificate = "a b=c.json"']),
    ],
)
def test_a_value_may_stand_in_quotes(environment, arguments, tmp_path, monkeypatch):
    (tmp_path / "stub.nl").write_text(TEXT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("popsolve_options", environment)
    assert main(["stub", "-AMPL", *arguments]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a b=c.json", "stub.nl", "stub.sol"]


@pytest.mark.parametrize(("argument", "cause"), [('memory_limit="2G', "never closed"), ('memory_limit=""', "a size")])
def test_a_quoted_value_is_checked(argument, cause, capsys):
    assert main(["stub", "-AMPL", argument, "gap=1e-4"]) == 2 and cause in capsys.readouterr().err


@pytest.fixture
def pyomo(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    if not shutil.which("popsolve"):
        pytest.skip("needs the installed command")
    return pytest.importorskip("pyomo.environ")


def test_pyomo_gets_the_optimum_and_the_values(pyomo):
    model = pyomo.ConcreteModel()
    model.x, model.k = pyomo.Var(bounds=(0.5, 4)), pyomo.Var(within=pyomo.Integers, bounds=(1, 9))
    model.cost = pyomo.Objective(expr=model.k / model.x + model.x)
    model.enough = pyomo.Constraint(expr=model.k >= 2.3)
    results = pyomo.SolverFactory("asl:popsolve").solve(model)
    assert results.solver.termination_condition == "optimal"
    assert (model.k.value, model.x.value) == (3, pytest.approx(math.sqrt(3)))


@pytest.mark.parametrize("condition", ["infeasible", "unbounded", "maxIterations"])
def test_pyomo_gets_the_other_conditions(pyomo, condition):
    model, n = pyomo.ConcreteModel(), 40 if condition == "maxIterations" else 2
    model.x = x = pyomo.Var(range(n), bounds=(0, None if condition == "unbounded" else 1))
    model.cost = pyomo.Objective(expr=sum(math.sin(i * j + 4) * x[i] * x[j] * x[(i + j) % n] for i in x for j in x))
    model.row = pyomo.Constraint(expr=x[0] * x[1] >= (2 if condition == "infeasible" else 0))
    options = {"time_limit": 0.5} if n > 2 else {}
    results = pyomo.SolverFactory("asl:popsolve").solve(model, options=options, load_solutions=False)
    assert results.solver.termination_condition == condition
