"""How far out a model can still do something new."""

from __future__ import annotations

from itertools import chain

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, ragged
from popsolve.presolve.model import Model


def extents(model: Model) -> Floats:
    """For each variable, the size beyond which its highest power outweighs the lower ones in every polynomial.

    This is Fujiwara's bound on the roots, with the other variables at 1: an estimate, not a proof.
    """
    polynomials = list(model.polynomials())
    monomials = list(chain.from_iterable(polynomials))
    lengths = np.fromiter(map(len, monomials), np.intp, len(monomials))
    limits, sizes = np.maximum(1.0, np.maximum(-model.lower, model.upper)), np.ones(model.n)
    if not lengths.any():
        return sizes
    magnitudes = np.abs(exact.to_floats(chain.from_iterable(terms.values() for terms in polynomials)))
    row = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
    # A constraint weighs each variable against all its other terms; the objective, against that variable's own.
    rest = np.zeros(len(polynomials))
    np.maximum.at(rest, row, magnitudes)
    rest[[terms is model.objective for terms in polynomials]] = 0.0
    factors = np.fromiter(chain.from_iterable(monomials), np.intp, lengths.sum())
    keys, powers = np.unique(ragged(lengths)[0] * model.n + factors, return_counts=True)
    term, variable = np.divmod(keys, model.n)
    pairs, pair = np.unique(row[term] * model.n + variable, return_inverse=True)  # of a polynomial and a variable
    top = np.zeros(len(pairs), np.intp)  # the highest power
    np.maximum.at(top, pair, powers)
    lower = powers < top[pair]
    lead = np.zeros(len(pairs))  # the largest coefficient of that power
    np.maximum.at(lead, pair[~lower], magnitudes[term[~lower]])
    with np.errstate(all="ignore"):
        roots = np.where(lead > 0, (rest[pairs // model.n] / lead) ** (1 / top), np.inf)
        np.fmax.at(roots, pair[lower], (magnitudes[term] / lead[pair])[lower] ** (1 / (top[pair] - powers)[lower]))
    np.fmax.at(sizes, pairs % model.n, roots)
    return np.minimum(sizes, limits)
