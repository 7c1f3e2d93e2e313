"""A problem as the user stated it."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

from popsolve import display
from popsolve.algebra import exact
from popsolve.algebra.formula import Formula
from popsolve.algebra.functions import LOG_OF_BASE
from popsolve.algebra.graph import Graph
from popsolve.algebra.numbers import Number, meant, precise
from popsolve.algebra.ranges import Ranges
from popsolve.errors import UnsupportedError, UsageError
from popsolve.result import Size

Sense = Literal["min", "max"]
Relation = Literal[">=", "<=", "=="]
Domain = Literal["real", "integer", "spin"]

DOMAINS = ("real", "integer", "binary", "spin")
INFINITE_BOUND = 1e20  # what modelling tools write for "no bound"
SYMMETRY_TOLERANCE = 1e-13  # relative, between a matrix's entry and its mirror image
_MOST_LISTED = 20  # lengths of rows in a message


def lower_bound(value: float) -> float:
    """A lower bound as it is stored."""
    if value == math.inf:
        raise UnsupportedError("a variable cannot be infinite: check the sign of this bound")
    return -math.inf if value <= -INFINITE_BOUND else value or 0.0


def upper_bound(value: float) -> float:
    return math.inf if lower_bound(-value) == -math.inf else value or 0.0


@dataclass(frozen=True, slots=True)
class Variable:
    """A 0/1 variable is an integer in [0, 1]; a spin is -1 or +1. `start` is a hint for the local search.

    `numbers.meant` gives a bound exactly. `values` lists all that it may take, where a row of the problem says so too.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    domain: Domain = "real"
    start: float | None = None
    values: tuple[Number, ...] = field(default=(), compare=False)
    idle: bool = field(default=False, compare=False)  # declared, but no part of the model: it stays at its start

    def within(self, lower: float = -math.inf, upper: float = math.inf) -> Variable:
        """The variable with these bounds as well as its own."""
        lower, upper = max(self.lower, lower_bound(lower), key=meant), min(self.upper, upper_bound(upper), key=meant)
        return replace(self, lower=lower, upper=upper)

    def among(self, values: Sequence[Number]) -> Variable:
        return replace(self, values=tuple(v for v in values if v in (self.values or values)))

    def restricted(self, domain: str) -> Variable:
        """The variable in this domain (one of DOMAINS) as well as its own."""
        if domain == "spin":
            return replace(self.within(-1, 1), domain="spin")
        narrowed = self.within(0, 1) if domain == "binary" else self
        return replace(narrowed, domain="integer") if domain != "real" and self.domain == "real" else narrowed


@dataclass(frozen=True, slots=True)
class Constraint:
    """`body relation 0`."""

    name: str
    body: Formula
    relation: Relation

    def without(self, monomial: tuple[int, ...]) -> Formula:
        return Formula({m: c for m, c in self.body.with_cancelled.items() if m != monomial}, self.body.graph)

    def as_bound(self) -> tuple[int, float, float] | None:
        """The variable and its range, if this is an inequality between one variable and a number."""
        terms = self.body.written
        if self.relation == "==" or len(terms) - (() in terms) != 1 or self.body.cancelled:
            return None
        monomial = max(terms)
        edge = -terms.get((), 0) * terms[monomial]
        if len(monomial) != 1 or monomial[0] < 0 or abs(terms[monomial]) != 1 or abs(edge) >= INFINITE_BOUND:
            return None
        from_below = (self.relation == ">=") == (terms[monomial] > 0)
        return (monomial[0], precise(edge), math.inf) if from_below else (monomial[0], -math.inf, precise(edge))


@dataclass(frozen=True, slots=True)
class MatrixConstraint:
    """The symmetric matrix `rows` is positive semidefinite. A second-order cone is its arrow matrix."""

    name: str
    rows: tuple[tuple[Formula, ...], ...]

    @classmethod
    def symmetric(cls, name: str, rows: Sequence[Sequence[Formula]]) -> MatrixConstraint:
        """From a matrix as a user gave it. Entries may differ from their mirror images by rounding alone."""
        size = len(rows)
        if not size or any(len(row) != size for row in rows):
            lengths = ", ".join(str(len(row)) for row in rows[:_MOST_LISTED]) or "0"
            raise UsageError(f"a matrix inequality needs a square matrix, not {size} rows of {lengths} entries")
        for i in range(size):
            for j in range(i):
                if rows[i][j] == rows[j][i]:
                    continue
                called = rows[i][j].functions or rows[j][i].functions
                a, b = (entry.written if called else entry.expanded for entry in (rows[i][j], rows[j][i]))
                pairs = ((a.get(m, 0), b.get(m, 0)) for m in a.keys() | b.keys())
                if not all(math.isclose(c, d, rel_tol=SYMMETRY_TOLERANCE) for c, d in pairs):
                    raise UsageError(
                        f"the matrix is not symmetric: row {j + 1}, column {i + 1} differs from "
                        f"row {i + 1}, column {j + 1}"
                    )
        return cls(name, tuple(tuple(rows[min(i, j)][max(i, j)] for j in range(size)) for i in range(size)))

    @classmethod
    def cone(cls, name: str, entries: Sequence[Formula], radius: Formula) -> MatrixConstraint:
        """The Euclidean norm of the entries is at most the radius."""
        zero, indices = Formula(), range(len(entries))
        rest = [(entries[i], *(radius if i == j else zero for j in indices)) for i in indices]
        return cls(name, ((radius, *entries), *rest))


def _check_names(variables: Sequence[Variable]) -> None:
    if not variables:
        raise UsageError("the problem has no variable; make some with popsolve.variables")
    for name, twin in pairwise(sorted(variable.name for variable in variables)):
        if name == twin:
            raise UsageError(f"two different variables are named {name!r}; make each variable once")


class Problem:
    """Minimise or maximise an expression subject to constraints; with neither, find a feasible point.

    `subject_to` takes constraints, lists and arrays of them, or a dictionary that names them. The problem's
    variables are those that appear in it, and those listed in `variables`, in the order of their creation.
    """

    name: str
    file: str | None
    variables: tuple[Variable, ...]
    sense: Sense
    objective: Formula  # zero for a system of equations
    constraints: tuple[Constraint, ...]
    matrices: tuple[MatrixConstraint, ...]
    warnings: tuple[str, ...] = ()  # where the text may not say what its author meant
    objective_variable: int | None  # GAMS optimises one variable, which is then the whole `objective`

    def __init__(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        subject_to: Any = (),
        variables: Any = (),
        name: str = "problem",
    ) -> None:
        # A problem from a file has no use for NumPy.
        from popsolve.modelling.expression import Numbering, as_expression, flatten, labelled

        if minimize is not None and maximize is not None:
            raise UsageError("give minimize or maximize, not both")
        self.name, self.file, self.objective_variable = str(name), None, None
        self.sense = "min" if maximize is None else "max"
        if "sympy" in sys.modules:
            from popsolve.modelling.symbolic import Translator

            translate = Translator()
            minimize, maximize, subject_to, variables = translate.all([minimize, maximize, subject_to, variables])
            self.warnings = tuple(translate.warnings)
        goal = as_expression(maximize if maximize is not None else minimize if minimize is not None else 0)
        conditions = labelled(subject_to)
        entries = [entry for _, condition in conditions for row in condition.rows for entry in row]
        numbering = Numbering([goal, *entries, *map(as_expression, flatten(variables))])
        declared, rows, matrices = numbering.declarations, [], []
        _check_names(declared)
        for position, (label, condition) in enumerate(conditions, 1):
            parts = [[numbering.formula(entry) for entry in row] for row in condition.rows]
            title = label or f"c{position}"
            if condition.relation == "psd":
                matrices.append(MatrixConstraint.symmetric(title, parts))
            elif condition.relation == "cone":
                matrices.append(MatrixConstraint.cone(title, parts[0][1:], parts[0][0]))
            else:
                row = Constraint(title, parts[0][0], condition.relation)
                if not label and (bound := row.as_bound()):
                    declared[bound[0]] = declared[bound[0]].within(*bound[1:])
                else:
                    rows.append(row)
        self.variables, self.objective = tuple(declared), numbering.formula(goal)
        self.constraints, self.matrices = tuple(rows), tuple(matrices)
        self.warnings += tuple(f"{warning[0].upper()}{warning[1:]}." for warning in self._powers_of_negatives())

    def __repr__(self) -> str:
        size = self.size
        return (
            f"<Problem {self.name}: {self.sense}, {size.variables} variables, "
            f"{size.constraints} constraints, degree {size.degree}>"
        )

    def _repr_html_(self) -> str:
        return display.as_html("problem", self)

    @classmethod
    def _of(
        cls,
        variables: Sequence[Variable],
        objective: Formula,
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

    @property
    def graph(self) -> Graph:
        """The nodes, which all its formulas share."""
        return self.objective.graph

    @property
    def formulas(self) -> list[Formula]:
        entries = [entry for matrix in self.matrices for row in matrix.rows for entry in row]
        return [self.objective, *(row.body for row in self.constraints), *entries]

    @cached_property
    def guards(self) -> list[int]:
        """The calls that it uses and that are not defined everywhere. They count even where their value cancels."""
        return self.graph.guards(formula.with_cancelled for formula in self.formulas)

    @cached_property
    def functions(self) -> list[str]:
        """The names of those that it applies to variables."""
        return sorted(set().union(*(formula.functions for formula in self.formulas))) if self.graph.calls else []

    @cached_property
    def objective_row(self) -> int | None:
        """The equality `c z + p(x) = 0` that defines the objective variable z, if there is one."""
        z = self.objective_variable
        if z is None:
            return None
        rows = [
            k
            for k, row in enumerate(self.constraints)
            if row.relation == "==" and (z,) in row.body.written and z not in row.without((z,)).variables
        ]
        return rows[0] if len(rows) == 1 else min(rows, key=lambda k: self.constraints[k].body.degree, default=None)

    @property
    def _ranges(self) -> Ranges:
        return Ranges(self.graph, [(meant(variable.lower), meant(variable.upper)) for variable in self.variables])

    def _powers_of_negatives(self) -> list[str]:
        """A warning, if a power with a whole-number variable in its exponent has a base that can be negative."""
        graph, ranges = self.graph, None
        bases = [node for node in self.guards if graph.calls[node] is LOG_OF_BASE] if graph.calls else []
        for definition in graph.definitions.values() if bases else ():
            for monomial, base in ((m, i) for m in definition for i in m if i in bases):
                exponent = Formula({tuple(i for i in monomial if i != base): 1}, graph).variables
                if exponent and all(self.variables[i].domain != "real" for i in exponent):
                    ranges = ranges or self._ranges
                    if ranges.of(graph.definitions[base]).low.value < 0:
                        name = self.variables[min(exponent)].name
                        return [
                            f"the power with {name} in its exponent is defined only where its base is at least 0, "
                            f"though {name} is whole; bound the base by 0, or state the power for each value of {name}"
                        ]
        return []

    @cached_property
    def _crude_bound(self) -> float | None:
        """From the ranges of the objective's terms, where the variables have bounds."""
        z, row = self.objective_variable, self.objective_row
        box = [(variable.lower, variable.upper) for variable in self.variables]
        if not all(math.isfinite(upper - lower) for k, (lower, upper) in enumerate(box) if k != z):
            return None
        objective = self.objective
        if row is not None and z is not None:
            body = self.constraints[row].body
            objective = Formula(exact.solve_for({m: exact.rational(c) for m, c in body.written.items()}, z), body.graph)
        low, high = self._ranges.of(objective.written)
        bound = exact.round_up(high.value) if self.sense == "max" else exact.round_down(low.value)
        return bound if math.isfinite(bound) and self.objective.written else None

    @cached_property
    def size(self) -> Size:
        """The objective variable and the row that defines it are not counted."""
        return Size(
            variables=len(self.variables) - (self.objective_variable is not None),
            constraints=len(self.constraints) + len(self.matrices) - (self.objective_row is not None),
            degree=max(body.degree for body in self.formulas),
            integers=sum(variable.domain != "real" for variable in self.variables),
        )
