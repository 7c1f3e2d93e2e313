"""What the sections of an LP file state."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

from popsolve.algebra import numbers
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum, add_into
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats.lp import sections, slips
from popsolve.formats.lp.comments import without_comments
from popsolve.formats.lp.expressions import Expressions
from popsolve.formats.lp.sections import Heading
from popsolve.formats.lp.tokens import Tokens
from popsolve.formats.source import Source
from popsolve.modelling.problem import (
    INFINITE_BOUND,
    Constraint,
    Problem,
    Relation,
    Sense,
    Variable,
    lower_bound,
    upper_bound,
)

_MIRRORED: dict[Relation, Relation] = {"<=": ">=", ">=": "<=", "==": "=="}
_MOST_SLIPS = 4  # doubtful names that are warned of


def read(source: Source, name: str, readers_differ: bool = True) -> Problem:
    """`readers_differ` asks for a warning wherever CPLEX reads the text otherwise than Gurobi and HiGHS do."""
    text = without_comments(source)
    headings, tokens = sections.headings(source, text), Tokens(text)
    model = _Model(source, tokens, readers_differ)
    try:
        for heading, end in zip(headings, [*(later.start for later in headings[1:]), len(text)], strict=True):
            if heading.kind != "end":
                model.section(heading, end)
        if headings[-1].kind != "end":
            source.warn("the file has no End, so it may have been cut short", len(text.rstrip()), text)
        elif rest := text[headings[-1].end :].lstrip():
            source.warn("the text after End is left out", len(text) - len(rest), text)
        return model.problem(name)
    except Error as error:
        raise source.locate(error, tokens.at, text) from None


class _Model:
    def __init__(self, source: Source, tokens: Tokens, readers_differ: bool) -> None:
        self._source, self._tokens, self._readers_differ = source, tokens, readers_differ
        self._expressions = Expressions(source, tokens)
        self._graph = self._expressions.graph
        self._objective: Formula | None = None
        self._sense: Sense = "min"
        self._rows: list[Constraint] = []
        # Each of these is by the index of a variable.
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._upper_positions: dict[int, int] = {}
        self._listed: dict[str, dict[int, int]] = {kind: {} for kind in sections.LISTS}  # positions

    def section(self, heading: Heading, end: int) -> None:
        tokens = self._tokens
        tokens.load(heading.end, end)
        tokens.at = heading.start
        if heading.kind in sections.OBJECTIVES:
            self._read_objective("max" if heading.kind == "max" else "min")
        elif heading.kind == "cuts":
            self._skip_cuts()
        while tokens:
            if heading.kind in sections.ROWS:
                self._rows += self._row()
            elif heading.kind == "bounds":
                self._bound()
            elif heading.kind in sections.LISTS:
                k = self._expressions.variable()
                self._listed[heading.kind].setdefault(k, tokens.at)
            else:
                raise UnsupportedError(f"the section {heading.word} is not supported; state it with binary variables")

    def _read_objective(self, sense: Sense) -> None:
        tokens = self._tokens
        if self._objective is not None or (tokens.peek() + tokens.peek(1)).lower() == "multi-":
            raise UnsupportedError("several objectives are not supported")
        tokens.label()
        self._objective, self._sense = Formula(self._expressions.sum(), self._graph), sense
        if tokens:
            tokens.fail("a term, or Subject To on a new line")
        if self._readers_differ and self._expressions.undivided is not None:
            message = "no '/ 2' follows this bracket, so it counts in full; CPLEX would halve it all the same"
            self._warn(message, self._expressions.undivided)

    def _skip_cuts(self) -> None:
        if self._tokens:
            self._warn("the user cuts are left out; if they exclude points, move them to Subject To", self._tokens.at)
        while self._tokens:
            self._row()

    def _row(self) -> list[Constraint]:
        tokens, rows = self._tokens, list[Constraint]()
        name = tokens.label() or f"c{len(self._rows) + 1}"
        if self._starts_with_infinity():
            edge, relation = tokens.value(), tokens.relation()
            left = self._expressions.sum()
            rows += self._compared(name, left, _MIRRORED[relation], edge)
        else:
            left = self._expressions.sum()
        relation = tokens.relation()
        if left and not any(left) and not self._ends_with_number():  # a range: 1 <= x + y <= 2
            middle = self._expressions.sum()
            rows += self._compared(f"{name}_low", add_into(left, middle, -1), relation, 0)
            left, relation = middle, tokens.relation()
        rows += self._compared(name, left, relation, tokens.value())
        if tokens.peek() == "->":
            tokens.take()
            raise UnsupportedError("indicator constraints are not supported; multiply the row by its binary variable")
        if not tokens.starts_line() and tokens.peek(1) != ":":
            tokens.fail("the end of the row: only a number may stand to the right of its relation")
        return rows

    def _starts_with_infinity(self) -> bool:
        """As the range `-inf <= x + y <= 2` does."""
        ahead = self._tokens.signs_ahead()
        return self._tokens.kind(ahead) == "infinity" and self._tokens.kind(ahead + 1) == "relation"

    def _ends_with_number(self) -> bool:
        """Whether a number is all that is left of the row."""
        tokens, ahead = self._tokens, self._tokens.signs_ahead()
        is_last = tokens.starts_line(ahead + 1) or tokens.peek(ahead + 2) == ":"
        return tokens.kind(ahead) in ("number", "infinity") and is_last

    def _compared(self, name: str, left: Sum, relation: Relation, right: Number) -> list[Constraint]:
        """The constraint, or none if it always holds."""
        if abs(right) < INFINITE_BOUND:
            return [Constraint(name, Formula(add_into(dict(left), {(): -right}), self._graph), relation)]
        if relation == "==" or (right > 0) != (relation == "<="):
            raise ParseError("no number meets this constraint: check the sign of infinity")
        return []

    def _bound(self) -> None:
        tokens = self._tokens
        if tokens.kind() != "name":
            value, relation, k = tokens.value(), tokens.relation(), self._expressions.variable()
            self._set(k, _MIRRORED[relation], value)
            if tokens.kind() == "relation":
                self._set(k, tokens.relation(), tokens.value())
        elif tokens.peek(1).lower() == "free":
            k = self._expressions.variable()
            tokens.take()
            self._lower[k], self._upper[k] = -math.inf, math.inf
        else:
            self._set(self._expressions.variable(), tokens.relation(), tokens.value())

    def _set(self, k: int, relation: Relation, value: Number) -> None:
        if relation != "<=":
            self._lower[k] = lower_bound(numbers.precise(value))
        if relation != ">=":
            self._upper[k] = upper_bound(numbers.precise(value))
            self._upper_positions[k] = self._tokens.at

    def problem(self, name: str) -> Problem:
        if not self._expressions.indices:
            raise ParseError("there is no variable")
        self._warn_of_slips()
        self._warn_of_open_integers()
        variables = [self._variable(written, k) for written, k in self._expressions.indices.items()]
        objective = self._objective or Formula({}, self._graph)
        return Problem._of(variables, objective, self._rows, sense=self._sense, name=name, file=self._source.file)

    def _variable(self, name: str, k: int) -> Variable:
        variable = Variable(name, self._lower.get(k, 0.0), self._upper.get(k, math.inf))
        kinds = {kind for kind, listed in self._listed.items() if k in listed}
        if kinds - {"semi"}:
            variable = variable.restricted("binary" if "binary" in kinds else "integer")
        if kinds & {"semi", "semiinteger"}:
            return self._or_zero(variable, k)
        if variable.upper < 0 and k not in self._lower:
            message = f"'{name}' has an upper bound below 0, and still the lower bound 0 of LP files"
            self._warn(message, self._upper_positions[k])
        return variable

    def _or_zero(self, variable: Variable, k: int) -> Variable:
        """A semi-continuous variable is 0, or beyond the bound b that is nearer to 0: x (x - b) >= 0."""
        lower, upper = (variable.lower, variable.upper) if variable.lower <= variable.upper else (0.0, 0.0)
        if lower > 0 or upper < 0:
            body = Formula({(k, k): 1, (k,): -numbers.meant(lower if lower > 0 else upper)}, self._graph)
            self._rows.append(Constraint(f"{variable.name}_semi", body, ">="))
        return replace(variable, lower=min(lower, 0.0), upper=max(upper, 0.0))

    def _warn_of_slips(self) -> None:
        indices, first_uses = self._expressions.indices, self._expressions.first_uses
        bounded = self._lower.keys() | self._upper.keys()
        only_listed = {k for listed in self._listed.values() for k, at in listed.items() if at == first_uses[k]}
        only_listed -= bounded
        doubts = ((name, slips.doubt(name, indices, k in only_listed)) for name, k in indices.items())
        for name, doubt in islice(((name, doubt) for name, doubt in doubts if doubt), _MOST_SLIPS):
            self._warn(f"'{name[:40]}' is read as the name of a variable; {doubt}", first_uses[indices[name]])

    def _warn_of_open_integers(self) -> None:
        listed, bounded = self._listed["integer"], self._upper.keys() | self._listed["binary"].keys()
        names = [name for name, k in self._expressions.indices.items() if k in listed and k not in bounded]
        if names and self._readers_differ:
            message = f"the integer '{names[0]}' has no upper bound, where CPLEX would take 1; General leaves no doubt"
            self._warn(message, listed[self._expressions.indices[names[0]]])

    def _warn(self, message: str, position: int) -> None:
        self._source.warn(message, position, self._tokens.text)
