"""How a problem is written changes no verdict. POPSOLVE_ROUNDS=50 runs these at length."""

import os
import random

import pytest
from checker import assert_points, prove
from disguises import CASES, close_roots, disguised

ROUNDS = int(os.environ.get("POPSOLVE_ROUNDS", "2"))


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("name", CASES)
def test_a_disguise_changes_nothing(name, seed):
    case, rng = CASES[name], random.Random(f"{name} {seed}")
    text, listing = disguised(case, rng), bool(case.count) and rng.random() < 0.5
    print(text)
    result = prove(text, case.optimum, gap=1e-5, all_solutions=listing, time_limit=10 if ROUNDS > 2 else 60)
    assert result.verified or result.status == "unbounded"
    assert all(solution.verified for solution in result.solutions)
    assert result.all_solutions or not listing
    assert not (result.all_solutions and case.count) or len(result.solutions) == case.count


@pytest.mark.parametrize("seed", range(8 * ROUNDS))
def test_roots_that_lie_close_together_are_all_found(seed):
    text, points = close_roots(random.Random(seed))
    print(text)
    result = prove(text, 0, all_solutions=True, time_limit=10 if ROUNDS > 2 else 60)
    assert result.all_solutions
    assert_points(result, [list(map(float, point)) for point in points], "ab"[: len(points[0])], 1e-8)
