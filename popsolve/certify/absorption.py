"""Where a variable is unbounded, no rounding error may be left on its terms. This moves such errors into the sum.

It is `bounds.sos.absorption` on a sum for the checker, in which the last remainder must be spelt out as squares.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Terms
from popsolve.bounds.sos import absorption
from popsolve.bounds.sos.absorption import Homes
from popsolve.certify.combination import Combination, Gram
from popsolve.certify.view import View

_WIDE = 100.0  # a monomial with a larger range counts as unbounded
_RESERVE = 3e-13  # of each diagonal entry, kept back to pay for the rounding of the others
_LARGEST_SYSTEM = 60_000  # entries, for exact elimination
_ROUNDS = 4  # of cancelling orphans, each of which may leave new ones


def absorbed(given: Combination) -> Combination:
    found = replace(given, products=dict(given.products), multiples=dict(given.multiples), grams=list(given.grams))
    homes = _homes(found)
    remainder = _cancel_orphans(found, homes)
    if any(m in homes for m in _harmful(found.view, remainder)):
        _spread(found, homes, remainder)
        _pair_up(found, homes)
    return found


def _is_wide(view: View, m: Monomial) -> bool:
    return all(i in view.places for i in m) and view.extent(tuple(view.places[i] for i in m)) > _WIDE


def _harmful(view: View, remainder: Terms) -> list[Monomial]:
    """The wide terms that can be negative."""
    arithmetic, box = view.branch.rules.arithmetic, view.frame.box(view.branch.case)
    leasts = {m: arithmetic.least({m: c}, box) for m, c in remainder.items() if _is_wide(view, m)}
    return [m for m, least in leasts.items() if least is None or least < -_WIDE * abs(remainder[m])]


def _homes(found: Combination) -> dict[Monomial, list[tuple[int, int, int]]]:
    """For each wide monomial, the entries (Gram matrix, line, line) that hold it alone."""
    view, homes = found.view, dict[Monomial, list[tuple[int, int, int]]]()
    for k, gram in enumerate(found.grams):
        for a, b in combinations_with_replacement(range(len(gram.basis)), 2) if not gram.row.names else ():
            both = sorted(gram.basis[a] + gram.basis[b])
            m = tuple(i for i in both if not (view.two_valued[i] and both.count(i) == 2))
            if view.extent(m) > _WIDE and gram.factor[a].any() and gram.factor[b].any():
                homes.setdefault(view.monomial(m), []).append((k, a, b))
    return homes


def _cancel_orphans(found: Combination, homes: dict) -> Terms:
    """Terms that no Gram entry holds are cancelled exactly, by changing the other multipliers. Gives the remainder."""
    view, remainder, wanted = found.view, found.remainder(), set[Monomial]()
    columns: dict[tuple, Terms] = {}
    for _ in range(_ROUNDS):
        if not (orphans := {m for m in _harmful(view, remainder) if m not in homes}):
            break
        wanted |= orphans
        columns = columns or _columns(found)
        if (changes := linear.cancelling(columns, remainder, sorted(wanted), _LARGEST_SYSTEM)) is None:
            break
        for (kind, key), change in changes.items():
            weights = getattr(found, kind)
            weights[key] = weights.get(key, 0) + change
            if kind == "products" and weights[key] <= 0:
                del weights[key], columns[kind, key]
        remainder = found.remainder()
    return remainder


def _columns(found: Combination) -> dict[tuple, Terms]:
    """What each multiplier adds to the sum. Those that are safest to change come first."""
    view, case = found.view, found.view.branch.case
    columns: dict[tuple, Terms] = {}
    for k, m in dict.fromkeys([*found.multiples, *((row.names[0], ()) for row in view.equalities)]):
        if k != view.form.objective:
            columns["multiples", (k, m)] = exact.multiply(view.frame.of(case.facts[k].terms), {m: exact.ONE})
    products = {
        names: view.branch.rules.arithmetic.product(
            view.frame.of(case.fact(list(name) if isinstance(name, tuple) else name).terms) for name in names
        )
        for names in found.products
    }
    for names in sorted(products, key=lambda names: -found.products[names] * max(map(abs, products[names].values()))):
        columns["products", names] = products[names]
    return {key: view.frame.reduced(terms, case) for key, terms in columns.items()}


def _roots(gram: Gram) -> Floats:
    return np.asarray(np.linalg.norm(gram.factor, axis=1))


def _spread(found: Combination, homes: dict[Monomial, list[tuple[int, int, int]]], remainder: Terms) -> None:
    """Each term goes to its entries, and the matrices are factored anew."""
    changed = sorted({k for entries in homes.values() for k, _, _ in entries})
    matrices = {k: found.grams[k].factor @ found.grams[k].factor.T for k in changed}
    owners = {k: np.full(matrix.shape, len(homes)) for k, matrix in matrices.items()}
    for number, entries in enumerate(homes.values()):
        for k, a, b in entries:
            owners[k][a, b] = owners[k][b, a] = number
    stacks, places = [matrices[k][None] for k in changed], [owners[k][None] for k in changed]
    amounts = exact.to_floats([*(remainder.get(m, 0) / found.scale for m in homes), 0])
    changes = Homes(stacks, places, [(at < len(homes)).astype(float) for at in places], len(amounts)).changes(amounts)
    for k, change in zip(changed, changes, strict=True):
        gram = found.grams[k]
        # The widest lines are eliminated first, so that a deficit lands on the bounded ones.
        order = np.lexsort(([len(m) for m in gram.basis], [found.view.extent(m) > 1 for m in gram.basis]))
        matrix, reserve = (matrices[k] + change[0])[np.ix_(order, order)], _RESERVE * matrices[k].diagonal()[order]
        lines = absorption.factor(matrix[None], reserve[None])[0, np.argsort(order), ::-1]
        found.grams[k] = replace(gram, factor=lines)


def _pair_up(found: Combination, homes: dict) -> None:
    """c p q = |c| / (2 u v) ((u p +- v q)^2 - u^2 p^2 - v^2 q^2), and the reserve pays for the last two terms."""
    remainder, roots, found.binomials = found.remainder(), list(map(_roots, found.grams)), []
    for m in _harmful(found.view, remainder):
        entries = [(roots[k][a] * roots[k][b], k, a, b) for k, a, b in homes.get(m, ()) if a != b]
        if entries and max(entries)[0] > 0:
            _, k, a, b = max(entries)
            shift = round(math.log2(roots[k][a] / roots[k][b]))
            u, v, c = 1 << max(shift, 0), 1 << max(-shift, 0), remainder[m]
            pair = [found.view.monomial(found.grams[k].basis[line]) for line in (a, b)]
            found.binomials.append((abs(c) / mpq(2 * u * v), pair, [u, v if c > 0 else -v]))
