"""Which constraints are multiplied."""

from small_models import terms

from popsolve.relax import products
from popsolve.relax.cliques import Cliques

FACTORS = [terms(text) for text in ("x0", "1 - x0", "2 - x0 - x1", "x1", "x2", "1 - x1*x2")]
CLIQUES = Cliques(3, [], [{0, 1}, {1, 2}])
ALONE = [(0, -1), (1, -1), (3, -1), (4, -1)]


def test_pairs_share_a_clique_and_the_shortest_come_first():
    by_size = [(0, 3), (3, 4), (1, 3), (3, 5), (4, 5), (0, 2), (2, 3), (1, 2)]
    assert products.choose_pairs(FACTORS, CLIQUES) == ALONE + by_size


def test_long_products_are_limited(monkeypatch):
    monkeypatch.setattr(products, "_LONG_PRODUCT", 1)
    monkeypatch.setattr(products, "_MOST_LONG_PRODUCTS", 1)
    assert products.choose_pairs(FACTORS, CLIQUES) == [*ALONE, (0, 3), (3, 4), (1, 3)]
