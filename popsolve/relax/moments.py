"""Reading a moment vector: its moment matrices and their ranks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popsolve.algebra import chebyshev, exact
from popsolve.algebra.arrays import Floats, Ints, number_rows
from popsolve.relax.build import Relaxation
from popsolve.relax.monomials import Rules, as_monomial, as_rows, full_basis, relocate, stack_rows

_HIGHEST_ORDER = 30  # beyond this order a moment matrix is too ill-conditioned to have a rank
_LARGEST_SIZE = 700  # moment matrices above this size are not worth their eigenvalues
_LARGEST_LISTED = 10 * _LARGEST_SIZE  # the next basis is not listed if it might have more monomials


@dataclass(frozen=True, eq=False)
class Family:
    """Cliques of one shape. `spectra[t]` has the singular values of their M_t, NaN where that is not known."""

    members: Ints
    variables: Ints
    rules: Rules
    spectra: list[Floats]


class Moments:
    """Of the scaled variables. What the relaxation does not determine is NaN."""

    def __init__(self, relaxation: Relaxation, y: Floats) -> None:
        self.relaxation, self.plan = relaxation, relaxation.design.plan
        self.y = y if relaxation.zero is None else np.where(relaxation.zero, 0.0, y)
        if self.plan.chebyshev:
            place = {as_monomial(row): k for k, row in enumerate(relaxation.assembly.monomials)}
            powers = (chebyshev.from_powers({m: exact.ONE}).items() for m in place)
            known = np.append(self.y, np.nan)
            self.y = np.array([sum(float(c) * known[place.get(m, -1)] for m, c in terms) for terms in powers])

    def of(self, rows: Ints) -> Floats:
        """The moments of these monomials; the last axis runs over a monomial's factors."""
        known = self.relaxation.assembly.monomials
        wanted, alive = self.plan.rules.normalise(rows.reshape(int(np.prod(rows.shape[:-1])), rows.shape[-1]))
        examples, numbers = number_rows(stack_rows([known, wanted]), len(self.plan.rules.kinds) + 1)
        table = np.full(len(examples), np.nan)
        table[numbers[: len(known)]] = self.y
        return np.where(alive, table[numbers[len(known) :]], 0.0).reshape(rows.shape[:-1])

    @cached_property
    def mean(self) -> Floats:
        return self._power(1, 0.0)

    @cached_property
    def variance(self) -> Floats:
        return np.fmax(self._power(2, np.nan) - self.mean**2, 0.0)

    def _power(self, degree: int, default: float) -> Floats:
        values = self.of(np.repeat(np.arange(1, len(self.plan.rules.kinds) + 1)[:, None], degree, axis=1))
        return np.where(np.isnan(values), default, values)

    def matrices(self, rules: Rules, variables: Ints, degree: int, times: int | None = None) -> Floats:
        """M_degree of each clique; with `times`, localised at that variable of the clique."""
        rows = as_rows(full_basis(rules, degree), 1)
        i, j = np.indices((len(rows),) * 2).reshape(2, -1)
        factors = [rows[i], rows[j]] + ([] if times is None else [np.full((len(i), 1), times + 1)])
        products = np.sort(np.concatenate(factors, axis=1), axis=1)
        examples, numbers = number_rows(products, len(rules.kinds) + 1)
        return self.of(relocate(products[examples], variables))[:, numbers].reshape(-1, len(rows), len(rows))

    @cached_property
    def families(self) -> list[Family]:
        shapes: dict[Rules, list[int]] = {}
        for k, clique in enumerate(self.plan.cliques):
            shapes.setdefault(self.plan.rules.on(clique), []).append(k)
        return [self._family(rules, np.array(members)) for rules, members in shapes.items()]

    def _family(self, rules: Rules, members: Ints) -> Family:
        variables = np.array([self.plan.cliques[k] for k in members], dtype=np.intp)
        sizes = [1]
        while len(sizes) <= min(self.plan.order, _HIGHEST_ORDER) and (
            len(sizes) == 1 or sizes[-1] * len(rules.kinds) <= _LARGEST_LISTED
        ):
            sizes.append(len(full_basis(rules, len(sizes))))
        sizes = sizes[:2] + [size for size in sizes[2:] if size <= _LARGEST_SIZE]
        whole = self.matrices(rules, variables, len(sizes) - 1)
        spectra = []
        for size in sizes:
            part = whole[:, :size, :size]
            known = np.isfinite(part).all(axis=(1, 2))
            values = np.full((len(part), size), np.nan)
            if known.any():
                values[known] = -np.sort(-np.abs(np.linalg.eigvalsh(part[known])), axis=1)
            spectra.append(values)
        return Family(members, variables, rules, spectra)

    def ranks(self, tolerance: float) -> list[int]:
        """Of M_1, M_2, ..., the largest over the cliques, as far as all are known."""
        largest = []
        for t in range(1, min((len(family.spectra) for family in self.families), default=0)):
            each = np.concatenate([rank(family.spectra[t], tolerance) for family in self.families])
            if not each.all():
                break
            largest.append(int(each.max()))
        return largest

    def flat(self, tolerance: float, step: int) -> bool:
        """Whether each clique has a t with rank M_t = rank M_(t - step)."""
        for family in self.families:
            table = np.array([rank(values, tolerance) for values in family.spectra])
            if not ((table[step:] == table[: max(0, len(table) - step)]) & (table[step:] > 0)).any(axis=0).all():
                return False
        return True


def rank(spectra: Floats, tolerance: float) -> Ints:
    """The rank ends at the first drop by `tolerance`, or where values sink to its cube. 0 if not known."""
    ends = (spectra[:, 1:] < tolerance * spectra[:, :-1]) | (spectra[:, 1:] < tolerance**3 * spectra[:, :1])
    first = np.argmax(np.concatenate([ends, np.ones((len(spectra), 1), dtype=bool)], axis=1), axis=1) + 1
    return np.where(np.isnan(spectra[:, 0]), 0, first)
