"""The statements of a .pop file: the meaning of the rules of grammars/pop.lark."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from lark import Token

from popsolve.algebra import constants, numbers
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum, constant
from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats.pop import domains as pop_domains
from popsolve.formats.pop.constraints import RELATIONS, Constraints, Matrix, Norm, bare_variable
from popsolve.formats.pop.domains import Domain
from popsolve.formats.source import Source
from popsolve.modelling.problem import Problem, Relation, Sense


def read(source: Source, name: str) -> Problem:
    statements = _Statements(source)
    statements.parse("program", statements.view)
    return statements.problem(name)


@dataclass
class _Clause:
    """Sides with relations between them, or one side in a domain."""

    sides: list[Any]
    relations: list[Token]
    position: int
    label: str | None = None
    domain: Domain | None = None


class _Statements(Constraints):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.goal: Formula | None = None
        self.sense: Sense = "min"
        self.caption: Token | None = None
        self.declared: set[int] = set()
        self.typed: set[int] = set()  # declared only with a domain, as a whole family might be
        self.strict = False  # a `variables` statement promises that all of them are declared

    def program(self, *statements: object) -> None:
        pass

    def objective(self, sense: Token, *rest: Any) -> None:
        self.point_at(sense)
        if self.goal is not None:
            raise ParseError("a problem has one objective, and this is a second one")
        self.sense = "max" if sense.lower().startswith("max") else "min"
        self.caption, self.goal = rest[0] if len(rest) > 1 else None, self.formula(rest[-1])

    def infinity(self, token: Token) -> float:
        return -math.inf if token[0] == "-" else math.inf

    def entries(self, *entries: Sum) -> list[Sum]:
        return list(entries)

    def matrix(self, *parts: Any) -> Matrix:
        return Matrix([part for part in parts if isinstance(part, list)])

    def norm(self, *parts: Any) -> Norm:
        entries = self.matrix(*parts).rows[0]
        return Norm(self.graph.norm(entries), entries)

    def interval(self, opening: Token, low: Any, high: Any, closing: Token) -> Domain:
        for bracket, end in ((opening, low), (closing, high)):
            self.point_at(bracket)
            if bracket[0] in "()" and not isinstance(end, float):
                raise UnsupportedError("an open interval may hold no optimum; close it with [ ]")
        return Domain("real", self._constant(low), self._constant(high))

    def finite_set(self, brace: Token, *parts: Any) -> Domain:
        self.point_at(brace)
        values: list[Number] = []
        dots = []
        for part in parts:
            if isinstance(part, Token):
                dots.append(len(values))
            else:
                values.append(self._constant(part))
        return pop_domains.finite(values, dots)

    def _constant(self, side: Any) -> Number:
        value = side if isinstance(side, float) else constant(side)
        if value is None:
            raise ParseError("only numbers may stand here; for a bound that varies, write an inequality")
        return constants.settled(value)

    def membership(self, side: Sum, word: Token, where: Any = None) -> _Clause:
        domain = where if isinstance(where, Domain) else pop_domains.named((where or word).lower().split()[-1])
        return _Clause([side], [], word.start_pos or 0, domain=domain)

    def chain(self, *parts: Any) -> _Clause:
        label = None
        if isinstance(parts[0], Token):
            self.point_at(parts[0])
            label, parts = parts[0][:-1].rstrip(), parts[1:]
        if len(parts) > 1:
            self.point_at(parts[1])
        return _Clause(list(parts[::2]), list(parts[1::2]), self.at, label)

    def first_terms(self, terms: Token) -> Sum:
        self.point_at(terms)  # a clause with no relation has no other token to point at
        return super().first_terms(terms)

    def clauses(self, *clauses: _Clause | None) -> None:
        """In `x, y >= 0` and `x, y in {0, 1}`, the last clause speaks for the names before it."""
        waiting: list[_Clause] = []
        previous = None
        for clause in filter(None, clauses):
            self.at = clause.position
            if _ends_with_name(previous) and len(clause.relations) < 2 and bare_variable(clause.sides[0]) is not None:
                assert previous is not None
                if not clause.domain and _direction(clause) in (None, _direction(previous)):
                    raise ParseError("'0 <= x, y <= 1' reads two ways; write 'x, y in [0, 1]', or separate with ';'")
            if not clause.relations and not clause.domain:
                waiting.append(clause)
                continue
            if any(bare_variable(other.sides[0]) is None for other in [*waiting, clause]) and waiting:
                break
            for other in [*waiting, clause]:
                self._state(replace(clause, sides=[other.sides[0], *clause.sides[1:]]))
            waiting, previous = [], clause
        if waiting:
            self.at = waiting[0].position
            raise ParseError("this is no constraint: it needs <=, >= or ==, or 'minimize' or 'maximize' before it")

    def _state(self, clause: _Clause) -> None:
        if clause.domain:
            self.restrict(clause.sides[0], clause.domain)
            return
        directions = {RELATIONS.get(token.rstrip()) for token in clause.relations}
        for k, token in enumerate(clause.relations):
            self.point_at(token)
            if k and {"<=", ">="} <= directions:
                raise ParseError("a chain of inequalities must run in one direction; separate constraints with ','")
            label = f"{clause.label}_{k + 1}" if clause.label and len(clause.relations) > 1 else clause.label
            self.relate(clause.sides[k], token.rstrip(), clause.sides[k + 1], label)

    def declaration(self, keyword: Token, *parts: Any) -> None:
        word = keyword.lower()
        self.strict |= word.startswith("variables")
        names = [part for part in parts if isinstance(part, Token) and part.type == "NAME"]
        domains = [pop_domains.named(word)]
        if len(parts) > len(names):
            domains.append(parts[-1] if isinstance(parts[-1], Domain) else pop_domains.named(parts[-1].lower()))
        for token in names:
            self.point_at(token)
            name = token.rstrip()
            if name in self.definitions:
                raise ParseError(f"'{name}' is defined by 'let', so it cannot be a variable")
            self.pi_names.discard(name)
            if domains[0] == Domain():
                self.typed.discard(self.index(name))
            elif self.index(name) not in self.declared:
                self.typed.add(self.index(name))
            self.declared.add(self.index(name))
            for domain in domains:
                self.restrict({(self.index(name),): 1}, domain)

    def definition(self, keyword: Token, token: Token, relation: Token, value: Sum) -> None:
        name = token.rstrip()
        self.point_at(token)
        if relation.rstrip() != "=":
            raise ParseError(f"write: {keyword.rstrip()} {name} = ...")
        if keyword.lower().startswith("start"):
            k = self.index(name)
            self.variables[k] = replace(self.variables[k], start=numbers.precise(self._constant(value)))
        elif name in self.indices or name in self.definitions:
            raise ParseError(f"'{name}' is already in use; 'let' defines a new name, before its first use")
        else:
            self.definitions[name] = dict(value)

    def problem(self, name: str) -> Problem:
        if not self.variables:
            raise ParseError("there is no variable; a problem looks like: minimize x^2 - x", self.source.file)
        goal = self.goal or self.formula({})
        if self.caption and self.caption.endswith("=") and (title := re.split(r"\W", self.caption)[0]) in self.indices:
            message = f"'{title}' names the objective, and is a variable too; write: minimize {title}; {title} == ..."
            raise self.locate(ParseError(message), self.caption.start_pos or 0)
        bodies = [goal, *(row.body for row in self.constraints)]
        bodies += [entry for matrix in self.matrices for row in matrix.rows for entry in row]
        wanted, bound = goal.variables, set[int]().union(*(body.variables for body in bodies[1:]))
        self.check_names(self.declared, wanted | bound, self.strict)
        self.check_free_indices(self.declared - (self.typed - wanted - bound), wanted | bound, wanted)
        self.warn_of_imaginary_units(self.declared)
        bound |= {k for k, v in enumerate(self.variables) if v.lower > -math.inf or v.upper < math.inf}
        if not self.strict:
            self.warn_of_slips(self.declared, wanted, bound)
        return Problem._of(
            self.variables,
            goal,
            self.constraints,
            sense=self.sense,
            matrices=self.matrices,
            name=name,
            file=self.source.file,
        )


def _ends_with_name(clause: _Clause | None) -> bool:
    """Whether it is the `0 <= x` with which a list such as `0 <= x, y <= 1` would start."""
    if clause is None or len(clause.relations) != 1 or _direction(clause) == "==":
        return False
    first, last = clause.sides
    return isinstance(first, dict) and constant(first) is not None and bare_variable(last) is not None


def _direction(clause: _Clause) -> Relation | None:
    return RELATIONS.get(clause.relations[0].rstrip()) if clause.relations else None
