"""The number of complex roots of a system, from a Groebner basis modulo a random prime (Faugere's F4).

Only finitely many primes give a wrong count, and a random one of 31 bits is all but surely not among them.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import gmpy2
import numpy as np

from popsolve.algebra.arrays import Ints
from popsolve.algebra.exact import Terms

_WORK_LIMIT = 1_500_000_000  # operations on array elements, after which counting is given up
_PYTHON_STEP = 30  # such operations that one step in Python counts as
_STEPS_A_MONOMIAL = 100  # in Python, to look for a new monomial's reducer
_MOST_ENTRIES = 10_000_000  # of one matrix
_EXPONENT_BITS = 8  # for each variable in a monomial's key; `exponents` reads them as bytes


class _TooCostly(Exception):
    pass


class _Polynomial(NamedTuple):
    """Monic, with its monomials' keys falling."""

    keys: list[int]
    coefficients: Ints


def count_roots(equations: list[Terms], n: int, rng: np.random.Generator, deadline: float) -> int | None:
    """With multiplicities. None if there are infinitely many, or if counting them would take too long."""
    prime = int(gmpy2.next_prime(int(rng.integers(2**30, 2**31 - 1000))))
    if any(c.denominator % prime == 0 or c.numerator % prime == 0 for terms in equations for c in terms.values()):
        return None
    basis = _Basis(n, prime, deadline)
    try:
        for terms in equations:
            basis.add_terms(terms)
        while len(basis.pairs) and basis.leads.any(axis=1).all():
            basis.reduce_pairs()
        return basis.staircase()
    except _TooCostly:
        return None


class _Basis:
    """A monomial's key is linear in its exponents, and orders monomials by degree, then reverse lexicographically."""

    def __init__(self, n: int, prime: int, deadline: float) -> None:
        self.n, self.prime, self.deadline = n, prime, deadline
        self.work = 0
        self.units = [(1 << _EXPONENT_BITS * n) - (1 << _EXPONENT_BITS * i) for i in range(n)]
        self.polynomials: list[_Polynomial] = []
        self.leads, self.pairs = np.zeros((0, n), dtype=np.intp), np.zeros((0, 2), dtype=np.intp)
        self.minimal = np.zeros(0, dtype=np.intp)

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > _WORK_LIMIT or time.monotonic() > self.deadline:
            raise _TooCostly

    def key(self, exponents: Ints) -> int:
        if exponents.sum() >= 1 << _EXPONENT_BITS:
            raise _TooCostly
        return sum(unit * e for unit, e in zip(self.units, exponents.tolist(), strict=True))

    def exponents(self, key: int) -> Ints:
        return np.frombuffer((-key % (1 << _EXPONENT_BITS * self.n)).to_bytes(self.n, "little"), np.uint8).astype(
            np.intp
        )

    def add_terms(self, terms: Terms) -> None:
        keyed = {self.key(np.bincount(np.array(m, dtype=int), minlength=self.n)): c for m, c in terms.items()}
        keys = sorted(keyed, reverse=True)
        monic = [keyed[key] / keyed[keys[0]] for key in keys]
        residues = [int(c.numerator * pow(c.denominator, -1, self.prime) % self.prime) for c in monic]
        self.add(_Polynomial(keys, np.array(residues, dtype=np.int64)))

    def add(self, polynomial: _Polynomial) -> None:
        """Updates the critical pairs by the criteria of Gebauer and Moeller."""
        lead, leads = self.exponents(polynomial.keys[0]), self.leads
        self.spend(self.n * (len(self.minimal) ** 2 + 4 * len(self.pairs)))
        joined = np.maximum(leads, lead)
        common = leads[self.pairs].max(axis=1)
        chained = (common >= lead).all(axis=1) & (joined[self.pairs] != common[:, None]).any(axis=2).all(axis=1)
        coprime = leads[self.minimal] @ lead == 0
        order = np.lexsort((~coprime, joined[self.minimal].sum(axis=1)))
        multiples = joined[self.minimal[order]]
        covered = np.tril((multiples[:, None] >= multiples).all(axis=2), -1).any(axis=1)
        partners = self.minimal[order[~covered & ~coprime[order]]]
        self.pairs = np.vstack([self.pairs[~chained], np.column_stack([partners, np.full(len(partners), len(leads))])])
        self.minimal = np.append(self.minimal[(leads[self.minimal] < lead).any(axis=1)], len(leads))
        self.leads = np.vstack([leads, lead])
        self.polynomials.append(polynomial)

    def reduce_pairs(self) -> None:
        """Reduces all the pairs of least degree in one matrix. A row is (its leading key, a polynomial's number)."""
        common = self.leads[self.pairs].max(axis=1)
        chosen = common.sum(axis=1) == common.sum(axis=1).min()
        halves = {
            (self.key(m), k) for m, pair in zip(common[chosen], self.pairs[chosen].tolist(), strict=True) for k in pair
        }
        self.pairs = self.pairs[~chosen]
        reducers = dict(sorted(halves))
        rows = sorted(halves - reducers.items())
        monomials = self.close(reducers, rows)
        if len(monomials) * len(rows) > _MOST_ENTRIES:
            raise _TooCostly
        place = {key: k for k, key in enumerate(monomials)}
        matrix = np.zeros((len(monomials), len(rows)), dtype=np.int64)
        for column, (lead, k) in enumerate(rows):
            matrix[[place[key] for key in self.shifted(lead, k)], column] = self.polynomials[k].coefficients
        for lead, k in sorted(reducers.items(), reverse=True):
            if (factors := matrix[place[lead]]).any():
                places = np.array([place[key] for key in self.shifted(lead, k)])
                self.spend(len(places) * (len(rows) + _PYTHON_STEP))
                matrix[places] = (matrix[places] - self.polynomials[k].coefficients[:, None] * factors) % self.prime
        left = np.flatnonzero(matrix.any(axis=1))
        for row in self.echelon(matrix[left].T.copy()):
            self.add(_Polynomial([monomials[k] for k in left[row != 0].tolist()], row[row != 0]))

    def shifted(self, lead: int, k: int) -> list[int]:
        keys = self.polynomials[k].keys
        shift = lead - keys[0]
        return [key + shift for key in keys]

    def close(self, reducers: dict[int, int], rows: list[tuple[int, int]]) -> list[int]:
        """Adds a reducer for every monomial that occurs and has one, and returns the monomials, falling."""
        leads, seen, queue = self.leads[self.minimal], set(reducers), [*reducers.items(), *rows]
        for row in queue:
            keys = self.shifted(*row)
            fresh = set(keys) - seen
            self.spend(_PYTHON_STEP * (len(keys) + _STEPS_A_MONOMIAL * len(fresh)))
            seen |= fresh
            for key in fresh:
                if len(divisors := self.minimal[(leads <= self.exponents(key)).all(axis=1)]):
                    reducers[key] = int(divisors[-1])
                    queue.append((key, reducers[key]))
        return sorted(seen, reverse=True)

    def echelon(self, matrix: Ints) -> list[Ints]:
        """The nonzero rows of the reduced echelon form, by falling leading monomial."""
        pivots = {}
        for k, row in enumerate(matrix):
            if row.any():
                column = int(np.argmax(row != 0))
                unit = row * pow(int(row[column]), -1, self.prime) % self.prime
                others = np.flatnonzero(matrix[:, column])
                self.spend(len(others) * len(row))
                matrix[others] = (matrix[others] - matrix[others, column, None] * unit) % self.prime
                matrix[k], pivots[column] = unit, k
        return [matrix[k] for _, k in sorted(pivots.items())]

    def staircase(self) -> int | None:
        """The number of monomials that no leading monomial divides."""
        leads = self.leads[self.minimal]
        if not (leads == leads.sum(axis=1, keepdims=True)).any(axis=0).all():
            return None
        count, level = 0, np.zeros((1, self.n), dtype=np.intp)
        while len(level):
            self.spend(level.size * len(leads))
            for lead in leads:
                level = level[(level < lead).any(axis=1)]
            count += len(level)
            level = np.unique((level[:, None] + np.eye(self.n, dtype=np.intp)).reshape(-1, self.n), axis=0)
        return count
