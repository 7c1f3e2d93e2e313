"""The worked examples and tables of the papers on GloptiPoly, SparsePOP and adaptive SOS."""

import csv
import itertools

import pytest
from checker import assert_points, load, prove, solve
from random_problems import brute_force
from shared_files import PROBLEMS

with open(PROBLEMS / "expected.csv", newline="") as stream:
    EXPECTED = {row["name"]: row["objective"] for row in csv.DictReader(stream)}


def known(name):
    """The file, its optimum, and the relative error of that figure as printed."""
    text = EXPECTED[name]
    decimals = len(text.partition(".")[2])
    within = 10.0**-decimals / max(1, abs(float(text))) if decimals else 1e-9
    return next(PROBLEMS.glob(f"{name}.*")), float(text), within


def test_every_file_has_an_expected_value():
    assert {path.stem for path in PROBLEMS.iterdir()} - {"expected"} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_no_options_are_needed(name):
    result = prove(*known(name))
    assert result.verified or name == "banana"  # its variables are free, so its bound may be numerical


def test_example1():
    result = prove(*known("example1"), order=3)
    assert_points(result, [(0.477548, 0, 3.5)], ["x1", "x2", "x3"], 1e-6)
    assert result.relaxation.value == pytest.approx(-7.955095, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        ("ex3_1_4", "dense", {1: -6, 2: -5.6923, 3: -4.0685, 4: -4}),
        ("ex4_1_9", "dense", {2: -7, 3: -6.6667, 4: -5.5080}),
        ("ex2_1_1", "dense", {2: -17.9189, 3: -17}),
        ("st_e08", "dense", {1: 0, 2: 0.3125, 3: 0.741782}),
        ("st_e08", "adaptive", {2: 0.269356, 3: 0.306312, 4: 0.729855, 6: 0.741782}),
    ],
)
def test_tables_of_plain_relaxations(name, kind, values):
    found = {r: solve(*known(name), order=r, relaxation=kind, plain=True).relaxation.value for r in values}
    assert found == pytest.approx(values, abs=5e-6 if name == "st_e08" else 5e-5)


def test_an_unbounded_relaxation_is_no_unbounded_problem():
    result = solve(*known("ex2_1_1"), order=1, relaxation="dense", plain=True)
    assert (result.status, result.relaxation.value) == ("feasible", None)
    assert result.bound == pytest.approx(-5 * 50), "five terms -50 x^2 on [0, 1], and none else below 0"


@pytest.mark.parametrize(
    ("name", "order", "points"),
    [
        ("camel", 3, [(0.0898, -0.7127), (-0.0898, 0.7127)]),
        ("ex3_1_4", 4, [(2, 0, 0), (0.5, 0, 3)]),
        ("three_minimisers", 2, [(1, 2), (2, 2), (2, 3)]),
        ("spin_quadratic", 1, [(-1, -1, -1, 1)]),
    ],
)
def test_extraction_gives_every_minimiser(name, order, points):
    result = prove(*known(name), order=order, relaxation="dense")
    assert_points(result, points, [f"x{k + 1}" for k in range(len(points[0]))])


def test_the_ranks_count_the_minimisers():
    result = prove(*known("three_minimisers"), order=2, relaxation="dense", plain=True)
    assert (result.relaxation.ranks, result.relaxation.flat, result.all_solutions) == ([3, 3], True, True)


def test_spins_shrink_the_relaxation_of_the_antiweb():
    result = prove(*known("antiweb"), order=3, relaxation="dense")
    assert result.relaxation.moments <= 465
    assert result.relaxation.value == pytest.approx(12, abs=5e-5)


@pytest.mark.parametrize(("name", "count"), [("cycle5", 10), ("k5", 20), ("petersen", 10)])
def test_all_maximum_cuts(name, count):
    result = prove(*known(name), all_solutions=True)
    assert result.all_solutions and len(result.solutions) == count
    assert_points(result, brute_force(load(known(name)[0]))[1], tolerance=0)


@pytest.mark.parametrize(("kind", "order"), list(itertools.product(["dense", "adaptive"], range(1, 11))))
def test_weakly_infeasible_relaxations_give_no_false_bound(kind, order):
    result = solve(*known("non_archimedean"), order=order, relaxation=kind, plain=True)
    assert result.bound is None or result.bound <= -1.5
