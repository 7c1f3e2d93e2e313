import numpy as np
import pytest
from checker import value_of
from gmpy2 import mpq
from small_models import INF, contains, model, model_around_a_point

from popsolve.algebra import exact
from popsolve.algebra.germs import Germ
from popsolve.feasibility.curves import prove
from popsolve.local import curves

pytestmark = pytest.mark.filterwarnings("error")

UNBOUNDED = {
    "open LP": model(2, "-x0 - 2*x1", ge=["5 - x0 - x1"]),
    "narrow LP": model(
        3, "-x0", ge=["0.1*x0 - 0.7*x1 - 1", "0.7*x1 - 0.1*x0 + 1.5"], eq=["x2 - 0.3*x1 - 0.1"], lower=0
    ),
    "saddle": model(2, "x0**2 - x1**2"),
    "narrow saddle": model(2, "(x0 - 3.7*x1)**2 - 0.001*x1**2"),
    "flat valley": model(2, "(3*x0 - 7*x1)**4 - x0"),
    "curved valley": model(2, "(x1 - 2.5*x0**2)**2 - x0"),
    "on a parabola": model(2, "-x0", eq=["x1 - 0.3*x0**2"]),
    "above a parabola": model(2, "-x0", ge=["x1 - 5*x0**2 - 100"]),
    "late fall": model(1, "1000*x0**2 - x0**3", ge=["x0 - 77"]),
    "bounded factor": model(2, "x0*x1", lower=[-1, 0], upper=[1, INF]),
    "beside a disc": model(3, "x0 + x2", ge=["1 - (x0 - 4)**2 - (x1 - 3.3)**2"]),
    "beside a hyperbola": model(3, "x0 + x2", eq=["x0*x1 - 0.7"]),
    "integers": model(2, "-x0", eq=["2*x0 - 3*x1"], integer=True),
    "matrix": model(2, "-x0", psd=[[["x1", "x0"], ["x0", 1]]]),
    "on a hyperbola": model(2, "x1 - x0", eq=["x0*x1 - 2"], lower=0),
    "towards a pole": model(2, "-x1", eq=["(x0 - 3)*x1 - 2"], lower=[3, 0], upper=[4, INF]),
    "irrational asymptotes": model(2, "x0 + x1", eq=["x0**2 - 2*x1**2 - 1"]),
    "tilted conic": model(2, "x0 - 0.3*x1", eq=["x0**2 + 3*x0*x1 + x1**2 + x0 - 7"]),
    "under a hyperbola": model(2, "-x0", ge=["1 - x0*x1", "x0*x1 - 0.5"], lower=0),
    "a strip": model(2, "x0**2*x1**3", ge=["x0 + 1.7320508*x1", "6 - x0 - 1.7320508*x1"]),
    "two hyperbolas": model(3, "x2 - x0", eq=["x0*x1 - 1", "x2*x0**2 - 3*x1"]),
}
BOUNDED = {
    "Motzkin": model(2, "x0**4*x1**2 + x0**2*x1**4 - 3*x0**2*x1**2 + 1"),
    "not attained": model(2, "(x0*x1 - 1)**2 + x0**2"),
    "nearly parallel": model(2, "-x0", ge=["x1 - x0", "1 + x0 - 1.000000000001*x1"]),
    "tiny curvature": model(1, "1e-30*x0**2 - x0"),
    "infeasible": model(2, "x0", ge=["-1e-12 - x1**2"]),
    "no integer point": model(2, "-x0", eq=["2*x0 - 2*x1 - 1"], integer=True),
    "matrix": model(1, "-x0", psd=[[[1, "x0"], ["x0", 1]]]),
    "box": model(1, "x0", lower=-1e30, upper=1e30),
    "ellipse": model(2, "x0", eq=["x0**2 + x0*x1 + x1**2 - 1"]),
    "asymptote": model(2, "x0", eq=["x0*x1 - 1"], lower=0),
    "empty": model(0, 1),
}


def find_curve(made, points, rng):
    return curves.find_curve(made, made.ranges(), points, rng, INF, lambda curve: prove(made, made.ranges(), curve))


def assert_falls(made, curve):
    values = []
    for t in (0, 1, 17, 10**50, 10**100):
        point = [value_of(str(x), t) for x in curve]
        slack = mpq(1, 10**100) * any("sqrt" in str(x) for x in curve)
        assert contains((made.lower, made.upper), point)
        assert all(x.denominator == 1 for x, whole in zip(point, made.integer, strict=True) if whole)
        assert all(exact.evaluate(g, point) >= -slack for g in made.inequalities)
        assert all(abs(exact.evaluate(h, point)) <= slack for h in made.equalities)
        for matrix in made.matrices:
            (a, b), (_, c) = ([exact.evaluate(entry, point) for entry in row] for row in matrix)
            assert min(a, c, a * c - b * b) >= 0
        values.append(exact.evaluate(made.objective, point))
    assert values[-1] < min(values[-2], -(10**30))


@pytest.mark.parametrize("name", UNBOUNDED)
def test_finds_a_curve(name):
    assert_falls(UNBOUNDED[name], find_curve(UNBOUNDED[name], [], np.random.default_rng(0)))


@pytest.mark.parametrize("name", BOUNDED)
def test_finds_none_on_a_bounded_problem(name):
    made = BOUNDED[name]
    assert find_curve(made, [np.full(made.n, 1e9)], np.random.default_rng(0)) is None


def test_every_curve_on_random_problems_holds():
    rng, found = np.random.default_rng(1), 0
    for _ in range(30):
        made, point, _ = model_around_a_point(rng)
        if curve := find_curve(made, [np.array(point, dtype=float)], rng):
            assert_falls(made, curve)
            found += 1
    assert found


def test_a_fractional_slope_proves_nothing_about_an_integer():
    made = model(1, "-x0", integer=True)
    assert prove(made, made.ranges(), [Germ.of({1: mpq(1, 2)})]) is None
    assert prove(made, made.ranges(), [Germ.of({1: 2})]) is not None
