"""Where a variable's highest power takes over: a x^k outweighs b x^j from (b / a)^(1 / (k - j))."""

import pytest
from small_models import model

from popsolve.presolve.extent import extents


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (model(2, "x0**4 - 900*x0**2 + 8*x0 + 1e9 + x1**2"), [30, 1]),
        (model(2, "x0**3*x1 + 64*x1**2"), [1, 1]),
        (model(3, ge=["400 - 4*x0**2 - x1"], eq=["x0**3 - 8000*x2"]), [20, 400, 1]),
        (model(2, "x0**2 - 50*x0 + x1**2 - 50*x1", lower=[-7, 0], upper=[3, 0.5]), [7, 1]),
        (model(2, 5), [1, 1]),
    ],
)
def test_extents(problem, expected):
    assert extents(problem) == pytest.approx(expected)
