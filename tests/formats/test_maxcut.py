import itertools

import pytest
from shared_files import PROBLEMS
from stated import domains, refusal, value

import popsolve


def test_the_objective_is_the_weight_of_the_cut():
    problem = popsolve.parse("# a graph\n4 5\n1 2 0.75\n1 2 0.75\n\n3\t2 -2 % heavy\n1 3\n2 2 9\n", "mc")
    assert problem.sense == "max" and domains(problem) == {f"x{k}": (-1, 1, "spin") for k in (1, 2, 3, 4)}
    for a, b, c, d in itertools.product((-1, 1), repeat=4):
        assert value(problem, (a, b, c, d)) == 1.5 * (a != b) - 2 * (b != c) + (a != c)


@pytest.mark.parametrize(
    ("name", "best", "count"), [("cycle5", 4, 10), ("k5", 6, 20), ("petersen", 12, 10), ("antiweb", 12, 78)]
)
def test_the_example_graphs_by_brute_force(name, best, count):
    problem = popsolve.read(PROBLEMS / f"{name}.mc")
    cuts = [value(problem, x) for x in itertools.product((-1, 1), repeat=len(problem.variables))]
    assert (max(cuts), cuts.count(best)) == (best, count)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("1 2 1", 1, "first line"),
        ("3 2\n1 2 1", 1, "2 edges are announced, but 1"),
        ("3 1\n0 2 1", 2, "numbered from 1 to 3"),
        ("3 1\n1 4 1", 2, "numbered from 1 to 3"),
        ("3 1\n1 2 1,5", 2, "with a point"),
        ("3 1\n1 2 heavy", 2, "no number"),
        ("3 1\n1 2 1e999", 2, "number limit"),
        ("3 1\n1 2 3 4", 2, "two nodes and a weight"),
        ("3 2\n1 2 1\n2 1 1", 3, "listed twice"),
        ("99999999999 0", 1, "node limit"),
    ],
)
def test_refused(text, line, words):
    error = refusal(text, "mc")
    assert error.line == line and words in error.message


@pytest.mark.parametrize(("ending", "weight"), [("2 3 25", 25), ("2 3 2", 2), ("2 3 ", 1), ("2 3", 1)])
def test_a_last_line_without_its_end_is_read_with_a_warning(ending, weight):
    problem = popsolve.parse(f"3 2\n1 2 7\n{ending}", "mc")
    assert value(problem, (1, -1, 1)) == 7 + weight
    assert problem.warnings[0].startswith("Line 3") and "cut short" in problem.warnings[0]


@pytest.mark.parametrize("ending", ["2 3 25\n", "2 3\r\n", "2 3 25 ", "2 3 25 # the last", "2 3 25\n  "])
def test_a_whole_last_line_draws_none(ending):
    assert not popsolve.parse(f"3 2\n1 2 7\n{ending}", "mc").warnings
