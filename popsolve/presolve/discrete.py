"""Variables with two values, however the user wrote them, become integers in [0, 1]."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import Images


def find_two_valued(model: Model, spins: set[int]) -> tuple[Model, set[int]]:
    """Turn x^2 = x into integrality, and add the variables with x^2 = 1 to the spins.

    A node stays as it is: its value follows from its definition, and cannot be rounded.
    """
    lower, upper, integer = model.lower.copy(), model.upper.copy(), model.integer.copy()
    spins, equalities = set(spins), []
    for h in model.equalities:
        low, high = sorted(h, key=len) if len(h) == 2 else ((), ())
        i = high[0] if high else -1
        if high != (i, i) or low not in ((), (i,)) or h[low] != -h[high] or i >= model.n - model.nodes:
            equalities.append(h)
        elif low:
            lower[i], upper[i], integer[i] = np.ceil(max(lower[i], 0)), np.floor(min(upper[i], 1)), True
        else:
            spins.add(i)
    return replace(model, lower=lower, upper=upper, integer=integer, equalities=equalities), spins


def spins_to_bits(model: Model, spins: set[int]) -> tuple[Model, Images]:
    """x = 2 b - 1. Powers of two-valued variables are lowered on the way, so they never count in the degree."""
    lower, upper, integer = model.lower.copy(), model.upper.copy(), model.integer.copy()
    for i in spins:
        values = [bit for bit in (0, 1) if lower[i] <= 2 * bit - 1 <= upper[i]]
        lower[i], upper[i], integer[i] = min(values, default=1), max(values, default=0), True
    bits = set(np.flatnonzero(integer & (lower >= 0) & (upper <= 1)).tolist())
    if not bits:
        return model, {}
    images = {i: exact.affine(-1, 2, i) for i in spins}
    substitute = exact.Substitution(images)

    def lowered(terms: exact.Terms) -> exact.Terms:
        def shorten(m: tuple[int, ...]) -> tuple[int, ...]:
            keep = {i: m.count(i) % 2 if i in spins else 1 for i in bits.intersection(m)}
            return tuple(i for k, i in enumerate(m) if i not in keep or k - m.index(i) < keep[i])

        short = exact.add(*({shorten(m): c} for m, c in terms.items()))
        return substitute(short) if spins else short

    debug = model.debug and model.debug.moved(dict.fromkeys(spins, (-1, 2)))
    return replace(model.map(lowered), lower=lower, upper=upper, integer=integer, debug=debug), images
