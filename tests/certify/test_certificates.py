import gzip
import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from certificates import certify, proved
from shared_files import PROBLEMS

import popsolve
from popsolve.cli import main

# Each optimum is a closed form.
KNOWN = {
    "min x^4 - 3*x^2 + x*y + y^2": -169 / 64,
    "max x*y; x^2 + y^2 <= 1": 0.5,
    "min 100*(y - x^2)^2 + (1 - x)^2": 0,
    "min (x - 0.1*y)^2": 0,
    "min (x - 2015)^2; x in {2010, 2012, 2018, 2020, 2022}": 9,
    "min (x - 1e6)^2 + (y - 0.003)^2; x + 1000*y <= 1e6": 9 / 1000001,
    "min 7850*b*h; b*h^3/12 >= 8e-7; b in [0.01, 0.1]; h in [0.01, 0.08]": 7850 * 9.6e-6 / 0.08**2,
    "min 5*k + (x - 3)^2; x <= 1e7*k; x >= 0; binary k": 5,
    "max 5*a + 4*b; 6*a + 4*b <= 24; a + 2*b <= 6; integer a, b; a, b >= 0": 20,
    "min (k - 0.4)^2 + (j - 2.5*k - 0.3)^2; integer k, j": 0.25,
    "min a*b + b*c + a*c; spin a, b, c": -1,
    "min (x - 1)^2 + (y - 2)^2; x*y == 0; x, y >= 0": 1,
    "min t; [[t - x, 1], [1, t + x]] >> 0": 1,
    "min x + y; norm(x - 1, y) <= 1": 1 - math.sqrt(2),
    "min x + 4/x; x >= 0.1": 4,
    "min x - sqrt(x)": -0.25,
    "min abs(x - 1) + 2*abs(x + 1) + max(y, 1 - y)": 2.5,
    "max x^(2/3) - x; x <= 5": 4 / 27,
    "min x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1; x, y in [-2, 2]": 0,
}


@pytest.mark.parametrize("text", KNOWN)
def test_the_certified_bound_is_true_and_near(text, tmp_path):
    problem, result, certificate = certify(text, tmp_path / "c.json")
    (bound, value), sign = proved(problem, certificate), 1 if problem.sense == "min" else -1
    assert -1e-12 <= sign * (KNOWN[text] - bound) <= 1e-4 * max(1, abs(KNOWN[text]))
    assert value is None or sign * (value - KNOWN[text]) >= -1e-12
    assert result.certificate.complete and Fraction(result.certificate.bound) == bound


@pytest.mark.parametrize(
    "text",
    ["x >= 2; x <= 1", "x^2 + y^2 <= 1; x + y >= 2", "2*a + 4*b == 3; a, b in {0..5}", "x^2 + y^2 + 1 == x*y"],
)
def test_infeasibility_is_certified(text, tmp_path):
    problem, _, certificate = certify(text, tmp_path / "c.json")
    assert certificate["bound"] == "infeasible" and proved(problem, certificate) == (None, None)


def test_the_point_gives_an_interval(tmp_path):
    problem, _, certificate = certify("min x + y; x^2 + y^2 <= 1; z == x - 3*y", tmp_path / "c.json")
    low, high = proved(problem, certificate)
    assert low**2 >= 2 >= high**2 and high - low < 2e-4


@pytest.mark.parametrize("relaxation", ["dense", "sparse", "adaptive", "term"])
def test_the_bound_of_each_hierarchy_is_certified(relaxation, tmp_path):
    problem = popsolve.read(PROBLEMS / "example1.gms")
    _, result, certificate = certify(problem, tmp_path / "c.json", order=2, relaxation=relaxation)
    assert result.bound - 1e-3 <= proved(problem, certificate)[0] <= -7.955095


def test_a_weaker_bound_is_written_and_called_so(tmp_path, monkeypatch):
    monkeypatch.setattr("popsolve.certify.bounder._CHEAP", 0.0)
    monkeypatch.setattr("popsolve.certify.bounder._OBBT_ROUNDS", 0)
    text = "min a*b + b*c + c*d + d*f + f*a; spin a, b, c, d, f; a + b + c + d + f >= -9"
    monkeypatch.setattr("popsolve.bounds.branching.tree.Tree.is_stalled", True)
    problem, result, certificate = certify(text, tmp_path / "c.json")
    assert result.objective == -3 and proved(problem, certificate)[0] == -5
    assert not result.certificate.complete and "only a weaker claim" in result.notes[-1]


@pytest.mark.parametrize(("text", "cause"), [("min exp(x) - x", "no rule for exp"), ("min x", "no bound to prove")])
def test_where_there_is_none_the_result_says_so(text, cause, tmp_path):
    result = popsolve.solve(popsolve.parse(text, "pop"), certificate=tmp_path / "c.json")
    assert result.certificate is None and cause in result.notes[-1] and not list(tmp_path.iterdir())


def test_a_batch_writes_one_for_each_problem(tmp_path, capsys):
    files = [str(PROBLEMS / name) for name in ("example1.gms", "ex4_1_8.gms")]
    assert main([*files, "--certificate", str(tmp_path / "out/{name}.json.gz"), "--json"]) == 0
    for result in map(json.loads, capsys.readouterr().out.splitlines()):
        with gzip.open(path := result["certificate"]["file"]) as stream:
            assert json.load(stream)["bound"] == result["certificate"]["bound"]
        assert main(["verify", result["file"], path]) == 0


@pytest.mark.parametrize(
    "text",
    [
        "min x^4 - 3*x^2 + x*y + y^2",
        "max x*y; x^2 + y^2 <= 1",
        "min t; [[t - x, 1], [1, t + x]] >> 0; x in [1, 2]; t <= 9",
        "min (x - y)^2 + 3",
    ],
)
def test_the_identity_that_is_shown_holds_in_sympy(text, tmp_path, capsys):
    sympy = pytest.importorskip("sympy")
    (tmp_path / "p.pop").write_text(text)
    certify(text, tmp_path / "c.json")
    assert main(["verify", str(tmp_path / "p.pop"), str(tmp_path / "c.json"), "--show"]) == 0
    left, right = map(
        sympy.sympify, capsys.readouterr().out.rpartition("#")[2].partition("\n")[2].replace("\n", " ").split("==")
    )
    objective = sympy.sympify(text[4:].partition(";")[0]) * (1 if text.startswith("min") else -1)
    assert sympy.expand(left - right) == 0 and sympy.expand(left - objective).is_number


def test_triangle_cuts_certify_the_largest_cut_of_a_graph(tmp_path):
    weights = np.triu(np.random.default_rng(0).integers(1, 99, (16, 16)), 1)
    signs = np.array(list(itertools.product([-1, 1], repeat=16)))
    largest = (weights.sum() - ((signs @ weights) * signs).sum(axis=1).min()) // 2
    problem, _, certificate = certify(popsolve.max_cut(weights + weights.T), tmp_path / "c.json")
    assert largest <= proved(problem, certificate)[0] < largest + 1
    sums = [step[-1] for step in certificate["steps"] if isinstance(step[-1], dict)]
    assert any(len(names) == 3 for given in sums for _, names in given.get("products", []))
