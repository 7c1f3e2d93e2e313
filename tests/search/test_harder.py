"""The methods for larger problems, against brute force and closed forms."""

import itertools
import math

import numpy as np
import pytest
from checker import prove, solve
from random_problems import brute_force, discrete

import popsolve
from benchmarks.optima import box_quadratic
from popsolve.algebra import exact
from popsolve.bounds.enumeration import Elimination
from popsolve.bounds.evidence import whole
from popsolve.generate import generate
from popsolve.presolve.orbits import ordered
from popsolve.presolve.reduce import presolve
from popsolve.relax.build import Hierarchy
from popsolve.sdp import admm
from popsolve.search.moves import branching, enumeration


@pytest.fixture
def trees_alone(monkeypatch):
    monkeypatch.setattr(enumeration.Enumeration, "cost", lambda self: None)
    monkeypatch.setattr("popsolve.search.moves.hierarchy.RootRelaxations.cost", lambda self: None)


def actions(result):
    return " ".join(step.action for step in result.steps)


@pytest.mark.parametrize("seed", range(4))
def test_max_cut_by_cutting_planes(seed, trees_alone):
    weights = np.triu(np.random.default_rng(seed).integers(-3, 9, (16, 16)), 1)
    sides = np.array(list(itertools.product((0, 1), repeat=16)))
    best = (((sides @ (weights + weights.T)) * (1 - sides)).sum(axis=1)).max()
    result = prove(popsolve.max_cut(weights + weights.T), float(best))
    assert result.verified and "with cuts" in actions(result)


@pytest.mark.parametrize("seed", range(3))
def test_box_qp_by_cutting_planes(seed, trees_alone):
    problem = generate("box-qp", 10, seed=seed)
    assert prove(problem, box_quadratic(problem), gap=1e-5).verified


@pytest.mark.parametrize("domain", ["binary", "spin", "integer"])
@pytest.mark.parametrize("seed", range(12))
def test_elimination_is_brute_force(seed, domain):
    problem = discrete(np.random.default_rng(seed), domain)
    form, best = presolve(problem), brute_force(problem)[0]
    least = Elimination(whole(form.model)).solve(math.inf)[0].verified
    assert ("infeasible" if least == math.inf or form.contradiction else form.sign * least) == best


@pytest.mark.parametrize("seed", range(12))
def test_ordering_keeps_a_point_of_each_value(seed):
    """On rings and complete graphs of pairs, with the last pair sometimes unlike the others."""
    rng, x = np.random.default_rng(seed), popsolve.variables("x", (3, 2), domain="integer", lower=0, upper=2)
    a, b, c = rng.integers(-4, 5, 3).tolist()
    goal = sum(a * x[i, 0] * x[i - 1, seed % 2] + b * x[i, 0] * x[i, 1] + c * x[i, 1] ** 2 for i in range(3))
    model = presolve(popsolve.Problem(minimize=goal + seed % 3 // 2 * x[2, 0], subject_to=x.sum() <= 7)).model
    points = [p for p in itertools.product(range(3), repeat=6) if sum(p) <= 7]
    rows = ordered(model).inequalities[len(model.inequalities) :]
    kept = [p for p in points if all(exact.evaluate(g, p) >= 0 for g in rows)]
    assert {exact.evaluate(model.objective, p) for p in kept} == {exact.evaluate(model.objective, p) for p in points}
    assert rows or seed % 3 == 2


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"order": 3, "memory_limit": "1M"}])
def test_a_box_has_a_bound_whatever_the_limits(options):
    result = solve(generate("box-qp", 90), time_limit=0.01, **options)
    assert result.verified and result.bound < 0 and result.stop_reason in ("time_limit", "memory_limit")


def test_a_run_that_names_the_time_limit_has_used_it():
    result = solve(generate("box-qp", 60), time_limit=1, relaxation="dense")
    assert result.stop_reason != "time_limit" or result.seconds.total > 0.5


@pytest.mark.parametrize(
    ("text", "order", "optimum"),
    [
        ("min x*y + y*z + x*z; x, y, z in {-1, 1}", 2, -1),
        ("min x^4 - 2x^2 + x*y; x, y in [-2, 2]; x + y == 0", 2, -2.25),
        ("min x + y; x^2 + y^2 <= 2", 1, -2),
    ],
)
def test_the_first_order_engine(text, order, optimum):
    result = prove(text, optimum, order=order, solver="admm", gap=1e-4)
    assert result.verified and result.solver.name == "admm"


@pytest.mark.parametrize("sound", [0, 1])
def test_a_breakdown_of_the_first_order_engine_leaves_a_true_bound(sound, monkeypatch):
    shifted, calls = admm._Splitting.shifted, itertools.count()

    def failing(state, z):
        if next(calls) >= sound:
            raise np.linalg.LinAlgError
        return shifted(state, z)

    monkeypatch.setattr(admm._Splitting, "shifted", failing)
    result = solve("min x^4 - 2x^2 + x*y; x, y in [-2, 2]; x + y == 0", order=2, solver="admm")
    assert result.error is None and result.objective == pytest.approx(-2.25)
    assert result.bound <= -2.25 if sound else result.bound is None or result.bound <= -2.25


def test_two_cores_repeat_themselves(trees_alone, monkeypatch):
    """Five points in a unit square are at most sqrt(1 / 2) apart."""
    monkeypatch.setattr(branching, "_HELPERS_LOAD", 0.0)
    monkeypatch.setattr(branching, "_HELPERS_WORK", 0.05)
    p, d = popsolve.variables("p", (5, 2), lower=0, upper=1), popsolve.variables("d", lower=0, upper=2)
    apart = [((a - b) ** 2).sum() >= d for a, b in itertools.combinations(p, 2)]
    runs = [prove(popsolve.Problem(maximize=d, subject_to=apart), 0.5, threads=2, gap=1e-3) for _ in range(2)]
    assert runs[0].verified and (runs[0].bound, actions(runs[0])) == (runs[1].bound, actions(runs[1]))


def test_order_two_on_some_cliques_closes_an_odd_ring(monkeypatch):
    """Three signs on a triangle sum their products to -1 at best, where order 1 sees -1.5."""
    monkeypatch.setattr(branching.Branching, "cost", lambda self: None)
    monkeypatch.setattr("popsolve.search.moves.parts.Parts.cost", lambda self: None)
    monkeypatch.setattr(
        "popsolve.search.moves.hierarchy.RootRelaxations._cheapest_first",
        lambda self: iter([self._plan(Hierarchy("lean", 1))]),
    )
    x, y = popsolve.variables("x", 3, lower=-1, upper=1), popsolve.variables("y", 50, lower=-1, upper=1)
    flow = popsolve.variables("flow", lower=-9, upper=9)
    rows = [flow == x[0] * x[1] + x[1] * x[2] + x[0] * x[2], x * x == 0.25, (y * y).sum() + x[0] ** 2 <= 60]
    chain = ((y[1:] - y[:-1]) ** 2).sum() - y[0]  # least where all are 1
    result = prove(popsolve.Problem(minimize=flow + chain, subject_to=rows), -1.25, gap=1e-5)
    assert result.verified and "of order 2 on 1 clique" in actions(result)
