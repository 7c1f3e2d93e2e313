"""Whatever an engine returns, the bound holds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from checker import load, solve
from shared_files import PROBLEMS

from popsolve.sdp import engines

CASES = {
    "box": (PROBLEMS / "ex3_1_4.gms", -4, 2),
    "equality": ("max x*y; x^2 + y^2 == 2", 1, 2),
    "free": ("min x^4 - 2x^2 + (y - x)^2", -1, 2),
    "matrix": ("min x + y; norm(x, y) <= 1; x, y in [-2, 2]", -math.sqrt(2), 1),
    "spins": (PROBLEMS / "k5.mc", 6, 2),
}
DAMAGE = {
    "slight noise": lambda z, rng: z + 1e-7 * rng.normal(size=len(z)),
    "noise": lambda z, rng: z + 1e-2 * rng.normal(size=len(z)),
    "shrunk": lambda z, rng: 0.9 * z,
    "negated": lambda z, rng: -z,
    "huge": lambda z, rng: 1e200 * z,
    "zero": lambda z, rng: 0 * z,
    "not a number": lambda z, rng: np.where(rng.random(len(z)) < 0.2, np.nan, z),
}


def corrupt(monkeypatch, change):
    honest = engines.solve
    monkeypatch.setattr(engines, "solve", lambda *arguments: change(honest(*arguments)))


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("case", CASES)
def test_a_corrupted_dual_only_weakens_the_bound(case, damage, monkeypatch):
    source, optimum, order = CASES[case]
    # Without refinement no good point caps the bound, which would hide one that is too high.
    options = {"order": order, "refine": "none", "plain": True}
    sound, rng = solve(source, optimum, **options), np.random.default_rng(0)

    def damaged(solution):
        duals = [DAMAGE[damage](z, rng) for z in solution.duals]
        return replace(solution, duals=duals, value=solution.value + 1, w=rng.normal(size=len(solution.w)))

    corrupt(monkeypatch, damaged)
    result = solve(source, optimum, within=1e-15, **options)
    sign = 1 if result.sense == "min" else -1
    assert sound.verified
    assert result.bound is None or sign * (result.bound - sound.bound) <= 1e-6


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize("case", CASES)
def test_the_word_of_an_engine_proves_nothing(case, status, monkeypatch):
    source, optimum, order = CASES[case]
    corrupt(monkeypatch, lambda solution: replace(solution, status=status, w=None, value=None))
    result = solve(source, optimum, order=order, refine="none", plain=True)
    assert result.status in {"feasible", "unknown", "bound_only"}
    assert result.bound == load(source)._crude_bound, "all that is left is the range of the terms on the box"


@pytest.mark.parametrize("seed", range(6))
def test_rounding_noise_in_the_dual_leaves_a_bound_on_free_variables_verified(seed, monkeypatch):
    """Equalities take lines out of the moment matrix, so some monomials must cancel among the equalities alone."""
    rng = np.random.default_rng(seed)

    def shaken(solution):
        return replace(solution, duals=[z * (1 + 1e-14 * rng.normal(size=len(z))) for z in solution.duals])

    corrupt(monkeypatch, shaken)
    for text, optimum in (("max x*y; x^2 + y^2 == 2", 1), ("min x + y + z; x^2 + 2y^2 + 3z^2 == 66", -11)):
        assert solve(text, optimum, order=2, refine="none", plain=True).verified
