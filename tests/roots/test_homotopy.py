import numpy as np
import pytest
from pytest import approx
from shared_files import CORPUS, needs_corpus
from small_models import INF, model

from popsolve.formats import read
from popsolve.presolve.reduce import presolve
from popsolve.roots.count import count_roots
from popsolve.roots.homotopy import real_root_candidates

pytestmark = pytest.mark.filterwarnings("error")


def search(made, deadline=INF, **limits):
    roots, exhaustive = real_root_candidates(made, np.random.default_rng(0), deadline, **limits)
    return np.array(sorted(np.round([x for x, _ in roots], 7).tolist())), exhaustive


@pytest.mark.parametrize(
    ("n", "equations", "roots"),
    [
        (2, ["x0**2 + x1**2 - 25", "x0*x1 - 12"], [[-4, -3], [-3, -4], [3, 4], [4, 3]]),
        (2, ["x0*x1 - 6", "x0*x1 + x0 - 8"], [[2, 3]]),
        (2, ["x0**2 - 1", "x1**2 - 4", "x0*x1 - 2"], [[-1, -2], [1, 2]]),
        (2, ["x1 - x0**2", "x1 - 2*x0 + 1"], [[1, 1]]),
        (2, ["x0**2 - 1e12", "x0*x1 - 1"], [[-1e6, -1e-6], [1e6, 1e-6]]),
        (2, ["x0 + x1 - 3", "x0 - x1 - 1"], [[2, 1]]),
        (2, ["x0**2 + x1**2 + 1", "x0 - x1"], []),
        (2, ["x0*x1 - 1", "x0*x1 - 2"], []),
    ],
)
def test_finds_all_real_roots(n, equations, roots):
    found, exhaustive = search(model(n, eq=equations))
    assert exhaustive and found == approx(np.array(roots))


@pytest.mark.parametrize(
    "made",
    [
        model(2, eq=["x0**2 + x1**2 - 1"]),
        model(2, eq=["(x0 - x1)*(x0 - 1)", "(x0 - x1)*(x1 - 2)"]),
        model(8, eq=["x0 - 2", *(f"x{k + 1} - x{k}**2 - 1" for k in range(7))]),
    ],
    ids=["underdetermined", "a line of roots", "a root of size 1e45"],
)
def test_is_not_exhaustive_when_roots_may_be_missing(made):
    found, exhaustive = search(made)
    assert not exhaustive or (made.n == 8 and len(found) == 1)


def test_respects_its_limits():
    made = model(2, eq=["x0**3 - 1", "x1**3 - 1"])
    assert not search(made, max_paths=8)[1] and not search(made, deadline=0.0)[1]


def cyclic(n):
    sums = (" + ".join("*".join(f"x{(i + j) % n}" for j in range(k)) for i in range(n)) for k in range(1, n))
    return model(n, eq=[*sums, "*".join(f"x{i}" for i in range(n)) + " - 1"])


@pytest.mark.parametrize(("n", "count"), [(3, 6), (4, None), (5, 70), (6, 156)])
def test_counts_the_cyclic_roots(n, count):
    assert count_roots(cyclic(n).equalities, n, np.random.default_rng(0), INF) == count


@needs_corpus
@pytest.mark.parametrize(
    ("name", "count"), [("lorentz", 3), ("eco5", 4), ("trinks", 2), ("katsura5", 12), ("conform1", 0)]
)
def test_published_systems(name, count):
    found, exhaustive = search(presolve(read(CORPUS / "systems" / f"{name}.phc")).model)
    assert exhaustive and len(found) == count
