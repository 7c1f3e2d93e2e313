import numpy as np
from gmpy2 import mpq
from pytest import approx
from small_models import random_terms

from popsolve.algebra import exact
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import derivative


def test_values_and_derivatives_agree_with_exact_arithmetic():
    rng, n = np.random.default_rng(0), 4
    polynomials = [random_terms(rng, n, 6, 8), {}, exact.affine(3), random_terms(rng, n, 3, 8)]
    x, weights, functions = rng.normal(size=n), rng.normal(size=4), Functions(polynomials, n)

    def at(p):
        return float(exact.evaluate(p, [*map(mpq, x.tolist())]))

    assert functions.values(x) == approx([*map(at, polynomials)])
    jacobian, hessian = np.zeros((4, n)), np.zeros((n, n))
    jacobian[functions.first.rows, functions.first.columns] = functions.jacobian(x)
    assert jacobian == approx(np.array([[at(derivative(p, i)) for i in range(n)] for p in polynomials]))
    hessian[functions.second.rows, functions.second.columns] = functions.hessian(x, weights)
    total = exact.add(*map(exact.scaled, polynomials, weights.tolist()))
    assert hessian == approx(np.array([[at(derivative(derivative(total, i), j)) for j in range(n)] for i in range(n)]))
