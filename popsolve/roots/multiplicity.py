"""The multiplicity of a root, from the nullities of its Macaulay matrices (Dayton and Zeng, 2005)."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np

from popsolve.roots.projective import Complexes, Equation

_MOST_COLUMNS = 350  # of a Macaulay matrix
_ZERO_TOLERANCE = 1e-7  # a singular value or a residual up to this is 0
_LEAST_NONZERO = 1e-4  # a singular value above this is not 0; one in between leaves the rank undecided


def multiplicity(equations: list[Equation], root: Complexes, most: int) -> int | None:
    """None if the root is not clearly isolated with a multiplicity of at most `most`."""
    n, previous = len(root), 1
    expansions = [_taylor(equation, root) for equation in equations]
    if max(abs(expansion[()]) for expansion in expansions) > _ZERO_TOLERANCE:
        return None
    for order in range(1, most + 1):
        if math.comb(n + order, order) > _MOST_COLUMNS:
            break
        monomials = [m for k in range(order + 1) for m in combinations_with_replacement(range(n), k)]
        place = {m: k for k, m in enumerate(monomials)}
        shifts = [(m, expansion) for m in monomials if len(m) < order for expansion in expansions]
        matrix = np.zeros((len(shifts), len(monomials)), dtype=complex)
        for row, (shift, expansion) in enumerate(shifts):
            for m, c in expansion.items():
                if len(m) + len(shift) <= order:
                    matrix[row, place[tuple(sorted(m + shift))]] = c
        values = np.linalg.svd(matrix, compute_uv=False)
        nullity = len(monomials) - int((values > _LEAST_NONZERO).sum())
        if ((values > _ZERO_TOLERANCE) & (values <= _LEAST_NONZERO)).any() or nullity > most:
            break
        if nullity == previous:
            return nullity
        previous = nullity
    return None


def _taylor(equation: Equation, root: Complexes) -> Equation:
    """The polynomial in y, where x = root + max(1, |root|) y, with its largest coefficient 1."""
    total: Equation = defaultdict(complex)
    for monomial, c in equation.items():
        product: Equation = {(): c}
        for i in monomial:
            longer: Equation = defaultdict(complex)
            for m, value in product.items():
                longer[m] += value * root[i]
                longer[(*m, i)] += value * max(1.0, abs(root[i]))
            product = longer
        for m, value in product.items():
            total[m] += value
    top = max(map(abs, total.values()))
    return {m: value / top for m, value in total.items()}
