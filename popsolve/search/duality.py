"""The moments and the SOS multipliers of a solved relaxation, in the user's variables."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from popsolve.algebra import chebyshev, exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.exact import Terms
from popsolve.bounds.sos.attempt import Attempt
from popsolve.errors import UsageError
from popsolve.presolve.model import Matrix
from popsolve.presolve.reduce import Presolved
from popsolve.relax.assemble import basis_of
from popsolve.relax.monomials import as_monomial, as_rows
from popsolve.relax.plan import ONE, Multiplier
from popsolve.result import MomentMatrix, Named, SosTerm


class Duality:
    """Does its work only when asked."""

    def __init__(self, presolved: Presolved, attempt: Attempt) -> None:
        self._presolved, self._attempt = presolved, attempt
        self._scaled, self._plan = attempt.design.scaled, attempt.design.plan
        self._names = presolved.names

    def moment_matrices(self, order: int | None) -> list[MomentMatrix]:
        order = self._plan.order if order is None else order
        if not (isinstance(order, int) and 0 <= order <= self._plan.order):
            raise UsageError(f"the relaxation has moment matrices of orders 0 to {self._plan.order}, not {order!r}")
        matrices = []
        for variables in self._cliques():
            basis = [m for d in range(order + 1) for m in combinations_with_replacement(variables, d)]
            products = [[tuple(sorted(a + b)) for a in basis] for b in basis]
            values = self._moments(sorted({m for row in products for m in row}))
            matrix = np.array([[values[m] for m in row] for row in products])
            matrices.append(MomentMatrix([self._named(m) for m in basis], matrix))
        return matrices

    def moments(self) -> dict[tuple[str, ...], float]:
        degrees = range(2 * self._plan.order + 1)
        wanted = {m for clique in self._cliques() for d in degrees for m in combinations_with_replacement(clique, d)}
        values = self._moments(sorted(wanted, key=lambda m: (len(m), m)))
        return {self._named(m): value for m, value in values.items() if np.isfinite(value)}

    def multipliers(self) -> list[SosTerm]:
        attempt = self._attempt
        if attempt.certificate is None or attempt.relaxation is None or attempt.lmi is None:
            raise UsageError("this relaxation gave no certificate for the objective, so it has no multipliers")
        assembly, scale = attempt.relaxation.assembly, exact.to_float(self._scaled.scale)
        terms = []
        for group, factors in zip(attempt.lmi.sdp.groups, attempt.certificate.factors, strict=True):
            for lines, row, f in zip(group.lines, group.entries[:, 0], factors, strict=True):
                owner = assembly.line_owners[lines[0]]
                listed = 0 <= owner < len(self._plan.blocks)
                part = self._plan.blocks[owner] if listed else Multiplier([[self._row(int(row))]], (), 0)
                places = assembly.line_places[lines] if listed else [0]
                terms.append(self._term(part, list(places), scale * f @ f.T))
        for owner in np.unique(assembly.equality_owners).tolist():
            rows = assembly.equality_owners == owner
            weights = scale * attempt.certificate.multipliers[rows]
            terms.append(self._term(self._plan.equalities[owner], list(assembly.equality_places[rows]), weights))
        return terms

    @cached_property
    def _images(self) -> dict[int, Terms]:
        """The user's variables, where they are affine in the scaled ones."""
        inner, skipped = (
            exact.Substitution(dict(enumerate(self._scaled.images))),
            self._presolved.problem.objective_variable,
        )
        return {k: inner(x) for k, x in enumerate(self._presolved.images) if k != skipped and exact.degree(x) <= 1}

    def _cliques(self) -> Iterator[list[int]]:
        users: dict[int, list[int]] = {}
        for k, image in self._images.items():
            users.setdefault(min(exact.support(image), default=-1), []).append(k)
        for clique in self._plan.cliques or [()]:
            near = (k for i in (-1, *clique) for k in users.get(i, []))
            yield sorted(k for k in near if exact.support(self._images[k]).issubset(clique))

    def _moments(self, monomials: list[tuple[int, ...]]) -> dict[tuple[int, ...], float]:
        assert self._attempt.moments is not None
        substitute = exact.Substitution(self._images)
        expansions = [substitute({m: exact.ONE}) for m in monomials]
        values = iter(self._attempt.moments.of(as_rows([m for terms in expansions for m in terms], 1)).tolist())
        return {
            m: sum(exact.to_float(c) * next(values) for c in terms.values())
            for m, terms in zip(monomials, expansions, strict=True)
        }

    def _named(self, monomial: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(self._names[k] for k in monomial)

    @cached_property
    def _unscale(self) -> exact.Substitution:
        origins, images = self._presolved.origins, {}
        for i, origin in enumerate(self._scaled.origins):
            k = origins[origin]
            outer = self._presolved.images[k]
            slope = outer[(origin,)] * self._scaled.units[i]
            images[i] = exact.affine(
                -(outer.get((), 0) + outer[(origin,)] * self._scaled.centres[i]) / slope, 1 / slope, k
            )
        return exact.Substitution(images)

    def _for_user(self, terms: Terms, factor: float = 1.0) -> Named:
        return {self._named(m): exact.to_float(c) * factor for m, c in self._unscale(terms).items()}

    def _row(self, row: int) -> Terms:
        assert self._attempt.relaxation is not None
        assembly = self._attempt.relaxation.assembly
        form = assembly.sdp.entries[[row]]
        monomials = map(as_monomial, assembly.monomials[form.indices])
        terms = dict(zip(monomials, map(exact.rational, form.data), strict=True))
        return chebyshev.to_powers(terms) if self._plan.chebyshev else terms

    def _term(self, part: Multiplier, places: list[int], coefficients: Floats) -> SosTerm:
        monomials = basis_of(part, self._plan.rules)
        rows = [int(place) // len(monomials) for place in places]
        powers = [{tuple(part.variables[k] for k in monomials[place % len(monomials)]): exact.ONE} for place in places]
        basis = [self._for_user(chebyshev.to_powers(b) if self._plan.chebyshev else b) for b in powers]
        name, ratio = self._identify(part.weight, coefficients.ndim == 1)
        weight = [[self._for_user(entry, 1 / ratio) for entry in row] for row in part.weight]
        return SosTerm(name, weight, basis, rows, coefficients * ratio)

    def _identify(self, weight: Matrix, equality: bool) -> tuple[str | None, float]:
        """The user's constraint of which the weight is a multiple, and that multiple."""
        if weight == ONE or len(weight) > 1:
            return None, 1.0
        mine = {m: exact.to_float(c) for m, c in self._unscale(weight[0][0]).items()}
        for row in self._presolved.problem.constraints:
            body = {} if self._presolved.nodes else row.body.terms
            if body.keys() == mine.keys() and (row.relation == "==") == equality and body:
                ratios = np.array([mine[m] / c for m, c in body.items()]) * (-1 if row.relation == "<=" else 1)
                if np.allclose(ratios, ratios[0], rtol=1e-12, atol=0) and (equality or ratios[0] > 0):
                    return row.name, float(ratios[0])
        return None, 1.0
