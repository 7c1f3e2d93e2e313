"""Cutting planes for a moment matrix of order 1 on [-1, 1]^n, found as they are violated.

A cut is named by a row of whole numbers that mean the same in every box, so that a node can hand its cuts down.
An *odd set* of k signed lines of Y has (sum of t)^2 >= 1 on spins; without the squares that is multilinear, and so
holds on the whole box. A *product* is of a linear inequality with 1, with a bound or with another one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, ragged
from popsolve.effort import Work
from popsolve.relax.quadratic import Framed

WIDTH = 7  # of a name: +-(line + 1) for each line of the model's matrix, or (0, inequality + 1, other factor); then 0
_LEAST_VIOLATION = 2e-4  # of a cut that is added

# Odd sets.
_TRIALS = 600  # starts of the local search for large odd sets
_SWEEPS = 2  # of that search over the lines of a set
_LARGE_SET_DIVISOR = 3  # each size of large odd sets gives one cut for so many triangles
_CANDIDATES_A_CUT = 4  # sets that are named for each one wanted, since many are repeats
_CHUNK_ENTRIES = 2**17  # floats that the search for triangles holds at once

# Products.
_ENTRIES_A_CUT = 25  # on average, of the products of a round
_LONGEST_PRODUCT = 1000  # entries in the product of two inequalities
_MOST_PAIRED = 400  # inequalities; if there are more, none is multiplied with another
_ROW_PRIORITY = 1e3  # the factor on the violation of a row by itself, which goes before any of its products

# Work, in entries of arrays.
_ENTRIES_A_TRIANGLE = 3  # for each ordered triple of lines
_ENTRIES_A_CANDIDATE_LINE = 6  # for each line that one exchange in an odd set considers
_EXCHANGE_OVERHEAD = 40  # lines that count as considered besides
_ENTRIES_A_CANDIDATE_PRODUCT = 18  # for each product that is tested


class Cuts:
    def __init__(self, framed: Framed, lines: int) -> None:
        self._framed, self._size = framed, framed.size
        self._global = np.append(0, framed.free + 1)
        self._local = np.full(lines, -1)
        self._local[self._global] = np.arange(framed.size)
        rows = framed.inequalities
        self._live = np.abs(rows[:, 1:]).sum(axis=1) > rows[:, 0]
        self._factors = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
        self._factors[:, 0] += 1e-15 * framed.size

    def inherited(self, names: Ints, sides: Floats) -> tuple[Ints, Ints]:
        """The names that still make sense, and their places. `sides` has -1 or 1 for each line that was just fixed."""
        names, odd = names.copy(), names[:, 0] != 0
        lines = (np.abs(names) - 1) * odd[:, None]
        gone = (names != 0) & (self._local[lines] < 0)
        names[gone] = (np.sign(names) * sides[lines])[gone]
        valid = np.where(odd, (np.abs(names) == 1).sum(axis=1) <= 1, True)
        products = np.flatnonzero(~odd)
        other = names[products, 2]
        bounded = (other != 0) & (np.abs(other) <= len(self._local))
        valid[products] = self._live[names[products, 1] - 1] & ~(
            bounded & (self._local[np.where(bounded, np.abs(other) - 1, 0)] < 0)
        )
        names[odd] = _canonical(names[odd])
        places = np.flatnonzero(valid)
        places = places[np.sort(np.unique(_keys(names[places]), return_index=True)[1])]
        return names[places], places

    def rows(self, names: Ints) -> Any:
        """In the order of the names, which has all odd sets first."""
        odd = names[:, 0] != 0
        return sparse.vstack([self._odd_rows(names[odd]), self._product_rows(names[~odd])], "csr")

    def violated(self, y: Floats, known: Ints, count: int, largest: int, rng: np.random.Generator) -> Ints:
        """About so many new ones of each kind, with odd sets of up to `largest` lines."""
        found = [self._triangles(y, count), self._products(y, count)]
        seeds = np.concatenate([found[0], known[known[:, 0] != 0]])
        for k in range(5, min(largest, self._size) + 1, 2):
            found.append(self._odd_sets(y, seeds, k, count // _LARGE_SET_DIVISOR, rng))
        names = np.concatenate(found)
        keys, first = np.unique(_keys(names), return_index=True)
        return names[np.sort(first[~np.isin(keys, _keys(known))])]

    def _odd_rows(self, names: Ints) -> Any:
        a, b = np.triu_indices(WIDTH, 1)
        lines, counts = self._local[np.abs(names) - 1], (names != 0).sum(axis=1)
        values = (
            np.hstack([(counts[:, None] - 1) / 2, np.sign(names[:, a] * names[:, b])])
            * np.where(counts > 3, 2 / counts, 1.0)[:, None]
        )
        places = np.hstack(
            [
                0 * counts[:, None],
                np.minimum(lines[:, a], lines[:, b]) * self._size + np.maximum(lines[:, a], lines[:, b]),
            ]
        )
        starts = np.append(0, np.cumsum((values != 0).sum(axis=1)))
        return sparse.csr_array((values[values != 0], places[values != 0], starts), (len(names), self._size**2))

    def _product_rows(self, names: Ints) -> Any:
        other, lines = names[:, 2], len(self._local)
        left, right = self._factors[names[:, 1] - 1], np.zeros((len(names), self._size))
        right[:, 0] = 1.0
        bound, pair = np.flatnonzero((other != 0) & (np.abs(other) <= lines)), np.flatnonzero(other > lines)
        right[bound, self._local[np.abs(other[bound]) - 1]] = np.sign(other[bound])
        right[pair] = self._factors[other[pair] - lines - 1]
        left, right = sparse.csr_array(2 * left), sparse.csr_array(right)
        rows, place = ragged(np.diff(left.indptr) * np.diff(right.indptr))
        a, b = np.divmod(place, np.diff(right.indptr)[rows])
        a, b = a + left.indptr[rows], b + right.indptr[rows]
        i, j = left.indices[a].astype(np.intp), right.indices[b].astype(np.intp)
        return sparse.csr_array(
            (left.data[a] * right.data[b], (rows, np.minimum(i, j) * self._size + np.maximum(i, j))),
            (len(names), self._size**2),
        )

    def _triangles(self, y: Floats, count: int) -> Ints:
        """For each pair and sign, the best third line: +-Y[i, j] + 1 >= |Y[i, k] +- Y[j, k]|."""
        size, y = self._size, (y - np.diag(y.diagonal())).astype(np.float32)
        effort.spend(Work(entries=_ENTRIES_A_TRIANGLE * size**3))
        i, j = np.triu_indices(size, 1)
        parts = []
        for sign in (1, -1):
            k, top = np.zeros(len(i), np.intp), np.zeros(len(i))
            for block in np.array_split(np.arange(len(i)), 1 + len(i) * size // _CHUNK_ENTRIES):
                sums = y[i[block]] + sign * y[j[block]]
                k[block] = np.abs(sums).argmax(axis=1)
                top[block] = sums[np.arange(len(block)), k[block]]
            violations = np.where((k == i) | (k == j), 0.0, np.abs(top) - 1 - sign * y[i, j])
            parts.append((violations, np.transpose([i + 1, sign * (j + 1), np.where(top > 0, -1, 1) * (k + 1)])))
        violations, sets = map(np.concatenate, zip(*parts, strict=True))
        return self._named(violations, sets, count)

    def _odd_sets(self, y: Floats, seeds: Ints, k: int, count: int, rng: np.random.Generator) -> Ints:
        """From the first lines of known sets, completed greedily; then each line in turn gives way to the best one."""
        if not len(seeds):
            return seeds
        y, each = (y - np.diag(y.diagonal())).astype(np.float32), np.arange(_TRIALS)
        chosen = seeds[rng.integers(len(seeds), size=_TRIALS), :k]
        lines = np.where(chosen != 0, self._local[np.abs(chosen) - 1], rng.integers(self._size, size=chosen.shape))
        signs = np.sign(chosen).astype(np.float32)
        lines[:, k - 2] = np.where(chosen[:, k - 2] != 0, lines[:, k - 2], rng.integers(self._size, size=_TRIALS))
        fields = np.einsum("tk,tkn->tn", signs, y[lines])  # for each line, its signed sum of Y over the set
        for place in [*range(k - 1, -1, -1)] * _SWEEPS:
            fields -= signs[:, place, None] * y[lines[:, place]]
            signs[:, place], sizes = 0.0, np.abs(fields)
            rows, others = np.nonzero(signs)
            sizes[rows, lines[rows, others]] = -1.0
            lines[:, place] = sizes.argmax(axis=1)
            signs[:, place] = np.where(fields[each, lines[:, place]] > 0, -1.0, 1.0)
            fields += signs[:, place, None] * y[lines[:, place]]
        exchanges = _SWEEPS * k * _TRIALS
        effort.spend(Work(entries=_ENTRIES_A_CANDIDATE_LINE * exchanges * (self._size + _EXCHANGE_OVERHEAD)))
        violations = -((signs * fields[each[:, None], lines]).sum(axis=1) + k - 1) / 2
        return self._named(violations, (signs * (lines + 1)).astype(np.intp), count)

    def _named(self, violations: Floats, sets: Ints, count: int) -> Ints:
        """The most violated of these sets of local lines."""
        order = np.flatnonzero(violations > _LEAST_VIOLATION)
        sets = sets[order[np.argsort(-violations[order], kind="stable")][: _CANDIDATES_A_CUT * count]]
        names = _canonical(
            np.pad(np.sign(sets) * (self._global[np.abs(sets) - 1] + 1), ((0, 0), (0, WIDTH - sets.shape[1])))
        )
        return names[np.sort(np.unique(_keys(names), return_index=True)[1])[:count]]

    def _products(self, y: Floats, count: int) -> Ints:
        live = np.flatnonzero(self._live)
        factors, lines = self._factors[live], self._global[1:] + 1
        values, lengths = factors @ y, np.count_nonzero(factors, axis=1)
        paired = live if len(live) <= _MOST_PAIRED else live[:0]
        short = lengths[:, None] * lengths[: len(paired)] <= _LONGEST_PRODUCT
        pairs = values @ self._factors[paired].T * (live[:, None] < paired) * short
        alone, with_t = values[:, :1], values[:, 1:]
        violations = -np.hstack([_ROW_PRIORITY * alone, alone + with_t, alone - with_t, pairs])
        others = np.concatenate([[0], lines, -lines, len(self._local) + 1 + paired])
        rows, columns = np.nonzero(violations > _LEAST_VIOLATION)
        effort.spend(Work(entries=_ENTRIES_A_CANDIDATE_PRODUCT * violations.size))
        order = np.argsort(-violations[rows, columns], kind="stable")[:count]
        order = order[np.cumsum(lengths[rows[order]]) <= _ENTRIES_A_CUT * count]
        names = np.zeros((len(order), WIDTH), dtype=np.intp)
        names[:, 1], names[:, 2] = live[rows[order]] + 1, others[columns[order]]
        return names


def _canonical(names: Ints) -> Ints:
    """Of odd sets: by line, and the first sign positive."""
    names = np.take_along_axis(names, np.argsort(np.where(names == 0, 2**30, np.abs(names)), axis=1), 1)
    return np.asarray(names * np.sign(names[:, :1]))


def _keys(names: Ints) -> Ints:
    """A collision only loses a cut."""
    return np.asarray(names @ (1_000_003 ** np.arange(WIDTH)))
