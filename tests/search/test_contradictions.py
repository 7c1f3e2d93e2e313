"""A step that goes wrong is not passed over: the run ends, and names it."""

import ast
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from checker import load

import popsolve
from popsolve.algebra import exact
from popsolve.bounds import evidence
from popsolve.bounds.convexity import lagrangian
from popsolve.bounds.intervals.bounder import AffineBounder
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.intervals.simplex import Programmes
from popsolve.bounds.linear.envelopes import Envelopes
from popsolve.bounds.sos import attempt
from popsolve.errors import Contradiction
from popsolve.presolve import reduce
from popsolve.relax import estimators

BOWL = "min x^2 + y^2; x + y >= 2"  # 2, at (1, 1)
WAVES = "min sin(3x) + cos(2y) + 0.1*x*y; x, y in [-3, 3]"


def test_a_bound_past_a_verified_point_names_both(monkeypatch):
    monkeypatch.setattr(lagrangian, "_least_lagrangian", lambda *arguments: 2 + 1e-9)
    with pytest.raises(Contradiction, match=r"local search.* 2\.0.* the Lagrangian is 2\.000000001"):
        popsolve.solve(load(BOWL))


def test_the_command_reports_it_as_an_internal_error(tmp_path):
    """Python runs `sitecustomize` in the worker process too."""
    fault = "from popsolve.bounds.convexity import lagrangian\nlagrangian._least_lagrangian = lambda *arguments: 1e6\n"
    (tmp_path / "sitecustomize.py").write_text(fault)
    (tmp_path / "bowl.pop").write_text(BOWL)
    path = os.pathsep.join([str(tmp_path), str(Path(popsolve.__file__).parent.parent)])
    command = [sys.executable, "-m", "popsolve", tmp_path / "bowl.pop", "--json"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    record = json.loads(done.stdout)
    assert (done.returncode, record["status"], record["error"]["kind"], record["bound"]) == (
        1,
        "error",
        "internal",
        None,
    )
    assert "bound from the Lagrangian" in record["error"]["message"] and "Traceback" not in done.stderr


def test_a_box_without_the_verified_point(monkeypatch):
    honest = Propagator.tighten

    def careless(self, lower, upper, cutoff=math.inf):
        return honest(self, lower, upper) if cutoff == math.inf else (np.array([1.01, 0.0]), np.full(2, 2.0))

    monkeypatch.setattr(Propagator, "tighten", careless)
    with pytest.raises(Contradiction, match="outside the box from"):
        popsolve.solve(load(BOWL))


def shifted_rows(honest):
    return lambda model: honest(replace(model, inequalities=[exact.add(g, {(): -1}) for g in model.inequalities]))


def raised_floors(honest):
    def rows(self, bounds, tangents):
        values, floors = honest(self, bounds, tangents)
        return values, floors + 10

    return rows


def raised_bounds(honest):
    def init(self, *arguments):
        honest(self, *arguments)
        self.bounds = self.bounds + 10

    return init


def raised_estimators(honest):
    return lambda *arguments: tuple((s, c, r, (p[0] + 9 * s, *p[1:])) for s, c, r, p in honest(*arguments))


def cut_box(honest):
    return lambda self, lower, upper, cutoff=math.inf: (lower, np.minimum(upper, -2.9))


@pytest.mark.parametrize(
    ("owner", "name", "fault", "text", "options", "step"),
    [
        (reduce, "cancel_terms", shifted_rows, BOWL, {}, "the cancellation of terms"),
        (Propagator, "tighten", cut_box, WAVES, {}, "FBBT"),
        (Envelopes, "rows", raised_floors, WAVES, {}, "an envelope of the LP relaxation"),
        (estimators, "_estimators", raised_estimators, WAVES, {"order": 1}, "estimators"),
    ],
    ids=["presolve", "tightening", "cut", "estimator"],
)
def test_the_step_that_cuts_off_the_debug_solution_is_named(owner, name, fault, text, options, step, monkeypatch):
    best = popsolve.solve(load(text)).solutions[0].values
    monkeypatch.setattr(owner, name, fault(getattr(owner, name)))
    with pytest.raises(Contradiction, match=f"debug solution is cut off by .*{step}"):
        popsolve.solve(load(text), debug_solution=best, **options)


def test_a_node_that_is_pruned_with_the_debug_solution_is_named(monkeypatch):
    best = popsolve.solve(load(WAVES)).solutions[0].values
    monkeypatch.setattr(Programmes, "__init__", raised_bounds(Programmes.__init__))
    with pytest.raises(Contradiction, match=r"debug solution is cut off by .*at a node"):
        popsolve.solve(load(WAVES), debug_solution=best)


def test_a_debug_solution_must_be_feasible():
    with pytest.raises(popsolve.Error, match="not feasible: it breaks c1") as caught:
        popsolve.solve(load(BOWL), debug_solution={"x": 1, "y": 0.999})
    assert caught.value.kind == "usage"


def test_a_bound_that_is_no_number_prunes_nothing(monkeypatch):
    honest = Programmes.__init__

    def init(self, *arguments):
        honest(self, *arguments)
        self.bounds = self.bounds * math.nan

    monkeypatch.setattr(Programmes, "__init__", init)
    monkeypatch.setattr(attempt.Attempt, "unscaled", lambda self, value: math.nan)
    monkeypatch.setattr(lagrangian, "_least_lagrangian", lambda *arguments: math.nan)
    x, y = np.meshgrid(*[np.linspace(-3, 3, 400)] * 2)
    least = (np.sin(3 * x) + np.cos(2 * y) + 0.1 * x * y).min()
    result = popsolve.solve(load(WAVES), refine="none", gap=1e-2, time_limit=20)
    assert result.status == "optimal" and least - 0.05 <= result.bound <= least


def test_a_node_keeps_what_it_had_when_a_step_gives_no_number():
    model = reduce.presolve(load(BOWL + "; x, y in [0, 3]")).model
    bounder = AffineBounder(evidence.whole(model), model)
    nodes = bounder.root()._replace(bounds=np.ones(1))
    new, alive = bounder.narrow("a test", nodes, 5.0, nodes.boxes * math.nan, np.full(1, math.nan))
    assert alive.all() and new.bounds == 1 and (new.boxes == nodes.boxes).all()


def test_evidence_holds_only_below_its_cutoff():
    model = reduce.presolve(load(BOWL)).model
    below = evidence.reduced(evidence.whole(model), (np.zeros(2), np.ones(2)), 5.0, "a test")
    assert evidence.DualBound(below, math.inf, "a test").verified == 5.0
    assert evidence.DualBound(below, math.nan, "a test", math.nan).numerical == -math.inf


def test_only_the_provers_construct_evidence():
    kinds, root = {"DualBound", "Enclosure", "Point", "Curve", "Cover", "SolutionList"}, Path(popsolve.__file__).parent
    makers = set()
    for path in root.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        imports = (node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.endswith(".evidence"))
        names = {alias.name for node in imports for alias in node.names} & (kinds | {"reduced"})
        names |= {f"evidence.{kind}" for kind in (*kinds, "reduced")}
        if any(isinstance(node, ast.Call) and ast.unparse(node.func) in names for node in nodes):
            makers.add(path.relative_to(root).parts[0])
    assert makers == {"bounds", "feasibility"}
