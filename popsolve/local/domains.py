"""What descent needs beside a model's rows when it has functions: their domains, and smooth forms of their kinks."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.algebra.functions import ABS, INVERSE
from popsolve.algebra.tape import Link
from popsolve.presolve.links import Definitions, affine_parts
from popsolve.presolve.model import Model

_CLEARANCE = 1e-12  # from the end of an open domain


def domain_rows(model: Model, defined: Definitions) -> tuple[Floats, Floats, list[Terms]]:
    """Bounds on the variables, and inequalities, that keep each argument in its domain."""
    lower, upper, rows = np.full(model.n, -np.inf), np.full(model.n, np.inf), []
    signed = _nonnegative(model, defined)
    for function, _, argument in model.links:
        i, slope, constant = affine_parts(argument)
        if function.lowest == -math.inf or i is None:
            continue
        clearance = _CLEARANCE if function.open or function.exponent is None else 0.0
        if i not in defined:
            edge = float(-constant / slope)
            edge += clearance * max(1.0, abs(edge)) * (1 if slope > 0 else -1)
            if slope > 0:
                lower[i] = max(lower[i], edge)
            else:
                upper[i] = min(upper[i], edge)
        elif not _is_nonnegative(argument, signed):
            rows.append(exact.add(argument, exact.affine(-clearance)))
    return np.where(model.integer, np.ceil(lower), lower), np.where(model.integer, np.floor(upper), upper), rows


def _nonnegative(model: Model, defined: Definitions) -> set[int]:
    """The variables that plainly are."""
    signed = {i for i in np.flatnonzero(model.lower >= 0).tolist() if i not in defined}
    for i, rule in defined.items():
        if isinstance(rule, Link):
            plain = rule.function.range[0] >= 0 or (rule.function is INVERSE and _is_nonnegative(rule.argument, signed))
            if plain and rule.value.get((), 0) <= 0 < rule.value[(i,)]:
                signed.add(i)
        elif _is_nonnegative(rule, signed):
            signed.add(i)
    return signed


def _is_nonnegative(terms: Terms, signed: set[int]) -> bool:
    return all(c > 0 and all(i in signed or m.count(i) % 2 == 0 for i in m) for m, c in terms.items())


def epigraphs(model: Model, defined: Definitions) -> tuple[set[int], list[Terms]]:
    """The nodes y = |t| that can only gain from being smaller, and the rows y >= t and y >= -t that then suffice."""
    if not any(isinstance(rule, Link) and rule.function is ABS for rule in defined.values()):
        return set(), []
    signed = _nonnegative(model, defined)
    locks: dict[int, set[int]] = {}  # by variable; 1: smaller is better; -1: larger is

    def lock(terms: Terms, signs: set[int]) -> None:
        for m, c in terms.items():
            for i in m:
                plain = len(m) == 1 or signed.issuperset(m)
                locks.setdefault(i, set()).update({s * (1 if c > 0 else -1) for s in signs} if plain else {1, -1})

    lock(model.objective, {1})
    for terms in list(model.polynomials())[1:]:
        lock(terms, {-1} if any(terms is g for g in model.inequalities) else {1, -1})
    kinks, rows = set(), []
    for i, rule in reversed(defined.items()):
        signs = locks.get(i, set())
        if not isinstance(rule, Link):
            lock(rule, signs)
        elif rule.function is ABS and signs == {1} and rule.value[(i,)] > 0:
            kinks.add(i)
            rows += [exact.add(rule.value, exact.scaled(rule.argument, sign)) for sign in (1, -1)]
            # In a maximum, the argument's other use makes up for this one.
            lock(rule.argument, set())
        else:
            lock(rule.argument, signs if rule.function.rising else {1, -1})
    return kinks, rows
