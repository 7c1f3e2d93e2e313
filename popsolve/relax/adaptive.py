"""The adaptive SOS hierarchy (Muramatsu, Waki and Tuncel): a constraint's own support builds its multiplier."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial
from popsolve.presolve.model import Matrix, Model
from popsolve.relax.cliques import Cliques
from popsolve.relax.constraints import Constraints
from popsolve.relax.monomials import as_monomial, as_rows, full_basis
from popsolve.relax.plan import ONE, Multiplier, Plan, weight_degree, weight_support

# Factors in all monomials of a basis. A larger one is not listed: the full one stands for it, and is refused.
_MOST_LISTED = 2_000_000


def folds(order: int, degree: int) -> int:
    """k = floor(r / deg f - 1/2), the largest for which deg(f sigma) <= 2 r."""
    return (2 * order - degree) // (2 * degree) if degree else 0


def adaptive(constraints: Constraints, order: int, cliques: Cliques) -> Plan:
    rules = constraints.rules

    def multiplier(weight: Matrix, times: int, slack: float = 0.0) -> Multiplier:
        count = times * folds(order, weight_degree(weight))
        variables = tuple(sorted(weight_support(weight))) if count else ()
        place = {i: k for k, i in enumerate(variables)}
        steps = {tuple(place[i] for i in m) for row in weight for entry in row for m in entry} if count else set()
        basis: set[Monomial] = {()}
        for _ in range(count):
            if len(basis) * len(steps) * count > _MOST_LISTED:
                return Multiplier(weight, variables, count * weight_degree(weight), slack=slack)
            rows, alive = rules.on(variables).normalise(as_rows([a + b for a in basis for b in steps]))
            basis.update(map(as_monomial, rows[alive]))
        return Multiplier(
            weight, variables, max(map(len, basis)), tuple(sorted(basis, key=lambda m: (len(m), m))), slack
        )

    blocks = [multiplier(weight, 1) for weight in constraints.weights + [[[g]] for g in constraints.bounds]]
    blocks += [Multiplier([[g]], (), 0) for g in constraints.cuts]
    # h = 0 is h >= 0 and -h >= 0, and a difference of two sums of squares is any polynomial on the doubled support.
    equalities = [multiplier([[h]], 2, slack) for h, slack in constraints.equalities]

    # The free sum of squares cancels only what the other terms produce, which bounds its degree in each variable.
    degrees = Counter[int]()  # the highest in each variable
    top = exact.degree(constraints.objective)
    for m in constraints.objective:
        degrees |= Counter(m)
    for part, times in [(part, 2) for part in blocks] + [(part, 1) for part in equalities]:
        top = max(top, weight_degree(part.weight) + times * part.degree)
        own, extra = Counter[int](), Counter[int]()
        for m in (m for row in part.weight for entry in row for m in entry):
            own |= Counter(m)
        for m in part.basis or ():
            extra |= Counter([part.variables[k] for k in m] * times)
        degrees |= own + extra

    def free(clique: tuple[int, ...]) -> Multiplier:
        local, degree = rules.on(clique), max(1, min(order, top // 2))
        if not local.trivial:  # rewriting lets high monomials cancel low ones
            return Multiplier(ONE, clique, order)
        if math.comb(len(clique) + degree, degree) * degree > _MOST_LISTED:
            return Multiplier(ONE, clique, degree)
        candidates = full_basis(local, degree)
        basis = tuple(m for m in candidates if len(m) < 2 or all(2 * m.count(k) <= degrees[clique[k]] for k in m))
        return Multiplier(ONE, clique, len(basis[-1]), basis)

    return Plan(order, rules, cliques.sets, [*map(free, cliques.sets), *blocks], equalities)


def repeats_previous(model: Model, order: int) -> bool:
    """Whether every multiplier is that of the order before, so that this one adds nothing (Proposition 2.3)."""
    degrees = {exact.degree(terms) for terms in model.inequalities + model.equalities}
    degrees |= set(map(weight_degree, model.matrices))
    if np.isfinite(model.lower).any() or np.isfinite(model.upper).any():
        degrees.add(1)
    return all(folds(order, degree) == folds(order - 1, degree) for degree in degrees)
