import numpy as np
import pytest
from pytest import approx
from small_models import INF, contains, model, model_around_a_point

from popsolve.bounds.evidence import Enclosure, whole
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.obbt import RootObbt
from popsolve.highs import LinearProgram, Solution

pytestmark = pytest.mark.filterwarnings("error")


def tighten(made, cutoff=INF, deadline=INF):
    with np.errstate(all="ignore"):
        found = RootObbt(Propagator.of(made)).reduce(whole(made), cutoff, deadline)
    return found.box if isinstance(found, Enclosure) else None


@pytest.mark.parametrize("seed", range(2))
def test_a_feasible_point_is_never_cut_off(seed):
    rng = np.random.default_rng(seed)
    for _ in range(150):
        made, point, value = model_around_a_point(rng)
        assert contains(tighten(made, value), point)


@pytest.mark.parametrize("claim", ["optimal", "infeasible"])
def test_a_solver_that_errs_only_weakens_the_bounds(monkeypatch, claim):
    rng, honest = np.random.default_rng(5), LinearProgram.solve

    def careless(self, deadline):
        found = honest(self, deadline)
        if found.status != "optimal":
            return Solution("unknown", -INF)
        noise = rng.normal(size=len(found.duals))
        duals = noise if claim == "infeasible" else found.duals + 10.0 ** rng.integers(-9, 1) * noise
        return found._replace(status=claim, duals=duals)

    monkeypatch.setattr(LinearProgram, "solve", careless)
    for _ in range(100):
        made, point, value = model_around_a_point(rng)
        assert contains(tighten(made, value), point)


def test_bounds_a_polytope_in_free_variables():
    diamond = model(2, ge=[f"0.3 + {a}*x0 + {b}*x1" for a in (0.1, -0.1) for b in (0.3, -0.3)])
    assert np.array(tighten(diamond)) == approx(np.array([[-3, -1], [3, 1]]), rel=1e-9)


def test_bounds_a_variable_through_others_that_are_unbounded():
    lower, upper = tighten(model(3, ge=["0.1*x1 - 0.7*x2 - x0", "3 - 0.2*x1 + 1.4*x2"]))
    assert upper.tolist() == [approx(1.5), INF, INF] and lower.tolist() == [-INF] * 3


def test_uses_the_envelope_of_a_product_and_the_cutoff():
    # On the unit square x y <= min(x, y).
    lower, _ = tighten(model(2, "-x0*x1", ge=["2 - x0 - x1"], lower=0, upper=1), -0.5)
    assert lower == approx([0.5, 0.5])


@pytest.mark.parametrize("lower", [-INF, -10])
def test_proves_infeasibility(lower):
    assert tighten(model(3, ge=["x0 - x1 - 1", "0.1*x1 - 0.1*x2", "3*x2 - 3*x0"], lower=lower, upper=-lower)) is None


def test_rounded_data_stays_feasible():
    assert contains(tighten(model(2, eq=["x0 - 0.1", "x1 - 0.2", "x0 + x1 - 0.3"])), [0.1, 0.2])


def test_returns_the_box_when_the_time_is_up():
    made = model(1, ge=["x0", "1 - x0"])
    assert np.array(tighten(made, deadline=0.0)).tolist() == [[-INF], [INF]]
