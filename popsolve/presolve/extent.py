"""How far out a model can still do something new."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.presolve.model import Model


def extents(model: Model) -> Floats:
    """For each variable, the size beyond which its highest power outweighs the lower ones in every polynomial.

    This is Fujiwara's bound on the roots, with the other variables at 1: an estimate, not a proof.
    """
    sizes = [1.0] * model.n
    for terms in model.polynomials():
        powers: dict[int, dict[int, float]] = {}
        for monomial, c in terms.items():
            size = abs(exact.to_float(c))
            for i in set(monomial):
                seen, k = powers.setdefault(i, {}), monomial.count(i)
                seen[k] = max(seen.get(k, 0.0), size)
        # A constraint weighs each variable against all its other terms; the objective, against that variable's own.
        rest = 0.0 if terms is model.objective else abs(exact.to_float(max(map(abs, terms.values()), default=0)))
        for i, seen in powers.items():
            top = max(seen)
            ratios = ((c / seen[top]) ** (1 / (top - k)) for k, c in (seen | {0: rest}).items() if k < top)
            sizes[i] = max(sizes[i], *ratios) if seen[top] else math.inf
    return np.minimum(sizes, np.maximum(1.0, np.maximum(-model.lower, model.upper)))
