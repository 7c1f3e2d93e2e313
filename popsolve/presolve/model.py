"""The form that presolve, relaxations and local search work on: a minimisation with exact coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.exact import Terms
from popsolve.algebra.tape import Link
from popsolve.presolve.debug import DebugSolution

FAR_INTEGER = 1e15  # beyond this, floats may not tell neighbouring integers apart

Matrix = list[list[Terms]]
# Each variable's bounds, exactly; an open side is an infinite float. A model's own box is these, rounded outward.
Ranges = list[tuple[exact.Rational, exact.Rational]]


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise `objective` over the box, with inequalities >= 0, equalities = 0 matrices PSD, and the links."""

    lower: Floats
    upper: Floats
    integer: Mask
    objective: Terms
    inequalities: list[Terms] = field(default_factory=list)
    equalities: list[Terms] = field(default_factory=list)
    matrices: list[Matrix] = field(default_factory=list)
    nodes: int = 0  # so many of the last variables stand for subexpressions, each defined by those before it
    links: list[Link] = field(default_factory=list)
    debug: DebugSolution | None = None  # a step that changes the variables must change it with them

    @property
    def n(self) -> int:
        return len(self.lower)

    @cached_property
    def degree(self) -> int:
        return max(map(exact.degree, self.polynomials()))

    @property
    def lowest_order(self) -> int:
        return max(1, (self.degree + 1) // 2)

    @property
    def size(self) -> int:
        """The number of terms."""
        return sum(map(len, self.polynomials()))

    @cached_property
    def linked(self) -> set[int]:
        """The variables of the links, which must not be replaced by polynomials."""
        return set().union(*(link.variables for link in self.links))

    @cached_property
    def objective_step(self) -> exact.Rational:
        return self.step(self.objective)

    @cached_property
    def debug_objective(self) -> float:
        """The most that the objective of the debug solution can be; infinite if there is none."""
        return math.inf if self.debug is None else self.debug.ceiling(self.objective)

    def within(self, box: Box) -> Model:
        """On a part of its box."""
        inside = self.debug is not None and self.debug.lies_in(*box)
        return replace(self, lower=box[0], upper=box[1], debug=self.debug if inside else None)

    def ranges(self) -> Ranges:
        """Its box, for a model that has no more exact one."""
        sides = (
            [b if math.isinf(b) else exact.rational(b) for b in side.tolist()] for side in (self.lower, self.upper)
        )
        return list(zip(*sides, strict=True))

    def step(self, terms: Terms) -> exact.Rational:
        """The polynomial moves in multiples of this if all its variables are integers; else 0."""
        coefficients = [c for m, c in terms.items() if m]
        if not coefficients or not self.integer.any() or not self.integer[list(exact.support(terms))].all():
            return exact.rational(0)
        numerators, denominators = (
            [int(c.numerator) for c in coefficients],
            [int(c.denominator) for c in coefficients],
        )
        return exact.rational(math.gcd(*numerators)) / math.lcm(*denominators)

    def ties(self) -> list[set[int]]:
        """The variables of each term of the objective, and of each constraint."""
        rows = [exact.support(row) for row in self.inequalities + self.equalities]
        cells = [{i for row in matrix for entry in row for i in exact.support(entry)} for matrix in self.matrices]
        return [set(m) for m in self.objective if m] + rows + cells + [link.variables for link in self.links]

    def polynomials(self) -> Iterator[Terms]:
        """The objective first."""
        yield self.objective
        yield from self.inequalities
        yield from self.equalities
        yield from (entry for matrix in self.matrices for row in matrix for entry in row)

    def map(self, change: Callable[[Terms], Terms]) -> Model:
        """The model with every polynomial changed."""
        return replace(
            self,
            objective=change(self.objective),
            inequalities=[change(g) for g in self.inequalities],
            equalities=[change(h) for h in self.equalities],
            matrices=[[[change(entry) for entry in row] for row in matrix] for matrix in self.matrices],
            links=[link.map(change) for link in self.links],
        )


def rounded_outward(ranges: Ranges) -> Box:
    lower = np.array([exact.round_down(low) for low, _ in ranges], dtype=float)
    return lower + 0.0, np.array([exact.round_up(high) for _, high in ranges], dtype=float) + 0.0
