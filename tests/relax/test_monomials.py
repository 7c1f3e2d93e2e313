import numpy as np
import pytest

from popsolve.relax.monomials import REAL, Rules


@pytest.mark.parametrize("count", [10, 3000])
@pytest.mark.parametrize("factors", range(1, 8))
def test_the_normal_form_has_its_factors_in_falling_order(count, factors):
    rows = np.random.default_rng(factors).integers(0, 6, (count, factors))
    expected = [sorted(row, reverse=True) for row in rows.tolist()]
    normal, alive = Rules((REAL,) * 5).normalise(rows)
    assert normal.tolist() == expected and alive.all()
