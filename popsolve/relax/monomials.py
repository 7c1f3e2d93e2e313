"""Monomials as rows of an array: each variable's index plus 1, in falling order, padded with 0."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, combinations, pairwise

import numpy as np

from popsolve.algebra.arrays import Ints, Mask, ragged
from popsolve.algebra.exact import Monomial

Basis = tuple[Monomial, ...]

# The kinds of variables.
REAL = 0  # no rule applies
SPIN = 1  # t^2 = 1
BIT = 2  # t^2 = t

# Many short rows are sorted column by column.
_FEW_FACTORS = 5  # the most in such a row
_MANY_ROWS = 2000  # the least number of them


@dataclass(frozen=True)
class Rules:
    """Rewriting rules: t^2 = 1 for a spin, t^2 = t for a bit, and s t = 0 for a complementary pair."""

    kinds: tuple[int, ...]
    pairs: frozenset[tuple[int, int]] = frozenset()

    @cached_property
    def trivial(self) -> bool:
        return not any(self.kinds) and not self.pairs

    def on(self, variables: Sequence[int]) -> Rules:
        """The rules among these variables, numbered from 0."""
        if self.trivial:
            return _real(len(variables))
        places = combinations(range(len(variables)), 2) if self.pairs else ()
        pairs = frozenset((a, b) for a, b in places if (variables[a], variables[b]) in self.pairs)
        return Rules(tuple(self.kinds[i] for i in variables), pairs)

    def normalise(self, rows: Ints) -> tuple[Ints, Mask]:
        """Each monomial's normal form, and whether it is not 0."""
        rows = _falling(rows)
        if any(self.kinds):
            kinds = np.array((REAL, *self.kinds))
            for j in range(1, rows.shape[1]):
                kind = np.where(rows[:, j] == rows[:, j - 1], kinds[rows[:, j]], REAL)
                rows[kind != REAL, j - 1] = 0
                rows[kind == SPIN, j] = 0
            rows = _falling(rows)
        alive = np.ones(len(rows), dtype=bool)
        if self.pairs:
            base = len(self.kinds) + 1
            codes = [(b + 1) * base + a + 1 for a, b in self.pairs]
            for j, k in combinations(range(rows.shape[1]), 2):
                alive &= ~np.isin(rows[:, j] * base + rows[:, k], codes)
        return rows, alive


@lru_cache(maxsize=256)
def _real(count: int) -> Rules:
    return Rules((REAL,) * count)


def _falling(rows: Ints) -> Ints:
    if rows.shape[1] > _FEW_FACTORS or len(rows) < _MANY_ROWS:
        return -np.sort(-rows, axis=1)
    columns = rows.T.copy()  # NumPy sorts row by row, which is slow on short ones
    for last in range(len(columns) - 1, 0, -1):
        for a, b in pairwise(columns[: last + 1]):
            a[:], b[:] = np.maximum(a, b), np.minimum(a, b)
    return np.ascontiguousarray(columns.T)


def as_rows(monomials: Collection[Monomial], width: int = 0) -> Ints:
    lengths = np.fromiter(map(len, monomials), np.intp, len(monomials))
    rows = np.zeros((len(monomials), max(width, int(lengths.max(initial=0)))), dtype=np.intp)
    owner, place = ragged(lengths)
    rows[owner, lengths[owner] - 1 - place] = np.fromiter(chain.from_iterable(monomials), np.intp, len(owner)) + 1
    return rows


def as_monomial(row: Ints) -> Monomial:
    return tuple(i - 1 for i in row[::-1].tolist() if i)


def stack_rows(parts: Sequence[Ints]) -> Ints:
    """Concatenate, padding to one width."""
    rows = np.zeros((sum(map(len, parts)), max(part.shape[1] for part in parts)), dtype=np.intp)
    start = 0
    for part in parts:
        rows[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return rows


def relocate(rows: Ints, variables: Ints) -> Ints:
    """Rows in a clique's own numbering, for each of several cliques: (cliques, rows, width)."""
    return np.concatenate([np.zeros((len(variables), 1), dtype=np.intp), variables + 1], axis=1)[:, rows]


@lru_cache(maxsize=512)
def full_basis(rules: Rules, degree: int) -> Basis:
    """All monomials in normal form up to the degree, lowest first."""
    layer: list[Monomial] = [()]
    basis: list[Monomial] = [()] if degree >= 0 else []
    for _ in range(degree):
        layer = [
            (*m, i)
            for m in layer
            for i in range(m[-1] + bool(rules.kinds[m[-1]]) if m else 0, len(rules.kinds))
            if not rules.pairs or not any((j, i) in rules.pairs for j in m)
        ]
        if not layer:
            break
        basis += layer
    return tuple(basis)
