"""Each option has its effect, and solving leaves no trace."""

import warnings

import cvxopt.solvers
import numpy as np
import pytest
from checker import assert_points, prove, solve
from shared_files import PROBLEMS
from threadpoolctl import threadpool_info, threadpool_limits

import popsolve
from popsolve.generate import generate

LOOSE = PROBLEMS / "ex3_1_4.gms"  # minimum -4; the plain relaxations give -6, -5.6923, -4.0685, -4
CAMEL = PROBLEMS / "camel.pop"
CHAIN = "min a*b - b*c + c*d + a; a^2 <= 1; b^2 <= 1; c^2 <= 1; d^2 <= 1"


def sizes(source, **options):
    return solve(source, no_solve=True, **options).relaxation


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": 2}, "lowest order is 3"),
        ({"max_order": 1}, "lowest order is 3"),
        ({"order": 4, "max_order": 3}, "exceeds"),
        ({"oder": 3}, "did you mean 'order'"),
        ({"gap": -1}, "--gap"),
        ({"solver": "nonesuch"}, "batched"),
        ({"scale": {"w": 2}}, "no variable"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(popsolve.Error, match=words) as caught:
        solve(CAMEL, **options)
    assert caught.value.kind == "usage"


def test_order_solves_one_relaxation():
    result = solve(LOOSE, -4, order=2, plain=True)
    assert (result.status, result.stop_reason, result.relaxation.order) == ("feasible", "order_reached", 2)


def test_max_order_ends_the_climb():
    result = solve(LOOSE, -4, max_order=3, plain=True, relaxation="dense")
    assert result.stop_reason == "order_reached" and result.bound == pytest.approx(-4.0685, abs=1e-4)


def test_gap_decides_what_is_optimal():
    assert solve(LOOSE, -4, order=3, plain=True, relaxation="dense", gap=0.02).status == "optimal"


def test_cuts_tighten_the_plain_relaxation():
    assert solve(LOOSE, -4, order=2).bound > -5.69


def test_time_limit():
    result = solve(generate("box-qp", 30), time_limit=1e-6)
    assert result.stop_reason == "time_limit"


@pytest.mark.parametrize("options", [{"order": 2, "memory_limit": "1M"}, {"order": 40}, {"order": 10**9}])
def test_a_relaxation_too_large_for_memory_is_refused(options):
    result = solve(generate("box-qp", 12), **options)
    assert result.stop_reason == "memory_limit" and result.solver is None


def test_no_solve_gives_sizes_alone():
    result = solve(CAMEL, no_solve=True, no_reduction=True)
    assert (result.status, result.stop_reason, result.solver) == ("unknown", "not_solved", None)
    assert (result.relaxation.order, result.relaxation.moments, result.relaxation.largest_block) == (3, 27, 10)


def test_reduction_shrinks_the_relaxation_and_keeps_its_value():
    small, full = (solve(CAMEL, order=3, no_reduction=keep).relaxation for keep in (False, True))
    assert small.moments < full.moments and small.value == pytest.approx(full.value, abs=1e-6)


def test_sparse_is_the_default_with_an_order():
    sparse, dense = sizes(CHAIN, order=2), sizes(CHAIN, order=2, relaxation="dense")
    assert (sparse.kind, sparse.cliques, sparse.largest_clique) == ("sparse", 3, 2)
    assert (dense.kind, dense.cliques, dense.largest_clique) == ("dense", 1, 4)


def test_merged_cliques_give_larger_multipliers():
    one, some, every = (sizes(CHAIN, order=2, plain=True, merge_cliques=f).columns for f in (1, 1.5, "all"))
    assert one < some == every


def test_moment_bounds_bound_an_unbounded_relaxation():
    text = "min -x*y; x, y in [-1, 1]"
    assert solve(text, -1, order=1, plain=True).relaxation.value is None
    assert prove(text, -1, order=1, plain=True, moment_bounds=True).verified


def test_equality_tolerance_loosens_the_relaxation_but_not_the_points():
    result = solve("min x; x^2 == 4", -2, order=1, plain=True, equality_tolerance=5)
    assert (result.relaxation.value, result.objective) == pytest.approx((-3, -2), abs=1e-6)


def test_complementarity_removes_monomials():
    text = "min (x - 1)^2 + (y - 1)^2; x*y == 0; x, y in [0, 3]"
    rewritten, stated = (sizes(text, order=2, no_complementarity=keep) for keep in (False, True))
    assert rewritten.equalities == 0 < stated.equalities


def test_perturbation_singles_out_a_minimiser_and_reports_the_true_objective():
    result = solve("min -x^2 - y^2; x^2 + y^2 <= 1", -1, order=1, perturbation=1e-2)
    assert result.status == "optimal" and result.bound == pytest.approx(-1, abs=1e-6)
    assert any("perturbed" in step.action for step in result.steps)


def test_a_bound_within_a_radius_is_no_global_bound():
    result = solve("min x^3", radius=2)
    assert (result.status, result.bound) == ("feasible", None)
    assert (result.objective, result.bound_within_radius) == pytest.approx((-8, -8), abs=1e-4)


def test_nothing_within_a_radius_is_not_infeasible():
    assert solve("min x; x^2 >= 100", radius=2).status == "unknown"


def test_a_radius_that_cuts_nothing_off_changes_nothing():
    assert prove("min x*y; x, y in [-1, 1]", -1, radius=10).bound_within_radius is None


@pytest.mark.parametrize(
    ("options", "line"),
    [({"scale": 50}, "x = +50*x'"), ({"scale": "x=8"}, "x = +8*x'"), ({"no_scaling": True}, "x = +1*x'")],
)
def test_scaling_shows_in_the_detail_file(options, line, tmp_path):
    prove("min (x - 30)^2; x in [0, 100]", 0, order=1, plain=True, gap=1e-4, detail_file=tmp_path / "d", **options)
    assert line in map(str.strip, (tmp_path / "d").read_text().splitlines())


@pytest.mark.parametrize("solver", ["cvxopt", "batched"])
def test_solver_tolerance_and_log(solver, tmp_path):
    options = {"order": 2, "plain": True, "solver": solver, "gap": 0.1}
    rough = solve(LOOSE, -4, solver_tolerance=1e-3, **options)
    fine = solve(LOOSE, -4, solver_log=tmp_path / "log", **options)
    assert rough.solver.iterations < fine.solver.iterations <= len((tmp_path / "log").read_text().splitlines())


def test_rank_tolerance_decides_the_ranks():
    source = PROBLEMS / "three_minimisers.pop"
    ranks = [solve(source, -2, order=2, plain=True, rank_tolerance=t).relaxation.ranks for t in (1e-3, 0.99)]
    assert ranks == [[3, 3], [1, 1]]


@pytest.mark.parametrize("method", ["auto", "slsqp", "newton"])
def test_refinement_reaches_the_minimiser(method):
    assert_points(prove("min x + y; x^2 + y^2 <= 2", -2, order=1, refine=method), [(-1, -1)], tolerance=1e-6)


def test_without_refinement_a_loose_relaxation_gives_no_minimiser():
    text = "min x^4 - 3x^2*y + y^3; x, y in [-2, 2]; x^2 + y^2 == 1.3"
    rough = solve(text, order=2, refine="none", solver_tolerance=1e-2, gap=0.5, plain=True)
    assert not rough.solutions and solve(text, order=2, solver_tolerance=1e-2, gap=0.5, plain=True).solutions


def test_the_seed_decides_the_answer():
    def answer(seed):
        result = prove("min (x^2 + y^2 - 1)^2 + z*w*(z - w); z, w in [0, 1]; x^2 >= 0.1", -0.25, seed=seed)
        return result.solutions, result.bound, [step.action for step in result.steps]

    assert answer(1) == answer(1) != answer(2)


@pytest.mark.parametrize("solver", ["cvxopt", "batched"])
def test_solving_prints_nothing_and_changes_no_global_state(solver, capfd, monkeypatch):
    def state():
        threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return (
            dict(cvxopt.solvers.options),
            threads,
            np.geterr(),
            np.random.get_state()[1].tolist(),
            warnings.filters[:],
        )

    solve(LOOSE, -4, solver=solver)  # libraries load on first use
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 3)
    with threadpool_limits(2), np.errstate(all="raise"), warnings.catch_warnings():
        warnings.simplefilter("error")
        before = state()
        prove(LOOSE, -4, solver=solver)
        assert state() == before
    assert capfd.readouterr() == ("", "")
