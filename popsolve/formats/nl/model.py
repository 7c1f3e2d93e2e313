"""The segments of an .nl file."""

from __future__ import annotations

import math
from dataclasses import replace

from popsolve.algebra import numbers
from popsolve.algebra.graph import Sum, add_into
from popsolve.algebra.numbers import Number
from popsolve.errors import Error, ParseError, UnsupportedError
from popsolve.formats import source as sources
from popsolve.formats.nl.fields import BinaryFields, Fields, Header
from popsolve.formats.nl.operators import Operators
from popsolve.formats.nl.segments import SegmentCounts
from popsolve.formats.source import Source
from popsolve.modelling.problem import INFINITE_BOUND, Constraint, Problem, Relation, Sense, Variable

_SOS_SUFFIXES = ("sosno", "sos", "ref", "sosref")


def decode(data: bytes | str, file: str | None) -> Source:
    if isinstance(data, str) or data[:1] != b"b" or b"\0" in data[:8]:
        return sources.decode(data, file)
    sources.check_size(len(data), file)
    return Source(data.decode("latin-1"), file)


def read(source: Source, name: str) -> Problem:
    fields = None
    try:
        header = Header.of(source.text)
        fields = (BinaryFields if header.binary else Fields)(source.text, header)
        return _Model(source, header, fields).problem(name)
    except Error as error:
        if isinstance(fields, BinaryFields):
            error.file, error.message = source.file, f"at byte {fields.next:,}: {error.message}"
            raise
        raise source.locate(error, fields.at if fields else 0) from None


class _Model:
    def __init__(self, source: Source, header: Header, fields: Fields) -> None:
        self._source, self._header, self._fields = source, header, fields
        n, m, objectives = header.lines[1][:3]
        if not n or max(n, m, objectives) > len(source.text):
            raise ParseError("the header announces no variable, or more than the file can hold")
        self._operators = Operators(source, fields, n)
        self._variables = [Variable(f"x{k + 1}") for k in range(n)]
        self._bodies: list[Sum] = [{} for _ in range(m)]
        self._objectives: list[Sum] = [{} for _ in range(objectives)]
        self._sides: list[tuple[Number, Number]] = []
        self._sense: Sense = "min"
        self._counts = SegmentCounts(source, header)

    def problem(self, name: str) -> Problem:
        while letter := self._fields.letter():
            self._segment(letter)
        self._counts.check()
        self._operators.check_angles(self._variables)
        if any(group and not 0 <= group.start < group.stop <= len(self._variables) for group in self._header.integers):
            raise ParseError("the header announces more integers than it has room for")
        for k in (k for group in self._header.integers for k in group):
            self._variables[k] = self._variables[k].restricted("integer")
        if len(self._objectives) > 1:
            self._source.warn(f"only the first of the {len(self._objectives)} objectives counts", 0)
        objective = self._operators.formula(self._objectives[0] if self._objectives else {})
        rows = [row for k in range(len(self._bodies)) for row in self._rows(k)]
        return Problem._of(self._variables, objective, rows, sense=self._sense, name=name, file=self._source.file)

    def _segment(self, letter: str) -> None:
        fields, operators = self._fields, self._operators
        if letter in "CJ":
            k = fields.index(len(self._bodies), "constraint")
            self._add_part(letter, k, self._bodies[k])
        elif letter in "OG":
            k = fields.index(len(self._objectives), "objective")
            if letter == "O" and fields.integer() and not k:
                self._sense = "max"
            self._add_part(letter, k, self._objectives[k])
        elif letter == "V":
            k, count, _ = fields.integer(), fields.integer(), fields.integer()
            operators.define(k, add_into(self._linear(count), operators.expression()))
        elif letter == "r":
            self._counts.note(letter)
            self._sides = [self._range() for _ in self._bodies]
        elif letter == "b":
            self._counts.note(letter)
            self._variables = [v.within(*map(numbers.precise, self._range())) for v in self._variables]
        else:
            self._hint(letter)

    def _add_part(self, letter: str, k: int, body: Sum) -> None:
        """The nonlinear or the linear part of a constraint or an objective."""
        self._counts.note(letter, k)
        if letter in "JG":
            count = self._fields.integer()
            add_into(body, self._linear(count))
            self._counts.entries[letter] += count
        else:
            add_into(body, self._operators.expression())
        if letter == "C":
            self._counts.nonlinear_entries[k] = len(self._operators.mentioned)

    def _hint(self, letter: str) -> None:
        """The segments that change no problem, and those that are refused."""
        fields = self._fields
        if letter in "xd":
            for _ in range(fields.integer()):
                k = fields.index(len(self._variables if letter == "x" else self._bodies), "entry")
                value = fields.real(may_be_missing=True)
                if letter == "x" and abs(value) < math.inf:
                    self._variables[k] = replace(self._variables[k], start=float(value))
        elif letter in "kK":
            self._counts.note("k")
            for _ in range(fields.integer()):
                fields.integer()
        elif letter == "S":
            kind, count, name = fields.integer(), fields.integer(), fields.name()
            values = [(fields.integer(), fields.real() if kind & 4 else fields.integer())[1] for _ in range(count)]
            if name in _SOS_SUFFIXES and any(values):
                raise UnsupportedError("special ordered sets are not supported; state them with binary variables")
        elif letter == "F":
            _, _, _, name = fields.integer(), fields.integer(), fields.integer(), fields.name()
            raise UnsupportedError(f"imported functions such as {name[:40]}() are not supported")
        elif letter == "L":
            raise UnsupportedError("logical constraints are not supported; state them with binary variables")
        else:
            raise ParseError(f"{letter!r} starts no segment of an .nl file")

    def _linear(self, count: int) -> Sum:
        total: Sum = {}
        for _ in range(count):
            add_into(total, self._operators.variable(), self._operators.finite())
        return total

    def _range(self) -> tuple[Number, Number]:
        fields = self._fields
        if (kind := fields.letter()) == "5":
            raise UnsupportedError("complementarity constraints are not supported; write the product as an equation")
        if kind not in ("0", "1", "2", "3", "4"):
            raise ParseError("a range starts with a digit from 0 to 4")
        lower = fields.real() if kind in "024" else -math.inf
        return lower, fields.real() if kind in "01" else lower if kind == "4" else math.inf

    def _rows(self, k: int) -> list[Constraint]:
        lower, upper = self._sides[k]
        if lower == math.inf or upper == -math.inf:
            raise ParseError(f"no number meets constraint {k}: check the sign of infinity")
        sides: list[tuple[Relation, Number]] = [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
        return [
            Constraint(f"c{k + 1}", self._operators.formula(add_into(dict(self._bodies[k]), {(): -side})), relation)
            for relation, side in sides
            if {">=": -side, "<=": side, "==": 0}[relation] < INFINITE_BOUND
        ]
