"""Every engine against SDPs whose answers were planted."""

import importlib.util

import numpy as np
import pytest
from checker import prove
from random_sdps import planted

from popsolve.sdp import compiled, engines, equalities
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.solution import Request

QICS = pytest.param("qics", marks=pytest.mark.skipif(not importlib.util.find_spec("qics"), reason="needs qics"))
ENGINES = ["auto", "cvxopt", "batched", QICS]


def least_eigenvalue(lmi, flat):
    return min(np.linalg.eigvalsh(stack).min() for stack in lmi.by_size(flat))


def assert_solved(sdp, optimum, lmi, solution):
    y = lmi.expand(solution.w)
    assert solution.converged
    assert (solution.value, sdp.cost @ y) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-6)
    assert min(np.linalg.eigvalsh(group.matrices(sdp.entries @ y)).min() for group in sdp.groups) > -1e-6
    assert np.abs(sdp.equalities @ y).max(initial=0) < 1e-8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["regular", "degenerate", "equalities"])
@pytest.mark.parametrize("engine", ENGINES)
def test_reaches_the_planted_optimum(engine, kind, seed):
    sdp, optimum = planted(seed, kind)
    lmi = Lmi(sdp)
    assert lmi.equalities.rank == (3 if kind == "equalities" else 0)
    assert_solved(sdp, optimum, lmi, engines.solve(lmi, Request(), engine))


@pytest.mark.parametrize("kind", ["regular", "degenerate", "equalities"])
def test_the_batched_engine_needs_no_kernel(kind, monkeypatch):
    monkeypatch.setattr(compiled, "AVAILABLE", False)
    sdp, optimum = planted(0, kind)
    assert_solved(sdp, optimum, lmi := Lmi(sdp), engines.solve(lmi, Request(), "batched"))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("engine", ENGINES)
def test_infeasibility_comes_with_a_ray(engine, seed):
    lmi = Lmi(planted(seed, "infeasible")[0])
    solution = engines.solve(lmi, Request(), engine)
    assert solution.status == "infeasible"
    rays = [z / -(lmi.constant @ z) for z in solution.duals if lmi.constant @ z < 0]
    assert any(np.abs(lmi.adjoint(z)).max() < 1e-5 and least_eigenvalue(lmi, z) > -1e-8 for z in rays)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("engine", ENGINES)
def test_detects_unboundedness(engine, seed):
    assert engines.solve(Lmi(planted(seed, "unbounded")[0]), Request(), engine).status == "unbounded"


@pytest.mark.parametrize("seed", range(4))
def test_equalities_too_large_to_eliminate(seed, monkeypatch):
    monkeypatch.setattr(equalities, "LARGEST_ELIMINATION", 0)
    monkeypatch.setattr("popsolve.sdp.lmi.DENSE_SHARE", np.inf)
    sdp, optimum = planted(seed, "equalities")
    lmi = Lmi(sdp)
    assert lmi.equalities.remaining.shape[0] == 3
    assert_solved(sdp, optimum, lmi, engines.solve(lmi, Request(), "batched"))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("largest", [0, equalities.LARGEST_ELIMINATION])
def test_each_engine_proves_a_minimum_on_a_circle(engine, largest, monkeypatch):
    monkeypatch.setattr(equalities, "LARGEST_ELIMINATION", largest)
    monkeypatch.setattr("popsolve.sdp.lmi.DENSE_SHARE", np.inf)
    result = prove("min x*y + z; x^2 + y^2 == 2; z^2 == x^2 + y^2 + 2", -3, order=2, solver=engine)
    assert result.verified and engine in ("auto", result.solver.name)
