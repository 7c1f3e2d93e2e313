import itertools

import numpy as np
import pytest

from popsolve.algebra.chordal import maximal_cliques
from popsolve.relax.cliques import Cliques


@pytest.mark.parametrize("budget", [10**6, 30])
@pytest.mark.parametrize("seed", range(40))
def test_cliques_cover_the_groups_and_have_the_running_intersection_property(monkeypatch, seed, budget):
    """Also when the elimination is cut short."""
    monkeypatch.setattr("popsolve.algebra.chordal._BUDGET", budget)
    monkeypatch.setattr("popsolve.algebra.chordal._FREE_DEGREE", 0)
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 25))
    groups = [set(rng.integers(n, size=rng.integers(1, 4)).tolist()) for _ in range(rng.integers(0, 2 * n))]
    cliques = [set(clique) for clique in maximal_cliques(n, groups)]
    assert set().union(*cliques) == set(range(n))
    assert all(any(group <= clique for clique in cliques) for group in groups)
    assert not any(a <= b for a, b in itertools.permutations(cliques, 2))
    for k in range(1, len(cliques)):
        shared = cliques[k] & set().union(*cliques[:k])
        assert any(shared <= earlier for earlier in cliques[:k])


def test_a_path_needs_no_fill_and_a_cycle_becomes_triangles():
    path = [(i, i + 1) for i in range(7)]
    assert sorted(maximal_cliques(8, path)) == path
    assert [len(clique) for clique in maximal_cliques(8, [*path, (0, 7)])] == [3] * 6


@pytest.mark.parametrize("seed", range(10))
def test_small_cliques_cover_every_term_within_their_size(seed):
    rng = np.random.default_rng(seed)
    terms = {tuple(sorted(rng.integers(30, size=3).tolist())): 1 for _ in range(80)}
    cliques = Cliques(31, [terms], [], most=6)
    assert cliques.largest == 6 and all(cliques.containing(set(m)) for m in [*terms, (30,)])
