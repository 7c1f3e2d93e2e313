"""Long chains, which take the band, the compiled kernel, and the routines for many short rows."""

import pytest
from checker import prove

from popsolve.generate import generate


@pytest.mark.parametrize(("family", "minimum"), [("rosenbrock", 1), ("chained-wood", 1), ("broyden-tridiagonal", 0)])
def test_a_chain_closes_with_or_without_the_kernel(family, minimum, either_way):
    assert prove(generate(family, 400), minimum, order=2).verified
