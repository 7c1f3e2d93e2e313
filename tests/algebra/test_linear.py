"""Which rows a combination needs."""

import pytest
from gmpy2 import mpq

from popsolve.algebra.linear import needed

A, B, C = {"x": mpq(1, 3), "y": mpq(2)}, {"y": mpq(-5, 7), "z": mpq(10**30)}, {"u": mpq(1), "x": mpq(1)}
SUM = {"x": mpq(1), "y": mpq(1), "z": mpq(7 * 10**30)}  # 3 A + 7 B


@pytest.mark.parametrize(
    ("rows", "targets", "expected"),
    [
        ([A, C, B], [SUM], [0, 2]),
        ([A, A, C, B], [C, B], [2, 3]),
        ([A, C], [SUM], None),
        ([A, B, C], [SUM, SUM | {"y": mpq(10**20 + 1, 10**20)}], None),
        ([], [A], None),
    ],
)
def test_needed(rows, targets, expected):
    assert needed(rows, targets) == expected
