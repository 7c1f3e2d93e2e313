"""Lasserre's dense hierarchy, and its correlatively sparse form: all monomials of a clique, up to a degree."""

from __future__ import annotations

from popsolve.algebra import exact
from popsolve.relax.cliques import Cliques
from popsolve.relax.constraints import Constraints
from popsolve.relax.plan import ONE, Multiplier, Plan, weight_degree, weight_support
from popsolve.relax.products import choose_pairs


def dense_cliques(constraints: Constraints) -> Cliques:
    n = len(constraints.rules.kinds)
    return Cliques(n, [], [set(range(n))])


def sparse_cliques(constraints: Constraints) -> Cliques:
    tied = [weight_support(weight) for weight in constraints.weights]
    tied += [exact.support(h) for h, _ in constraints.equalities] + [set(pair) for pair in constraints.rules.pairs]
    return Cliques(len(constraints.rules.kinds), [constraints.objective], tied)


def lean_cliques(constraints: Constraints, most: int = 0) -> Cliques:
    """Only monomials tie variables. A constraint that then fits no clique is multiplied by a number alone."""
    loose = [constraints.objective, *(h for h, _ in constraints.equalities)]
    loose += [entry for weight in constraints.weights for row in weight for entry in row]
    short = [variables for terms in loose[1:] if len(variables := exact.support(terms)) <= most] if most else []
    return Cliques(len(constraints.rules.kinds), loose, [*map(set, constraints.rules.pairs), *short], most)


def lasserre(
    constraints: Constraints, order: int, cliques: Cliques, merge: float | str, plain: bool, odd: bool = False
) -> Plan:
    """Unless `plain`, bounds and equalities hold in every clique that has their variables."""
    blocks, top = [Multiplier(ONE, clique, order) for clique in cliques.sets], 2 * order + odd
    for weight in constraints.weights:
        degree = (top - weight_degree(weight)) // 2
        blocks.append(Multiplier(weight, cliques.merged(weight_support(weight), merge) if degree else (), degree))
    for g in constraints.bounds:
        degree, variables = (top - exact.degree(g)) // 2, exact.support(g)
        homes = [()] if not degree else [cliques.merged(variables, merge)] if plain else cliques.containing(variables)
        blocks += [Multiplier([[g]], home, degree) for home in homes]
    blocks += [Multiplier([[g]], (), 0) for g in constraints.cuts]
    equalities = []
    for h, slack in constraints.equalities:
        degree, variables = top - exact.degree(h), exact.support(h)
        homes = [] if not degree else [cliques.merged(variables, merge)] if plain else cliques.containing(variables)
        equalities += [Multiplier([[h]], home, degree, slack=slack) for home in homes or [()]]
    pairs = choose_pairs(constraints.factors, cliques)
    return Plan(order, constraints.rules, cliques.sets, blocks, equalities, constraints.factors, pairs, odd=odd)
