"""What a hierarchy chooses: for each constraint, the monomials of its multiplier."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Matrix
from popsolve.relax.monomials import Basis, Rules

ONE: Matrix = [[{(): exact.ONE}]]  # the weight of a moment matrix


class Multiplier(NamedTuple):
    """A scalar constraint is a 1 x 1 `weight`. The monomials are over `variables`, numbered from 0.

    They are all those up to `degree`, unless `basis` lists them.
    """

    weight: Matrix
    variables: tuple[int, ...]
    degree: int
    basis: Basis | None = None
    slack: float = 0.0  # of an equality: it holds only to within this


@dataclass(frozen=True, eq=False)
class Plan:
    """`blocks` get sums of squares, `equalities` any polynomial, and the `pairs` of `factors` a number >= 0."""

    order: int
    rules: Rules
    cliques: list[tuple[int, ...]]
    blocks: list[Multiplier]
    equalities: list[Multiplier]
    factors: list[Terms] = field(default_factory=list)
    pairs: list[tuple[int, int]] = field(default_factory=list)
    raised: list[tuple[int, ...]] = field(default_factory=list)  # sets of variables with a matrix of order 2 as well
    odd: bool = False  # linear bounds times the moment matrices take the moments one degree further
    chebyshev: bool = False  # bases and unknowns are products of Chebyshev polynomials, not of powers


def weight_degree(weight: Matrix) -> int:
    return max(exact.degree(entry) for row in weight for entry in row)


def weight_support(weight: Matrix) -> set[int]:
    return set().union(*(exact.support(entry) for row in weight for entry in row))


def half(degree: int) -> int:
    return (degree + 1) // 2
