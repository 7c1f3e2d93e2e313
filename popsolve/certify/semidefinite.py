"""A moment relaxation of a view, whose duals become a sum."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Monomial, Terms
from popsolve.bounds.sos.residual import root
from popsolve.certify.combination import Combination, Gram
from popsolve.certify.view import UNIT, Row, View, times
from popsolve.effort import Work
from popsolve.relax import cost, lasserre
from popsolve.relax.assemble import assemble, basis_of
from popsolve.relax.constraints import Constraints
from popsolve.relax.monomials import REAL, SPIN, Rules, as_monomial
from popsolve.relax.plan import ONE
from popsolve.sdp import batched
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.prune import prune
from popsolve.sdp.solution import Request, SdpSolution

_GAPS = 6  # cuts between the values of an integer
_CALLS = 5000  # beside those of the engine


class Semidefinite:
    """A term above the degree of the order is bounded on the box, and its row then gets a number for a multiplier."""

    def __init__(self, view: View, order: int, objective: Terms, extra: list[Row], hint: list[float]) -> None:
        self.view, self.order, self._rows = view, order, dict[int, Row]()
        self.objective, self.slack = self._truncated(objective)
        weights, equalities, bounds, cuts, factors = [], [], [], [], []
        for row in view.matrices:
            if row.matrix and max(exact.degree(entry) for line in row.matrix for entry in line) <= 2 * order:
                weights.append(row.matrix)
                self._rows[id(row.matrix[0][0])] = row
        for row, signs in [*((g, [1]) for g in view.inequalities + extra), *((h, [1, -1]) for h in view.equalities)]:
            if exact.degree(row.terms) > 2 * order:
                cuts += [self._named(side) for sign in signs if (side := self._loosened(row, sign))]
            elif row.twin:
                cuts.append(self._named(row))
            elif len(signs) == 2:
                equalities.append((self._named(row), 0.0))
            elif self._can_fail(row):
                weights.append([[self._named(row)]])
                factors += [row.terms] * (exact.degree(row.terms) <= order)
        for k, sides in enumerate(view.bounds):
            factors += map(self._named, sides)
            if not view.two_valued[k]:
                bounds += [self._named(times(*sides))] if len(sides) == 2 else []
                bounds += [side.terms for side in sides if view.sizes[k] > 1]
                cuts += map(self._named, self._gaps(k, hint))
        rules = Rules(tuple(SPIN if two else REAL for two in view.two_valued))
        constraints = Constraints(rules, self.objective, weights, equalities, bounds, cuts, factors)
        cliques = lasserre.sparse_cliques(constraints)
        self.plan = lasserre.lasserre(constraints, order, cliques, 1.0, False)
        self.cost = cost.of_plan(self.plan)
        self._work = self.cost.work + Work(calls=_CALLS)

    @property
    def seconds(self) -> float:
        return self._work.seconds if self.slack < math.inf else math.inf

    @cached_property
    def _built(self) -> tuple:
        assembly = assemble(self.objective, self.plan)
        sdp, dual_infeasible = (assembly.sdp, False) if self.view.boxed else prune(assembly.sdp)
        return assembly, Lmi(sdp, eliminate_all=True), dual_infeasible

    def solve(self, request: Request) -> SdpSolution | None:
        effort.spend(self._work)
        _, lmi, dual_infeasible = self._built
        if lmi.equalities.contradiction() is not None:
            return SdpSolution(batched.NAME, "infeasible", duals=[np.zeros(len(lmi.index))])
        if dual_infeasible or lmi.unbounded:
            return None
        if not lmi.m:
            from popsolve.sdp import engines

            return engines.solve(lmi, request, batched.NAME)
        return batched.solve(lmi, replace(request, cutoff=request.cutoff + self.slack, boxed=self.view.boxed))

    def moments(self, solution: SdpSolution) -> dict[Monomial, float]:
        assembly, lmi, _ = self._built
        values = lmi.expand(solution.w).tolist() if solution.w is not None else []
        return {as_monomial(m): y for m, y in zip(assembly.monomials, values, strict=False) if math.isfinite(y)}

    def combine(self, into: Combination, dual: Floats, ray: bool, noise: float = 0.0) -> Combination:
        """Lines of unbounded monomials whose diagonal entry is below the `noise` are left out."""
        (assembly, lmi, _), plan, grams = self._built, self.plan, []
        for group, stack in zip(lmi.groups, lmi.by_group(np.nan_to_num(dual, posinf=0, neginf=0)), strict=True):
            grams.append(stack := (stack + stack.transpose(0, 2, 1)) / 2)
            owners = assembly.line_owners[group.lines[:, 0]].tolist()
            for owner, places, matrix in zip(owners, assembly.line_places[group.lines], stack, strict=True):
                if owner >= len(plan.blocks):
                    matrix *= matrix > max(noise, into.grain)
                    if matrix[0, 0]:
                        into.add(self._pair(owner - len(plan.blocks)), matrix[0, 0])
                else:
                    self._add_block(into, owner, places.tolist(), matrix, noise)
        residual = lmi.sdp.cost * (not ray) - lmi.sdp.entries.T @ lmi.sdp.class_sums(grams)
        multipliers = lmi.equalities.contradiction()
        multipliers = lmi.equalities.multipliers(residual) if multipliers is None else multipliers
        for owner, place, p in zip(assembly.equality_owners, assembly.equality_places, multipliers, strict=True):
            part = plan.equalities[owner]
            if abs(p) > noise:
                m = tuple(part.variables[i] for i in basis_of(part, plan.rules)[place])
                into.add(self._rows[id(part.weight[0][0])], float(p), m)
        return into

    def _add_block(self, into: Combination, owner: int, places: list[int], matrix: Floats, noise: float) -> None:
        part = self.plan.blocks[owner]
        row, local = UNIT if part.weight is ONE else self._rows[id(part.weight[0][0])], basis_of(part, self.plan.rules)
        basis = [tuple(part.variables[i] for i in local[place % len(local)]) for place in places]
        if noise:
            kept = (matrix.diagonal() > noise) | [not row.names and self.view.extent(m) <= 1 for m in basis]
            matrix *= np.outer(kept, kept)
        if basis == [()] and row.names and not row.matrix:
            into.add(row, max(float(matrix[0, 0]), 0.0))
        else:
            lines = [place // len(local) for place in places] if row.matrix else None
            into.grams.append(Gram(row, basis, root(matrix[None])[0], lines))

    def _pair(self, k: int) -> Row:
        """Only its names and its factor."""
        a, b = (self._rows[id(self.plan.factors[i])] if i >= 0 else UNIT for i in self.plan.pairs[k])
        return Row(a.names + b.names, a.factor * b.factor, {})

    def _named(self, row: Row) -> Terms:
        """The plan keeps each polynomial itself, so its identity leads back to the row."""
        self._rows[id(row.terms)] = row
        return row.terms

    def _can_fail(self, row: Row) -> bool:
        largest = sum(abs(float(c)) * self.view.extent(m) for m, c in row.terms.items() if m)
        return not largest < float(row.terms.get((), 0))

    def _truncated(self, terms: Terms) -> tuple[Terms, float]:
        """The low terms, and how far below 0 the others can go."""
        high = {m: float(c) for m, c in terms.items() if len(m) > 2 * self.order}
        harmful = (m for m, c in high.items() if c < 0 or m[::2] != m[1::2])
        return {m: c for m, c in terms.items() if m not in high}, sum(
            abs(high[m]) * self.view.extent(m) for m in harmful
        )

    def _loosened(self, row: Row, sign: int) -> Row | None:
        low, slack = self._truncated(exact.scaled(row.terms, -sign))
        terms = exact.add(exact.scaled(low, -1), exact.affine(slack)) if slack < math.inf else {}
        found = Row(row.names, sign * row.factor, terms)
        return found if exact.degree(terms) and self._can_fail(found) else None

    def _gaps(self, k: int, hint: list[float]) -> Iterator[Row]:
        i = self.view.variables[k]
        low, high = self.view.branch.ends(i)
        if self.view.branch.case.steps[i] == 1:
            first = int(max(low, min(math.floor(hint[i]) - _GAPS // 2, high - _GAPS)))
            yield from (self.view.row((i, "gap", str(x))) for x in range(first, int(min(high, first + _GAPS))))
