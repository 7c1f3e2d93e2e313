"""A sparse Cholesky factorisation in dense panels, for a Schur matrix that a few large cliques make up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from popsolve.algebra.arrays import Floats, Ints, split_by
from popsolve.algebra.chordal import maximal_cliques
from popsolve.sdp import dense
from popsolve.sdp.cholesky import Solve, Storage

_LARGE_BLOCK = 200  # unknowns in a block, from which dense kernels pay
_MOST_SUPERVARIABLES = 2000  # groups of unknowns that stand in the same blocks
_LEAST_PANEL_FLOPS = 2e6  # on average; with fewer, the calls from Python cost more than CHOLMOD loses


class _Panel(NamedTuple):
    """The columns `start:stop` of the factor. `below` lists its rows under the diagonal block."""

    start: int
    stop: int
    below: Ints
    offset: int

    @property
    def flops(self) -> float:
        return ((len(self.below) + self.stop - self.start) ** 3 - len(self.below) ** 3) / 3

    def of(self, values: Floats) -> tuple[Floats, Floats]:
        """The diagonal block, and the rest."""
        width = self.stop - self.start
        whole = values[self.offset : self.offset + width * (width + len(self.below))].reshape(-1, width)
        return whole[:width], whole[width:]


class Fronts(Storage):
    """`order` is that of the unknowns in the factor."""

    def __init__(self, cliques: list[Ints], m: int) -> None:
        """The cliques have the running intersection property, so the last one is eliminated first."""
        home = np.zeros(m, np.intp)
        for k, clique in enumerate(reversed(cliques)):
            home[clique] = k
        self.order = np.argsort(home, kind="stable")
        self._home = home[self.order]
        self._panels: list[_Panel] = []
        self.length = 0
        place, keys = np.argsort(self.order), []
        edges = np.searchsorted(self._home, np.arange(len(cliques) + 1)).tolist()
        for k, clique in enumerate(reversed(cliques)):
            rows, start, stop = np.sort(place[clique]), edges[k], edges[k + 1]
            self._panels.append(_Panel(start, stop, rows[stop - start :], self.length))
            self.length += len(rows) * (stop - start)
            keys.append(k * m + rows)
        self._keys, self._m = np.concatenate(keys), m
        self._widths = np.diff(edges)
        firsts = np.cumsum([0, *map(len, keys[:-1])])
        self._bases = np.array([panel.offset - panel.start for panel in self._panels]) - firsts * self._widths
        self.diagonal = self.places(np.arange(m), np.arange(m))

    @classmethod
    def find(cls, uses: csr_array) -> Fronts | None:
        """`uses` has a row for each block, with its unknowns. None unless some are large, and they group well."""
        m, counts = uses.shape[1], np.diff(uses.indptr)
        if counts.max() < _LARGE_BLOCK:
            return None
        marks = csr_array((np.ones(uses.nnz), uses.indices, uses.indptr), uses.shape)
        overlaps = (marks @ marks[counts >= _LARGE_BLOCK].T).max(axis=1).toarray().ravel()
        marks = marks[(counts >= _LARGE_BLOCK) | (overlaps < counts)]
        # Unknowns that stand in the same blocks go together. Random whole weights tell the sets of blocks apart.
        weights = np.random.default_rng(0).integers(2**62, size=marks.shape[0])
        groups = split_by(np.unique(marks.T.astype(np.int64) @ weights, return_inverse=True)[1])
        if len(groups) > _MOST_SUPERVARIABLES:
            return None
        label = np.zeros(m, np.intp)
        for k, members in enumerate(groups):
            label[members] = k
        ties = [set(label[part].tolist()) for part in np.split(marks.indices, marks.indptr[1:-1])]
        fronts = cls([np.concatenate([groups[k] for k in clique]) for clique in maximal_cliques(len(groups), ties)], m)
        flops = sum(panel.flops for panel in fronts._panels)
        return fronts if flops >= _LEAST_PANEL_FLOPS * len(fronts._panels) else None

    def places(self, rows: Ints, columns: Ints) -> Ints:
        home = self._home[columns]
        return np.asarray(
            self._bases[home] + np.searchsorted(self._keys, home * self._m + rows) * self._widths[home] + columns
        )

    def factor(self, values: Floats) -> Solve | None:
        for panel in self._panels:
            corner, rest = panel.of(values)
            if not dense.cholesky(corner):
                return None
            if len(rest):
                dense.solve_panel(corner, rest)
                update = np.zeros((len(rest),) * 2)
                dense.add_product(update, rest, rest)
                self._subtract(update, panel.below, values)
        return lambda right: self._solve(values, right.copy())

    def _subtract(self, update: Floats, rows: Ints, values: Floats) -> None:
        for run in split_by(self._home[rows]):
            columns, first = rows[run], run[0]
            starts = self.places(rows[first:], np.full(len(rows) - first, columns[0]))
            values[starts[:, None] + (columns - columns[0])] -= update[first:, first : run[-1] + 1]

    def _solve(self, values: Floats, x: Floats) -> Floats:
        parts = [(slice(panel.start, panel.stop), panel.below, *panel.of(values)) for panel in self._panels]
        for own, below, corner, rest in parts:
            x[own] = blas.dtrsv(corner.T, x[own], trans=1)
            x[below] -= rest @ x[own]
        for own, below, corner, rest in reversed(parts):
            x[own] = blas.dtrsv(corner.T, x[own] - x[below] @ rest)
        return x
