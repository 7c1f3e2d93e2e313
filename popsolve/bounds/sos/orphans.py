"""Unbounded monomials that no Gram entry holds alone. Their residual must be exactly 0, which rounding leaves to luck.

So other multipliers are shown to exist that cancel it, and the rest of the certificate pays for the difference.
"""

from __future__ import annotations

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Floats, Mask
from popsolve.algebra.exact import Monomial, Terms
from popsolve.algebra.outward import EPSILON
from popsolve.bounds.sos.residual import Residual, Residuals
from popsolve.relax.assemble import basis_of
from popsolve.relax.build import Relaxation
from popsolve.relax.monomials import as_monomial
from popsolve.relax.plan import Multiplier, Plan
from popsolve.sdp.lmi import Lmi

_MOST_OPERATIONS = 1e9  # for the pseudo-inverse
_MOST_ENTRIES = 12_000  # of all Gram matrices, for exact arithmetic
_LARGEST_SYSTEM = 400_000  # entries, likewise


class Orphans:
    """By the multipliers of the equalities, where those have full rank.

    Let B be the orphans' coefficients in the equalities, and |I - B C| <= 1/2 in the maximum norm. Then any residual r
    on them is cancelled exactly by further multipliers C w with |w| <= 2 |r|.
    """

    def __init__(self, residuals: Residuals, wanted: Mask, p: Floats) -> None:
        assembly, self._rows, self._columns = residuals.assembly, np.flatnonzero(p), np.flatnonzero(wanted)
        self.count, count = 0, len(self._columns)
        if not 0 < count <= len(self._rows) or count**2 * len(self._rows) > _MOST_OPERATIONS:
            return
        sizes, slacks = assembly.equality_sizes[self._rows], assembly.slacks[self._rows]
        matrix = residuals.sdp.equalities[self._rows][:, self._columns].toarray().T
        self._inverse = inverse = np.linalg.pinv(matrix)
        errors = ((len(self._rows) + assembly.repeats + 8) * EPSILON * sizes + slacks)[:, self._columns]
        if (np.abs(np.eye(count) - matrix @ inverse) + errors.T @ np.abs(inverse)).sum(axis=1).max() < 0.4:
            self.count, self._prices = count, 2 * (sizes + slacks).T @ np.abs(inverse).sum(axis=1)

    def corrected(self, matrices: list[Floats], p: Floats, residual: Residual) -> tuple[Floats, Floats]:
        """Multipliers that nearly cancel them; and the changes of the class sums, of which it makes none."""
        return p + np.bincount(self._rows, self._inverse @ residual.values[self._columns], len(p)), np.zeros(0)

    def cancelled(self, matrices: list[Floats], p: Floats, residual: Residual) -> tuple[Residual, Floats]:
        """The residual after the exact correction, and bounds on what that changes of the class sums."""
        if not self.count:
            return residual, np.zeros(0)
        values, errors = residual
        errors = errors + self._prices * (np.abs(values) + errors)[self._columns].max()
        values[self._columns] = errors[self._columns] = 0.0
        return Residual(values, errors), np.zeros(0)


def suits_exact_arithmetic(relaxation: Relaxation, lmi: Lmi) -> bool:
    plan = relaxation.design.plan
    plain = not (plan.chebyshev or any(plan.rules.kinds) or any(part.slack for part in plan.equalities))
    return plain and len(lmi.index) <= _MOST_ENTRIES and bool((relaxation.assembly.line_owners >= 0).all())


class ExactOrphans:
    """By all multipliers, those of the inequalities too, whatever their rank. Its methods are those of `Orphans`.

    The unknowns are the multipliers of the equalities, and after them the class sums of the Gram matrices.
    """

    def __init__(self, residuals: Residuals, wanted: Mask, matrices: list[Floats]) -> None:
        self._residuals, self._columns = residuals, np.flatnonzero(wanted)
        self._monomials = {as_monomial(row) for row in residuals.assembly.monomials[self._columns]}
        self.count, design = len(self._columns), residuals.relaxation.design
        self._objective = exact.scaled(_times(design.plan, design.scaled.model.objective, ()), residuals.weight)
        assembly, plan = residuals.assembly, design.plan
        self._first_class = len(assembly.equality_owners)
        self._polynomials: dict[int, Terms] = {}
        for k in np.flatnonzero(assembly.equality_sizes @ wanted).tolist():
            part = plan.equalities[assembly.equality_owners[k]]
            self._polynomials[k] = _times(plan, part.weight[0][0], _line(plan, part, assembly.equality_places[k])[1])
        touched, classes, rooms = assembly.sizes @ wanted > 0, {}, residuals.class_sizes(matrices)
        for group in residuals.sdp.groups:
            for block, i, j in zip(*np.nonzero(touched[group.places]), strict=True):
                if (row := int(group.places[block, i, j])) not in classes:
                    classes[row] = _entry(residuals.relaxation, *group.lines[block, [i, j]].tolist())
        for row in sorted(classes, key=lambda row: -rooms[row]):  # the roomiest are changed first
            self._polynomials[self._first_class + row] = classes[row]

    def corrected(self, matrices: list[Floats], p: Floats, residual: Residual) -> tuple[Floats, Floats]:
        changes = self._changes(matrices, p)
        changes = np.where(np.isfinite(changes), changes, 0.0)
        return p + changes[: len(p)], changes[len(p) :]

    def cancelled(self, matrices: list[Floats], p: Floats, residual: Residual) -> tuple[Residual, Floats]:
        residuals, sizes = self._residuals, 1.01 * np.abs(self._changes(matrices, p))
        # The class sums that were taken as exact are themselves rounded.
        classes = [k for k in self._polynomials if k >= len(p)]
        rounding = (residuals.class_depth + 4) * EPSILON * residuals.class_sizes(matrices)
        sizes[classes] += rounding[np.array(classes, np.intp) - len(p)]
        values, errors = residual
        errors = errors + residuals.assembly.equality_sizes.T @ sizes[: len(p)]
        errors += residuals.assembly.sizes.T @ sizes[len(p) :]
        values[self._columns] = errors[self._columns] = 0.0
        return Residual(values, errors), sizes[len(p) :]

    def _changes(self, matrices: list[Floats], p: Floats) -> Floats:
        """Infinite if there are none that do."""
        values = np.append(p, self._residuals.sdp.class_sums(matrices))
        found = None
        if np.isfinite(values).all():
            taken = (exact.scaled(terms, -values[k]) for k, terms in self._polynomials.items())
            residual = exact.add(self._objective, *taken)
            found = linear.cancelling(self._polynomials, residual, self._monomials, _LARGEST_SYSTEM)
        changes = np.full(len(values), np.inf if found is None else 0.0)
        for k, change in (found or {}).items():
            changes[k] = exact.round_up(change) if change > 0 else exact.round_down(change)
        return changes


def _line(plan: Plan, part: Multiplier, place: int) -> tuple[int, Monomial]:
    """Its row of the weight, and its monomial."""
    basis = basis_of(part, plan.rules)
    return place // len(basis), tuple(part.variables[k] for k in basis[place % len(basis)])


def _times(plan: Plan, terms: Terms, monomial: Monomial) -> Terms:
    product = {tuple(sorted(m + monomial)): c for m, c in terms.items()}
    return {m: c for m, c in product.items() if not any(i in m and j in m for i, j in plan.rules.pairs)}


def _entry(relaxation: Relaxation, first: int, second: int) -> Terms:
    """The polynomial that the Gram entry of two lines multiplies."""
    plan, assembly = relaxation.design.plan, relaxation.assembly
    owner = int(assembly.line_owners[first])
    if owner < len(plan.blocks):
        part = plan.blocks[owner]
    else:
        a, b = plan.pairs[owner - len(plan.blocks)]
        part = Multiplier([[plan.factors[a] if b < 0 else exact.multiply(plan.factors[a], plan.factors[b])]], (), 0)
    (i, left), (j, right) = (_line(plan, part, int(assembly.line_places[line])) for line in (first, second))
    return _times(plan, part.weight[i][j], left + right)
