from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from small_models import INF, model, model_around_a_point, terms

from popsolve.algebra import exact
from popsolve.local.multistart import multistart
from popsolve.local.solver import LocalSolver

pytestmark = pytest.mark.filterwarnings("error")

# The model, a start, and the minimum.
CASES = {
    "Rosenbrock": (model(2, "100*(x1 - x0**2)**2 + (1 - x0)**2"), [-1.2, 1], 0),
    "from a saddle": (model(2, "(x0**2 - 1)**2 + x1**2"), [0, 0], 0),
    "valley into a bound": (model(2, "x1 + 1e-5*(x1 - x0)**2", lower=[-INF, 0]), [10, 1], 0),
    "disc": (model(2, "x0 + x1", ge=["2 - x0**2 - x1**2"]), [5, -3], -2),
    "badly scaled": (
        model(2, "1e-6*x0 + 1e5*x1", ge=["2 - 1e-12*x0**2 - 1e10*x1**2"], lower=[-1e7, -1e-4], upper=[1e7, 1e-4]),
        [0, 0],
        -2,
    ),
    "far away": (model(1, "-x0", ge=["1e18 - x0**2"], lower=0, upper=1e12), [1], -1e9),
    "complementarity": (model(2, "(x0 - 1)**2 + (x1 - 1)**2", eq=["x0*x1"], lower=0), [2, 0.5], 1),
    "dependent": (model(2, "x0**2 + x1**2", eq=["x0 + x1 - 2", "3*x0 + 3*x1 - 6", "(x0 + x1)**2 - 4"]), [7, 1], 2),
    "overdetermined system": (model(2, eq=["x0**2 - 4", "x1 - 3", "x0*x1 - 6"]), [1, 1], 0),
    "cone": (
        model(3, "x0", eq=["3*x1 + 4*x2 - 25"], psd=[[["x0", "x1", "x2"], ["x1", "x0", 0], ["x2", 0, "x0"]]]),
        [1, 1, 1],
        5,
    ),
    "elliptope": (
        model(3, "x0 + x1 + x2", psd=[[[1, "x0", "x1"], ["x0", 1, "x2"], ["x1", "x2", 1]]]),
        [0.3, 0, 2],
        -1.5,
    ),
    "rank one": (model(3, "-x0 - x1 - x2", psd=[[[1, "x0", "x1"], ["x0", 1, "x2"], ["x1", "x2", 1]]]), [0, 0, 0], -3),
    "no variables": (model(0, 4), [], 4),
}


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("name", CASES)
def test_reaches_the_minimum_accurately(name, method):
    made, start, minimum = CASES[name]
    solver = LocalSolver(made, method)
    objective, violation = solver.assess(solver.refine(np.array(start, dtype=float)))
    assert objective == approx(minimum, rel=1e-10, abs=1e-10) and violation < 1e-12


@pytest.mark.parametrize("method", ["auto", "slsqp", "newton", "none"])
def test_stays_in_the_box_and_never_spoils_a_feasible_start(method):
    rng = np.random.default_rng(2)
    for _ in range(12):
        made, point, _ = model_around_a_point(rng)
        solver, start = LocalSolver(made, method), np.array(point, dtype=float)
        points = [solver.refine(x) for x in (start, np.full(made.n, np.nan), np.full(made.n, 1e300))]
        for x in points:
            assert np.isfinite(x).all() and (made.lower <= x).all() and (x <= made.upper).all()
            assert (x[made.integer] % 1 == 0).all()
        (before, _), (after, violation) = solver.assess(start), solver.assess(points[0])
        assert after <= before + 1e-11 * max(1, abs(before)) and violation <= 1e-6


def test_lands_exactly_on_the_bounds_of_a_sub_box():
    solver = LocalSolver(model(2, "x0 - x1", ge=["9 - x0**2 - x1**2"]))
    assert solver.refine(np.zeros(2), np.array([-0.1, -1]), np.array([1, 0.7])).tolist() == [-0.1, 0.7]


def test_assess_scales_by_the_largest_term():
    solver = LocalSolver(model(1, "x0**4", eq=["x0 - 100"]))
    assert solver.assess(np.array([99.0])) == (99**4, approx(0.01))
    assert solver.assess(np.array([1e100])) == (INF, INF)


def test_does_not_move_when_the_time_is_up():
    assert LocalSolver(model(1, "x0**2")).refine(np.array([3.0]), deadline=0.0).tolist() == [3]


def test_a_long_chain():
    n = 2000
    links = (terms(f"100*(x{i} - x{i - 1}**2)**2 + (1 - x{i})**2") for i in range(1, n))
    solver = LocalSolver(replace(model(n, lower=0), objective=exact.add(*links)))
    assert solver.refine(1 + 0.02 * np.random.default_rng(0).normal(size=n)) == approx(np.ones(n), abs=1e-9)


def test_many_constraints():
    n = 400
    made = model(n, ge=[f"2 - x{i}**2 - x{i + 1}**2" for i in range(n - 1)])
    solver = LocalSolver(replace(made, objective={(i,): exact.ONE for i in range(n)}))
    objective, violation = solver.assess(solver.refine(np.full(n, 3.0)))
    assert objective == approx(-n, rel=1e-10) and violation < 1e-12


def test_multistart_takes_hints_first_and_finds_both_wells():
    made = model(1, "(x0**2 - 900)**2")

    def run():
        hints, rng = [np.array([-20.0])], np.random.default_rng(0)
        return [x[0] for x in multistart(LocalSolver(made), made.lower, made.upper, hints, 8, rng, INF)]

    found = run()
    assert len(found) == 9 and found[0] == approx(-30) and max(found) == approx(30) and found == run()
