"""The model as a smooth programme: each matrix constraint becomes polynomial equalities or inequalities."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Terms
from popsolve.local.domains import domain_rows, epigraphs
from popsolve.presolve.cones import cone_rows, is_arrow
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Matrix, Model

# The square root of a k x k matrix costs k^3 / 2 terms; a larger matrix is left to the final check.
LARGEST_ROOT = 60
MOST_GRADIENTS = 1_000_000  # variables times nodes, up to which the nodes of a polynomial model are eliminated


class SmoothModel:
    """`functions` holds the objective, the inequalities and the equalities, in this order.

    The nodes are functions of the other variables: descent in that smaller space is far more reliable than along their
    defining equalities.

    M(x) is PSD exactly when M(x) = S^2 for a symmetric S, whose entries become further variables. Unlike the smallest
    eigenvalue, this stays differentiable where M loses more than one rank, as it usually does at a minimiser.
    """

    def __init__(self, model: Model) -> None:
        small = (model.n - model.nodes) * model.n <= MOST_GRADIENTS or model.links
        defined, rest = definitions(model) if small and model.nodes else ({}, model)
        self._whole = Functions([], model.n, defined) if defined else None
        self._lower, self._upper, domains = domain_rows(model, defined)
        kinks, sides = epigraphs(rest, defined)
        defined = {i: rule for i, rule in defined.items() if i not in kinks}
        inequalities, equalities = [*rest.inequalities, *domains, *sides], list(rest.equalities)
        self._kinks = sorted(kinks)
        self.stated = len(inequalities)  # the rest stand for cones
        self.equalities, self.defined = len(equalities), np.array(list(defined), dtype=np.intp)
        self._matrices = [Functions([entry for row in matrix for entry in row], model.n) for matrix in model.matrices]
        self._rooted: list[int] = []
        n = model.n
        for k, matrix in enumerate(model.matrices):
            if is_arrow(matrix):
                inequalities += cone_rows(matrix)
            elif len(matrix) <= LARGEST_ROOT:
                equalities += _square_root(matrix, n)
                n += len(matrix) * (len(matrix) + 1) // 2
                self._rooted.append(k)
        self.rows = [model.objective, *inequalities, *equalities]
        self.functions = Functions(self.rows, n, defined)
        self.inequalities = len(inequalities)
        self.added = n - model.n

    def complete(self, x: Floats) -> Floats:
        """With each node at the value that the other variables give it."""
        return x if self._whole is None else self._whole.complete(x)

    def matrices(self, x: Floats) -> list[tuple[Floats, float]]:
        """Each matrix at x, with the magnitude of its largest term."""
        measured = [entries.measure(x) for entries in self._matrices]
        return [(values.reshape(round(len(values) ** 0.5), -1), float(sizes.max())) for values, sizes in measured]

    def lift(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """The point and the box with the square roots appended, and the nodes out of the way."""
        if self._whole is not None:
            lower, upper = np.clip(self._lower, lower, upper), np.clip(self._upper, lower, upper)
            lower[self._kinks], upper[self._kinks] = -np.inf, np.inf
            x = self.complete(np.clip(x, lower, upper))
            lower[self.defined] = upper[self.defined] = 0.0
        if not self.added:
            return x, lower, upper
        matrices, parts = self.matrices(x), [x]
        for k in self._rooted:
            matrix = np.clip(np.nan_to_num(matrices[k][0]), -1e100, 1e100)
            eigenvalues, vectors = np.linalg.eigh(matrix)
            # A singular root is a stationary point, which the local methods would never leave.
            roots = np.sqrt(np.maximum(np.abs(eigenvalues), 1e-4 * (np.abs(eigenvalues).max() or 1.0)))
            parts.append(((vectors * roots) @ vectors.T)[np.triu_indices(len(matrix))])
        free = np.full(self.added, np.inf)
        return np.concatenate(parts), np.append(lower, -free), np.append(upper, free)


def _square_root(matrix: Matrix, first: int) -> list[Terms]:
    """M - S^2, the upper triangle of S being the variables from `first` on."""
    pairs = list(combinations_with_replacement(range(len(matrix)), 2))
    index = {key: first + k for k, pair in enumerate(pairs) for key in (pair, pair[::-1])}
    return [
        exact.add(matrix[i][j], *({tuple(sorted((index[i, k], index[k, j]))): -exact.ONE} for k in range(len(matrix))))
        for i, j in pairs
    ]
