"""The constraints that the relations and domains of a .pop file stand for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from popsolve.algebra.graph import Sum, add_into
from popsolve.algebra.numbers import precise
from popsolve.errors import ParseError, UnsupportedError, UsageError
from popsolve.formats.pop.domains import Domain
from popsolve.formats.pop.expressions import Expressions
from popsolve.formats.source import Source
from popsolve.modelling.problem import Constraint, MatrixConstraint, Relation

RELATIONS: dict[str, Relation] = {"<=": "<=", "=<": "<=", ">=": ">=", "=>": ">=", "==": "==", "=": "=="}


@dataclass
class Matrix:
    rows: list[list[Sum]]


class Norm(dict[tuple[int, ...], Any]):
    """The sum that a norm is. As one side of an inequality, with nothing added, it makes a cone of its entries."""

    def __init__(self, terms: Sum, entries: list[Sum]) -> None:
        super().__init__(terms)
        self._alone, self.entries = terms, entries

    @property
    def is_alone(self) -> bool:
        return self == self._alone


class Constraints(Expressions):
    """A side of a relation is a sum, a matrix or infinity."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.constraints: list[Constraint] = []
        self.matrices: list[MatrixConstraint] = []

    def relate(self, left: Any, written: str, right: Any, label: str | None) -> None:
        if written in ("<<", ">>") or isinstance(left, Matrix) or isinstance(right, Matrix):
            self._relate_matrices(*((right, left) if written == "<<" else (left, right)), written, label)
            return
        if written not in RELATIONS:
            advice = "use a binary variable" if written == "!=" else f"write {written}="
            raise UnsupportedError(f"'{written}' is not supported, since an optimum might not be attained; {advice}")
        relation = RELATIONS[written]
        small, large = (right, left) if relation == ">=" else (left, right)
        if isinstance(left, float) or isinstance(right, float):
            if relation == "==" or (small != -math.inf and large != math.inf):
                raise ParseError("no number meets this constraint: check the sign of infinity")
        elif isinstance(small, Norm) and small.is_alone and relation != "==":
            self.spend(len(small.entries) ** 2)
            entries = [self.formula(entry) for entry in small.entries]
            self.matrices.append(MatrixConstraint.cone(self._title(label), entries, self.formula(large)))
        else:
            self._add_row(add_into(dict(left), right, -1), relation, label)

    def _relate_matrices(self, large: Any, small: Any, written: str, label: str | None) -> None:
        shapes = {tuple(map(len, side.rows)) for side in (large, small) if isinstance(side, Matrix)}
        if written not in ("<<", ">>") or not shapes:
            raise ParseError("matrices, and only they, are compared with >> and <<; 'M >> 0' makes M semidefinite")
        others = [side for side in (large, small) if not isinstance(side, Matrix)]
        if len(shapes) > 1 or any(not isinstance(side, dict) or any(side.values()) for side in others):
            raise ParseError("a matrix is compared with 0, or with a matrix of its own size")
        rows: list[list[Sum]] = [[{} for _ in range(length)] for length in shapes.pop()]
        for side, sign in ((large, 1), (small, -1)):
            for i, row in enumerate(side.rows if isinstance(side, Matrix) else []):
                for j, entry in enumerate(row):
                    add_into(rows[i][j], entry, sign)
        try:
            matrix = MatrixConstraint.symmetric(self._title(label), [list(map(self.formula, row)) for row in rows])
        except UsageError as error:
            raise ParseError(error.message) from None
        self.matrices.append(matrix)

    def _title(self, label: str | None) -> str:
        return label or f"c{len(self.constraints) + len(self.matrices) + 1}"

    def _add_row(self, body: Sum, relation: Relation, label: str | None = None) -> None:
        row = Constraint(self._title(label), self.formula(body), relation)
        if not label and (bound := row.as_bound()):
            self.variables[bound[0]] = self.variables[bound[0]].within(*bound[1:])
        else:
            self.constraints.append(row)

    def restrict(self, side: Sum, domain: Domain) -> None:
        k = bare_variable(side)
        if k is not None:
            bounded = self.variables[k].within(precise(domain.lower), precise(domain.upper))
            self.variables[k] = bounded.restricted(domain.kind)
        elif domain.kind != "real" or domain.listed:
            raise ParseError("only a variable takes a discrete domain; set a new variable equal to this expression")
        else:
            for low, high in ((domain.lower, side), (side, domain.upper)):
                left, right = (end if isinstance(end, dict | float) else {(): end} for end in (low, high))
                self.relate(left, "<=", right, None)
        if domain.listed:
            product: Sum = {(): 1}
            for value in domain.listed:
                product = self.product(product, add_into({(): -value}, side))
            self._add_row(product, "==")
            assert k is not None
            self.variables[k] = self.variables[k].among(domain.listed)


def bare_variable(side: Any) -> int | None:
    if not isinstance(side, dict) or len(side) != 1:
        return None
    ((monomial, c),) = side.items()
    return monomial[0] if len(monomial) == 1 and c == 1 else None
