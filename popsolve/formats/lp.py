"""CPLEX's LP format with quadratic terms in brackets, and the PIP format, in which any monomial may stand."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from popsolve.algebra import numbers
from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import MAX_DEGREE, Graph, Sum, add_into, check_degree
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats.source import Source
from popsolve.modelling.problem import Constraint, Problem, Relation, Sense, Variable, lower_bound, upper_bound

_COMMENT = re.compile(r"\\\*(?:[^*]|\*(?!\\)){0,10000}\*\\|\\.*")
_SECTION = re.compile(
    r"^[ \t]*+(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|lazy[ \t]+constraints)|(?P<bounds>bounds?)"
    r"|(?P<refused>general[ \t]+constraints?|genconstr?s?|sos|user[ \t]+cuts|pwl(?:obj)?|scenario)"
    r"|(?P<integer>gen(?:erals?)?|integers?)|(?P<binary>bin(?:ary|aries)?)|(?P<semi>semi(?:s|-continuous)?)|(?P<end>end))"
    r"(?:[ \t]*:[ \t]*$|(?=\s|\Z)(?![ \t]*(?:[:<>=^*]|free\b)))",
    re.IGNORECASE | re.MULTILINE,
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)|(?P<relation>[<>]=?|=[<>=]?)"
    r"|(?P<name>[^\s\d\-+*^/<>=:\[\].](?:[^\s\-+*^<>=:\[\]]++|\[[^\s\[\]^*]*+\])*+)|(?P<mark>->|\S)"
)
_INFINITY = ("inf", "infinity")


def read(source: Source, name: str) -> Problem:
    text = _COMMENT.sub(lambda comment: re.sub(".", " ", comment[0]), source.text)
    reader, heads = _Reader(source, text), list(_SECTION.finditer(text))
    try:
        if not heads or text[: heads[0].start()].strip():
            reader.at = len(text) - len(text.lstrip())
            raise ParseError("an LP file starts with Minimize or Maximize, at the start of a line")
        for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(text)], strict=True):
            reader.at = head.start(head.lastgroup or 0)
            if head.lastgroup == "end":
                if rest := text[head.end() :].strip():
                    source.warn("the text after End is left out", len(text.rstrip()) - len(rest), text)
                break
            reader.section(head, end)
        else:
            source.warn("the file has no End, so it may have been cut short", len(text.rstrip()), text)
        return reader.problem(name)
    except Error as error:
        raise source.locate(error, reader.at, text) from None


class _Reader:
    def __init__(self, source: Source, text: str) -> None:
        self._source, self._text, self._graph, self.at = source, text, Graph(), 0
        self._tokens: list[re.Match[str]] = []  # of the section, the next one last
        self._indices: dict[str, int] = {}
        self._variables: list[Variable] = []
        self._kinds: dict[str, set[int]] = {"integer": set(), "binary": set(), "semi": set()}
        self._rows: list[Constraint] = []
        self._objective: Formula | None = None
        self._sense: Sense = "min"
        self._floored: set[int] = set()
        self._negative: dict[int, int] = {}  # variables with an upper bound below 0, and where that stands

    def section(self, head: re.Match[str], end: int) -> None:
        kind, self._tokens = head.lastgroup or "", list(_TOKEN.finditer(self._text, head.end(), end))[::-1]
        if kind == "refused" and self._tokens:
            raise UnsupportedError(f"the section {head[kind]} is not supported; state it with binary variables")
        if kind in ("min", "max"):
            if self._objective is not None or self._peek().lower() == "multi":
                raise UnsupportedError("several objectives are not supported")
            self._label()
            self._objective, self._sense = Formula(self._sum(), self._graph), "max" if kind == "max" else "min"
            if self._tokens:
                self._fail("a term, or Subject To on a new line")
        while self._tokens:
            if kind == "rows":
                self._row()
            elif kind == "bounds":
                self._bound()
            else:
                self._kinds[kind].add(self._variable())

    def problem(self, name: str) -> Problem:
        if not self._variables:
            raise ParseError("there is no variable")
        for k in sorted(self._negative.keys() - self._floored - self._kinds["semi"]):
            message = f"'{self._variables[k].name}' has an upper bound below 0, and still the lower bound 0 of LP files"
            self._source.warn(message, self._negative[k], self._text)
        for kind in ("integer", "binary"):
            for k in self._kinds[kind]:
                self._variables[k] = self._variables[k].restricted(kind)
        for k in sorted(self._kinds["semi"]):
            self._allow_zero(k)
        objective = self._objective or Formula({}, self._graph)
        return Problem._of(self._variables, objective, self._rows, sense=self._sense, name=name, file=self._source.file)

    def _allow_zero(self, k: int) -> None:
        """A semi-continuous variable is 0, or beyond the bound b that is nearer to 0: x (x - b) >= 0."""
        old = self._variables[k]
        lower, upper = (old.lower, old.upper) if old.lower <= old.upper else (0.0, 0.0)
        self._variables[k] = replace(old, lower=min(lower, 0.0), upper=max(upper, 0.0))
        if lower > 0 or upper < 0:
            body = Formula({(k, k): 1, (k,): -numbers.meant(lower if lower > 0 else upper)}, self._graph)
            self._rows.append(Constraint(f"{old.name}_semi", body, ">="))

    def _row(self) -> None:
        name, left = self._label() or f"c{len(self._rows) + 1}", self._sum()
        relation = self._relation()
        if not any(left) and left and self._has_variable_before_relation():  # a range: 1 <= x + y <= 2
            middle = self._sum()
            self._add(f"{name}_low", add_into(left, middle, -1), relation, 0)
            left, relation = middle, self._relation()
        self._add(name, left, relation, self._value())
        if self._peek() == "->":
            self._take()
            raise UnsupportedError("indicator constraints are not supported; multiply the row by its binary variable")
        if self._tokens and self._peek(1) != ":" and "\n" not in self._text[self.at : self._tokens[-1].start()]:
            self._fail("the end of the row: only a number may stand to the right of its relation")

    def _has_variable_before_relation(self) -> bool:
        line = self._text[self.at : self.at + 10_000].partition("\n")[0]
        return len(re.findall("[<>=]+", line)) > 1

    def _add(self, name: str, left: Sum, relation: Relation, right: Number) -> None:
        if abs(right) < 1e20:
            self._rows.append(Constraint(name, Formula(add_into(dict(left), {(): -right}), self._graph), relation))
        elif relation == "==" or (right > 0) != (relation == "<="):
            raise ParseError("no number meets this constraint: check the sign of infinity")

    def _bound(self) -> None:
        if self._kind() != "name" or self._peek().lower() in _INFINITY:
            value, relation, k = self._value(), self._relation(), self._variable()
            self._set(k, {"<=": ">=", ">=": "<="}.get(relation, relation), value)
            if self._kind() == "relation":
                self._set(k, self._relation(), self._value())
        elif self._peek(1).lower() == "free":
            self._set(k := self._variable(), ">=", -math.inf)
            self._set(k, "<=", math.inf)
            self._take()
        else:
            self._set(self._variable(), self._relation(), self._value())

    def _set(self, k: int, relation: str, value: Number) -> None:
        if relation != "<=":
            self._variables[k] = replace(self._variables[k], lower=lower_bound(numbers.precise(value)))
            self._floored.add(k)
        if relation != ">=":
            self._variables[k] = replace(self._variables[k], upper=upper_bound(numbers.precise(value)))
            self._negative |= {k: self.at} if value < 0 else {}

    def _sum(self, bracketed: bool = False) -> Sum:
        total: Sum = {}
        while (
            self._tokens and self._kind() != "relation" and self._peek() != "]" and (not total or self._peek() in "+-")
        ):
            sign = self._sign()
            if self._peek() != "[" or bracketed:
                add_into(total, self._term(), sign)
                continue
            self._take()
            inner = self._sum(bracketed=True)
            if self._peek() != "]":
                self._fail("a term or ']'")
            self._take()
            if self._peek() == "/":
                self._take()
                if not (divisor := self._number()):
                    raise ParseError("division by zero")
                sign *= self._graph.reciprocal(divisor)
            add_into(total, inner or {(): 0}, sign)
        return total

    def _term(self) -> Sum:
        c, monomial = self._number() if (counted := self._kind() == "number") else 1, list[int]()
        while (self._kind() == "name" and self._peek(1) != ":") or self._peek() == "*" or not (counted or monomial):
            if self._peek() == "*" and (counted or monomial):
                self._take()
            k, power = self._variable(), 1
            if self._peek() == "^":
                self._take()
                if (power := self._number()) % 1:
                    raise UnsupportedError("an exponent in this format is a whole number")
            check_degree(len(monomial) + int(min(power, 10 * MAX_DEGREE)))
            monomial += [k] * int(power)
        return {tuple(sorted(monomial)): c}

    def _label(self) -> str | None:
        if self._peek(1) != ":":
            return None
        label = self._take()
        self._take()
        return label

    def _variable(self) -> int:
        if self._kind() != "name" or self._peek().lower() in _INFINITY:
            self._fail("a variable")
        if (name := self._take()) not in self._indices:
            self._indices[name] = len(self._variables)
            self._variables.append(Variable(name, lower=0.0))
        return self._indices[name]

    def _relation(self) -> Relation:
        if self._kind() != "relation":
            self._fail("<=, >= or =")
        return "<=" if "<" in (written := self._take()) else ">=" if ">" in written else "=="

    def _value(self) -> Number:
        sign = self._sign()
        if self._peek().lower() not in _INFINITY:
            return sign * self._number()
        self._take()
        return sign * math.inf

    def _sign(self) -> Number:
        sign = 1
        while self._peek() in ("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        return sign

    def _number(self) -> Number:
        if self._kind() != "number":
            self._fail("a number")
        if self._text.startswith(",", self._tokens[-1].end()):
            self._take()
            raise ParseError("a comma cannot stand in a number; write decimals with a point, as in 2.5")
        return numbers.number(self._take())

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[-1 - ahead][0] if ahead < len(self._tokens) else ""

    def _kind(self, ahead: int = 0) -> str | None:
        return self._tokens[-1 - ahead].lastgroup if ahead < len(self._tokens) else None

    def _take(self) -> str:
        self.at = self._tokens[-1].start()
        return self._tokens.pop()[0]

    def _fail(self, wanted: str) -> None:
        found = repr(self._take()[:40]) if self._tokens else "the end of the section"
        raise ParseError(f"expected {wanted}, but found {found}")
