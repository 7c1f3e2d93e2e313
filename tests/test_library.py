"""popsolve as a guest in another program: SymPy, notebooks, callbacks, pickles, threads."""

import gc
import math
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import cvxopt.solvers
import highspy
import numpy as np
import pytest
import threadpoolctl
from checker import prove

import popsolve
from popsolve.generate import generate
from popsolve.limits import cgroup_limits
from popsolve.options import Keywords, Options

DISC = "min x*y + x^3; x^2 + y^2 <= 1; x + y >= -1"


def test_sympy():
    sympy = pytest.importorskip("sympy")
    (x, y), k, v = sympy.symbols("x y"), sympy.Symbol("k", integer=True, positive=True), sympy.IndexedBase("v")
    goal = sympy.exp(x) - 2 * x + sympy.Abs(y - sympy.Rational(1, 3)) + k / 2 + v[1] ** 2
    rows = [sympy.Eq(y, 1), sympy.And(x >= 0, v[1] >= 2)]
    result = prove(popsolve.Problem(minimize=goal, subject_to=rows), 2 - 2 * math.log(2) + 2 / 3 + 4.5)
    assert result[[k, y, v[1] + y]].tolist() == [1, 1, 3] and result[sympy.exp(x)] == pytest.approx(2)
    for row, cause in ((x + y == 1, "Eq"), (x < 1, "attained"), (sympy.floor(x) <= 1, "floor")):
        with pytest.raises(popsolve.Error, match=cause):
            popsolve.Problem(minimize=x, subject_to=[row])


@pytest.mark.parametrize("assumptions", [{"complex": True}, {"imaginary": True}, {"real": False}])
def test_a_sympy_symbol_that_is_declared_complex_is_refused(assumptions):
    sympy = pytest.importorskip("sympy")
    for z in (sympy.Symbol("z", **assumptions), sympy.IndexedBase("z", **assumptions)[1]):
        with pytest.raises(popsolve.Error, match="declared complex") as caught:
            popsolve.Problem(minimize=z**2)
        assert caught.value.kind == "unsupported"


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"complex": True, "real": True}, {"finite": True}])
def test_any_other_sympy_symbol_is_real(assumptions):
    x = pytest.importorskip("sympy").Symbol("x", **assumptions)
    assert prove(popsolve.Problem(minimize=x**2 + 2 * x), -1).verified


def test_values_and_display():
    x, other = popsolve.variables("x", (2, 2), lower=[[1, 2], [3, 4]]), popsolve.variables("other")
    problem = popsolve.Problem(minimize=x.sum(), name="<b>")
    result = popsolve.solve(problem)
    assert np.array_equal(result[x], [[1, 2], [3, 4]]) and result["x1_2"] == 2 and result[x[0, 1] * x[1, 0]] == 6
    with pytest.raises(popsolve.Error, match="other"):
        result[other]
    assert repr(result) == "<Result <b>: optimal, objective 10, bound 10, verified>"
    assert (
        "&lt;b&gt;" in result._repr_html_() and "x2_2" in result._repr_html_() and "minimize" in problem._repr_html_()
    )


def test_the_import_loads_no_renderer():
    script = "import sys; before = set(sys.modules); import popsolve; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert sorted(loaded) == ["popsolve", "popsolve.display", "popsolve.version"]


def test_an_interrupt_gives_the_best_result_so_far():
    seen = []

    def watch(result):
        seen.append(result)
        if result.solutions:
            raise KeyboardInterrupt

    result = popsolve.solve(generate("box-qp", 40), progress=watch)
    assert (result.status, result.stop_reason, result.objective) == ("feasible", "interrupted", seen[-1].objective)


def test_a_result_pickles_whole():
    result = popsolve.solve(popsolve.parse(DISC, "pop"), order=2, plain=True)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.moments() == result.moments()
    assert [term.constraint for term in copy.multipliers()] == [term.constraint for term in result.multipliers()]


def test_the_type_checker_knows_every_option():
    assert set(Keywords.__annotations__) == {option.name for option in fields(Options)}


def test_no_global_state_changes():
    def state():
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        return list(warnings.filters), dict(cvxopt.solvers.options), pools, gc.isenabled(), np.geterr()

    problem = popsolve.parse(DISC, "pop")
    popsolve.solve(problem, order=2)  # importing a library may add filters
    before = state()
    with ThreadPoolExecutor(4) as pool:
        assert all(result.solutions for result in pool.map(lambda _: popsolve.solve(problem, order=2), range(12)))
    assert state() == before
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:cpu,memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_outer_control_group_counts(tmp_path, line, file):
    for name, text in {
        "proc/self/cgroup": line,
        f"sys/fs/cgroup/{file}": "4096",
        "sys/fs/cgroup/memory.max": "max",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroup_limits(tmp_path)) == [4096]
