"""Separable consequences of `p(x) <= level`, which bound free variables where the mixed terms of p defeat intervals."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Rational, Terms

LARGEST_FORM = 120  # variables of a quadratic form that is inverted
MOST_TERMS = 5000  # of a polynomial that gets minorants
WIDE = 1e4  # beyond this a bound is as good as absent


def minorants(terms: Terms, sign: int, lower: Floats, upper: Floats) -> Iterator[Terms]:
    """Polynomials that are at most sign * terms throughout the box, and have fewer mixed terms."""
    if len(terms) > MOST_TERMS:
        return
    coupled = {i for m in terms if m and m[0] != m[-1] for i in m}
    wide = {i for i in coupled if not max(-lower[i], upper[i]) < WIDE}
    # Both methods need a positive even power of each of these variables.
    if not wide or not wide <= {
        m[0] for m, c in terms.items() if m and len(m) % 2 == 0 and m[0] == m[-1] and c * sign > 0
    }:
        return
    terms = exact.scaled(terms, sign)
    if (ellipsoid := _ellipsoid(terms, coupled)) is not None:
        yield from ellipsoid
    elif (separable := _absorb(terms, wide, lower, upper)) is not None:
        yield separable


def _ellipsoid(terms: Terms, coupled: set[int]) -> list[Terms] | None:
    """If the coupled variables form a definite quadratic q, then q >= min q + (x_i - c_i)^2 / inverse(Q)_ii."""
    form = {m: c for m, c in terms.items() if m and m[0] in coupled}
    rest = {m: c for m, c in terms.items() if m not in form}
    if exact.degree(form) > 2 or len(coupled) > LARGEST_FORM or len(coupled) * len(rest) > MOST_TERMS:
        return None
    variables = sorted(coupled)
    matrix = [
        [form.get((min(i, j), max(i, j)), 0) / exact.rational(1 + (i != j)) for j in variables] for i in variables
    ]
    linear = [form.get((i,), 0) for i in variables]
    q, b = np.array([[exact.to_float(c) for c in row] for row in matrix]), np.array([*map(exact.to_float, linear)])
    if not (q.diagonal() > 1e-50).all() or not max(np.abs(q).max(), np.abs(b).max()) < 1e50:
        return None
    scale = q.diagonal() ** -0.5
    unit = q * np.outer(scale, scale)
    # Above this eigenvalue, the errors of the eigenvalue and of the inverse are far below the 1% margins used here.
    if (least := np.linalg.eigvalsh(unit)[0]) < 1e-12 * len(q) ** 2:
        return None
    inverse = np.linalg.inv(unit) * np.outer(scale, scale)
    centre = [exact.rational(c) for c in (inverse @ b / -2).tolist()]
    # With d = x - c, q = q(c) + g'd + d'Q d, and a hundredth of d'Q d >= least * sum Q_ii d_i^2 makes up for g'd.
    floor = exact.Substitution({i: exact.affine(c) for i, c in zip(variables, centre, strict=True)})(form).get((), 0)
    for k, row in enumerate(matrix):
        slope = linear[k] + 2 * sum(a * c for a, c in zip(row, centre, strict=True))
        floor -= slope**2 / (4 * exact.rational(0.0099 * float(least)) * row[k])
    rows = []
    for i, c, spread in zip(variables, centre, inverse.diagonal().tolist(), strict=True):
        offset = exact.affine(-c, 1, i)
        rows.append(exact.add(rest, exact.affine(floor), exact.scaled(exact.multiply(offset, offset), 0.98 / spread)))
    return rows


def _absorb(terms: Terms, wide: set[int], lower: Floats, upper: Floats) -> Terms | None:
    """Pays for the mixed terms out of the leading powers a_i x_i^d_i, d_i even, by the weighted AM-GM inequality.

    With s = sum e_i / d_i <= 1 and any r > 0, |x^e| <= r^e (1 - s + sum (e_i / d_i) (x_i / r_i)^d_i).
    """
    degrees: dict[int, int] = defaultdict(int)
    for m in terms:
        if m and m[0] == m[-1]:
            degrees[m[0]] = max(degrees[m[0]], len(m))
    if any(degrees[i] % 2 or not degrees[i] or not 1e-50 < terms[(i,) * degrees[i]] < 1e50 for i in wide):
        return None
    kept, mixed = {}, []
    for m, c in terms.items():
        powers = Counter(m)
        if len(powers) < 2 or wide.isdisjoint(powers):
            kept[m] = c
        elif c < 0 or any(e % 2 and lower[i] < 0 for i, e in powers.items()):
            sizes = (exact.rational(float(max(-lower[i], upper[i]))) for i in m if i not in wide)
            shares = {i: exact.rational(e) / degrees[i] for i, e in powers.items() if i in wide}
            if sum(shares.values()) > 1:
                return None
            mixed.append((math.prod(sizes, start=abs(c)), [i for i in m if i in wide], shares))
    leads = {i: terms[(i,) * degrees[i]] for i in wide}
    # Every a_i r_i^d_i is the same level. Raising it shifts the cost from the leading powers to the constant.
    for level in (1e-2, 1.0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e9, 1e12, 1e18):
        radii = {i: exact.rational(f"{(level / float(a)) ** (1 / degrees[i]):.2e}") for i, a in leads.items()}
        spent: dict[int, Rational] = defaultdict(int)
        constant = 0
        for size, factors, shares in mixed:
            size = math.prod((radii[i] for i in factors), start=size)
            constant += size * (1 - sum(shares.values()))
            for i, share in shares.items():
                spent[i] += size * share / radii[i] ** degrees[i]
        if all(cost < leads[i] * (0.6 if level < 1e4 else 0.99) for i, cost in spent.items()):
            return exact.add(kept, exact.affine(-constant), {(i,) * degrees[i]: -cost for i, cost in spent.items()})
    return None
