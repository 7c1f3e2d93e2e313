"""Dense polynomials multiplied out afresh about the centres of many boxes.

With x = centre + radius * t, the terms of a polynomial cancel before they are bounded. On one with thousands of terms
that makes the bounds tens of times narrower than those of its terms one by one.
"""

from __future__ import annotations

import math
from itertools import groupby, pairwise, product

import numpy as np
from scipy import sparse

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats
from popsolve.algebra.exact import Monomial, Terms
from popsolve.algebra.outward import EPSILON

_DENSE = 0.1  # share of nonzeros from which a dense product is quicker


def shift_size(polynomials: list[Terms]) -> int:
    """The products that one expansion takes."""
    return sum(math.prod(m.count(i) + 1 for i in set(m)) for terms in polynomials for m in terms)


class Expansions:
    """Arrays have a row for each monomial, by degree, and a column for each box: first 1, then the n variables."""

    def __init__(self, polynomials: list[Terms], box: Box) -> None:
        self.n, splits = len(box[0]), {m: _splits(m) for terms in polynomials for m in terms}
        divisors = {part for parts in splits.values() for part, _, _ in parts}
        monomials = sorted(divisors | {(), *((i,) for i in range(self.n))}, key=lambda m: (len(m), m))
        self.place = place = {m: k for k, m in enumerate(monomials)}
        self.size, self.degrees = len(monomials), [exact.degree(terms) for terms in polynomials]
        ends = np.searchsorted([len(m) for m in monomials], np.arange(len(monomials[-1]) + 2))
        self._layers = [
            (a, b, np.array([place[m[:-1]] for m in monomials[a:b]]), np.array([m[-1] for m in monomials[a:b]]))
            for a, b in pairwise(ends[1:])
        ]
        powers = np.zeros((self.n, self.size))
        np.add.at(powers, ([i for m in monomials for i in m], [k for k, m in enumerate(monomials) for _ in m]), 1)
        # The radius of each monomial's range, which is [0, 1] for a square; then its powers.
        self._weights = np.vstack([np.where((powers % 2).any(axis=0), 1.0, 0.5), powers])[:, self.n + 1 :].copy()
        self._blocks, largest, error_bounds = (
            [],
            self.monomials(np.abs(box).max(axis=0)[:, None] * (1 + 1e-9))[:, 0],
            [],
        )
        for terms, degree in zip(polynomials, self.degrees, strict=True):
            top, values = max(degree, 1), exact.to_floats(terms.values()).tolist()
            entries = [(c * k, place[a], place[b]) for m, c in zip(terms, values, strict=True) for a, b, k in splits[m]]
            data, rows, columns = np.array(entries).reshape(-1, 3).T
            matrix = sparse.csr_array((data, (rows.astype(np.intp), columns.astype(np.intp))), (self.size,) * 2)
            blocks = [matrix[ends[k] : ends[k + 1], : ends[top - k + 1]] for k in range(top + 1)]
            self._blocks.append([b.toarray() if b.nnz >= _DENSE * b.shape[0] * (b.shape[1] - 1) else b for b in blocks])
            error_bounds.append(np.abs(values) @ largest[[place[m] for m in terms]])
        # No sum of an expansion's terms, however weighted, errs by more than this.
        self.errors = (3 * self.size + 8 * len(ends) + len(polynomials)) * EPSILON * np.array(error_bounds) + 1e-200

    def monomials(self, x: Floats) -> Floats:
        table = np.empty((self.size, x.shape[1]), x.dtype)
        table[0] = 1.0
        for start, stop, parents, last in self._layers:
            np.multiply(table[parents], x[last], out=table[start:stop])
        return table

    def about(self, centres: Floats, radii: Floats) -> list[Floats]:
        """The coefficients of each polynomial in t, up to its own degree."""
        at, scales, found = self.monomials(centres), self.monomials(radii), []
        for blocks in self._blocks:
            table, start = np.empty((sum(block.shape[0] for block in blocks), at.shape[1])), 0
            for block in blocks:
                rows, start = slice(start, start + block.shape[0]), start + block.shape[0]
                np.multiply(
                    block if block.shape[1] == 1 else block @ at[: block.shape[1]], scales[rows], out=table[rows]
                )
            found.append(table)
        return found

    def rest(self, table: Floats) -> tuple[Floats, Floats, Floats]:
        """The terms beyond the linear ones: the middle and radius of their range, and each variable's part in it."""
        higher = table[self.n + 1 :]
        sums = self._weights[:, : len(higher)] @ np.abs(higher)
        return (1 - self._weights[0, : len(higher)]) @ higher, sums[0], sums[1:]

    def least(self, table: Floats) -> tuple[Floats, Floats, Floats]:
        """A lower bound; how much of each variable's slope is left, with its sign; and its part in the higher terms.

        A term that is not at its lowest in the corner v, to which the slopes point, can fall by at most its powers
        times the steps from v. The slopes pay for a share of that, which then counts with its value at v.
        """
        slopes, span = table[1 : self.n + 1], slice(self.n + 1, len(table))
        higher, weights = table[span], self._weights[:, : len(table) - self.n - 1]
        sizes, falls = np.abs(higher), higher * self.monomials(np.where(slopes > 0, -1, 1).astype(np.int8))[span]
        falls += sizes  # 2 |c| or 0
        whole, loads = weights @ sizes, weights @ falls / 2
        falls *= self.monomials(np.fmin(np.abs(slopes) / loads[1:], 1.0))[span]
        paid = weights @ falls
        left = np.maximum(np.abs(slopes) - paid[1:] * (0.5 + 1e-9), 0.0)
        bound = table[0] - np.abs(slopes).sum(axis=0) + (1 - weights[0]) @ higher - whole[0] + paid[0]
        return bound, np.sign(slopes) * left, whole[1:]


def _splits(monomial: Monomial) -> list[tuple[Monomial, Monomial, int]]:
    """The binomial theorem: the part in t, the part in the centre, and their factor."""
    runs = [(i, len(list(run))) for i, run in groupby(monomial)]
    choices = [[((i,) * j, (i,) * (k - j), math.comb(k, j)) for j in range(k + 1)] for i, k in runs]
    splits: list[tuple[Monomial, Monomial, int]] = [((), (), 1)]
    for options in choices:
        splits = [(a + c, b + d, k * m) for (a, b, k), (c, d, m) in product(splits, options)]
    return splits
