"""A polynomial problem as the user stated it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from popsolve.errors import UnsupportedError
from popsolve.polynomial import Polynomial
from popsolve.result import Size

Sense = Literal["min", "max"]
Relation = Literal[">=", "<=", "=="]
Domain = Literal["real", "integer", "spin"]

INFINITE_BOUND = 1e20  # what modelling tools write for "no bound"


def lower_bound(value: float) -> float:
    """A lower bound as it is stored."""
    if value == math.inf:
        raise UnsupportedError("a variable cannot be infinite: check the sign of this bound")
    return -math.inf if value <= -INFINITE_BOUND else value + 0.0


def upper_bound(value: float) -> float:
    return 0.0 - lower_bound(-value)


@dataclass(frozen=True, slots=True)
class Variable:
    """A 0/1 variable is an integer in [0, 1]; a spin is -1 or +1. `start` is a hint for the local search."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    domain: Domain = "real"
    start: float | None = None


@dataclass(frozen=True, slots=True)
class Constraint:
    """`body relation 0`."""

    name: str
    body: Polynomial
    relation: Relation


@dataclass(frozen=True, slots=True)
class MatrixConstraint:
    """The symmetric matrix `rows` is positive semidefinite. A second-order cone is its arrow matrix."""

    name: str
    rows: tuple[tuple[Polynomial, ...], ...]


class Problem:
    """Minimise or maximise a polynomial subject to polynomial constraints."""

    name: str
    file: str | None
    variables: tuple[Variable, ...]
    sense: Sense
    objective: Polynomial  # zero for a system of equations
    constraints: tuple[Constraint, ...]
    matrices: tuple[MatrixConstraint, ...]
    objective_variable: int | None  # GAMS optimises one variable, which is then the whole `objective`

    @classmethod
    def _of(
        cls,
        variables: Sequence[Variable],
        objective: Polynomial,
        constraints: Sequence[Constraint] = (),
        *,
        sense: Sense = "min",
        matrices: Sequence[MatrixConstraint] = (),
        objective_variable: int | None = None,
        name: str = "problem",
        file: str | None = None,
    ) -> Problem:
        """From parts whose polynomials index `variables`."""
        self = cls.__new__(cls)
        self.name, self.file, self.sense = name, file, sense
        self.variables, self.objective, self.objective_variable = tuple(variables), objective, objective_variable
        self.constraints, self.matrices = tuple(constraints), tuple(matrices)
        return self

    @cached_property
    def objective_row(self) -> int | None:
        """The equality `c z + p(x) = 0` that defines the objective variable z, if there is one."""
        z = self.objective_variable
        rows = [
            k
            for k, row in enumerate(self.constraints)
            if row.relation == "==" and (z,) in row.body.terms and sum(z in m for m in row.body.terms) == 1
        ]
        return min(rows, key=lambda k: self.constraints[k].body.degree, default=None)

    @cached_property
    def size(self) -> Size:
        """The objective variable and the row that defines it are not counted."""
        bodies = [self.objective, *(row.body for row in self.constraints)]
        bodies += [entry for matrix in self.matrices for row in matrix.rows for entry in row]
        return Size(
            variables=len(self.variables) - (self.objective_variable is not None),
            constraints=len(self.constraints) + len(self.matrices) - (self.objective_row is not None),
            degree=max(body.degree for body in bodies),
            integers=sum(variable.domain != "real" for variable in self.variables),
        )
