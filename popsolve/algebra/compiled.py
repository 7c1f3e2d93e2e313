"""Polynomials compiled to arrays: values and sparse derivatives in time linear in the number of terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints
from popsolve.algebra.exact import Terms

_SECONDS, _SECONDS_A_FACTOR = 4e-5, 6e-9  # of an evaluation, with what its caller does about it


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of range(start, start + count)."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


class Products:
    """Terms c * x[i] * x[j] * ..., their sorted factors laid end to end. Each ends with the factor x[n] = 1."""

    def __init__(self, n: int, coefficients: Floats, factors: Ints, lengths: Ints) -> None:
        self.n, self.coefficients, self.factors, self.lengths = n, coefficients, factors, lengths
        self.starts = np.cumsum(lengths) - lengths

    def __call__(self, x: Floats) -> Floats:
        if not len(self.starts):
            return self.coefficients
        effort.spend(_SECONDS + _SECONDS_A_FACTOR * len(self.factors))
        padded = np.empty(self.n + 1)
        padded[:-1], padded[-1] = x, 1.0
        return self.coefficients * np.multiply.reduceat(padded[self.factors], self.starts)

    def differentiate(self) -> tuple[Products, Ints, Ints]:
        """Every nonzero partial derivative of every term, with the term and the variable that it belongs to."""
        runs = np.flatnonzero((np.diff(self.factors, prepend=self.n) != 0) | (self.factors == self.n))
        exponents = np.diff(runs, append=len(self.factors))
        real = self.factors[runs] < self.n
        runs, exponents = runs[real], exponents[real]
        term = np.searchsorted(self.starts, runs, side="right") - 1
        lengths = self.lengths[term] - 1
        places = ranges(self.starts[term], lengths)
        places += places >= np.repeat(runs, lengths)
        derivatives = Products(self.n, self.coefficients[term] * exponents, self.factors[places], lengths)
        return derivatives, term, self.factors[runs]


class Derivative(NamedTuple):
    """Term k of `products` comes from polynomial `owner[k]` and adds to the matrix entry numbered `entry[k]`."""

    products: Products
    owner: Ints
    entry: Ints
    rows: Ints
    columns: Ints


class Functions:
    """A vector of polynomials in n variables. The caller silences NumPy's overflow warnings."""

    def __init__(self, polynomials: Sequence[Terms], n: int) -> None:
        self.n, self.count = n, len(polynomials)
        filled = [terms or {(): 0} for terms in polynomials]
        monomials = [(*monomial, n) for terms in filled for monomial in terms]
        self.terms = Products(
            n,
            np.array([exact.to_float(c) for terms in filled for c in terms.values()], dtype=float),
            np.fromiter(chain.from_iterable(monomials), np.intp),
            np.fromiter(map(len, monomials), np.intp),
        )
        self.sizes = np.fromiter(map(len, filled), np.intp)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def values(self, x: Floats) -> Floats:
        return np.add.reduceat(self.terms(x), self.starts)

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        """The values, and the magnitude of each polynomial's largest term."""
        terms = self.terms(x)
        return np.add.reduceat(terms, self.starts), np.maximum.reduceat(np.abs(terms), self.starts)

    def noise(self, x: Floats) -> Floats:
        """The size of the rounding error to expect in each value."""
        return 2e-16 * np.add.reduceat(np.abs(self.terms(x)), self.starts)

    @cached_property
    def first(self) -> Derivative:
        """The Jacobian: a row for each polynomial, a column for each variable."""
        products, term, variable = self.terms.differentiate()
        owner = np.repeat(np.arange(self.count), self.sizes)[term]
        return self._derivative(products, owner, owner, variable)

    @cached_property
    def second(self) -> Derivative:
        """Both triangles of the Hessian of a weighted sum of the polynomials."""
        first = self.first
        products, term, variable = first.products.differentiate()
        return self._derivative(products, first.owner[term], first.columns[first.entry[term]], variable)

    def jacobian(self, x: Floats) -> Floats:
        """The entries at (first.rows, first.columns)."""
        first = self.first
        return accumulate(first.entry, first.products(x), len(first.rows))

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The entries at (second.rows, second.columns)."""
        second = self.second
        return accumulate(second.entry, second.products(x) * weights[second.owner], len(second.rows))

    def _derivative(self, products: Products, owner: Ints, rows: Ints, columns: Ints) -> Derivative:
        keys, entry = np.unique(rows * (self.n + 1) + columns, return_inverse=True)
        return Derivative(products, owner, entry, keys // (self.n + 1), keys % (self.n + 1))


def accumulate(places: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values at each place."""
    return np.bincount(places, values, size).astype(float, copy=False)


def largest(values: Floats) -> float:
    """The maximum norm."""
    return float(np.abs(values).max(initial=0.0))
