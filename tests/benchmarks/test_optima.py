import pytest

import popsolve
from benchmarks import optima


def test_the_faces_of_a_box_include_a_minimum_inside_an_edge():
    x, y, z = popsolve.variables("x y z", lower=0, upper=1)
    problem = popsolve.Problem(minimize=(x - y / 4) ** 2 - 3 * y**2 + z + 1)
    assert optima.box_quadratic(problem) == pytest.approx(-2)


def test_an_odd_cycle_leaves_its_lightest_edge_uncut():
    assert optima.largest_cut(popsolve.parse("3 3\n1 2 5\n2 3 4\n1 3 1\n", "mc")) == 9
