"""Systems of equations in PHCpack's format: a count, that many polynomials each ended by `;`, then any text."""

from __future__ import annotations

import re

from lark import Token

from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats import diagnosis
from popsolve.formats.arithmetic import Arithmetic
from popsolve.formats.source import Source
from popsolve.modelling.problem import Constraint, Problem, Variable

_HEADER = re.compile(r"\s*+([0-9]{1,9})(?:[ \t]+([0-9]{1,9}))?[ \t]*\n")
_FURTHER_POLYNOMIAL = re.compile(r"\s*+(?:[-+*/^().]\s*+|\w++\s*+(?!\w))+;", re.ASCII)


def read(source: Source, name: str) -> Problem:
    text = source.text
    header = _HEADER.match(text)
    if not header or not int(header[1]):
        message = "the first line must give the number of polynomials, and may give the number of variables after it"
        raise source.locate(ParseError(message), len(text) - len(text.lstrip()))
    count, end = int(header[1]), header.end()
    for found in range(count):
        if not (end := text.find(";", end) + 1):
            message = f"{count} polynomials are announced, but only {found} are ended by ';'"
            raise source.locate(ParseError(message), header.start(1))
    system = _System(source, text)
    rows = system.parse("program", text[header.end() : end], header.end())
    if further := _FURTHER_POLYNOMIAL.match(text[end : end + 100_000]):
        message = f"the first line announces {count} polynomials, so more polynomials from here on are left out"
        source.warn(message, end + len(further[0]) - len(further[0].lstrip()))
    if not system.indices or (header[2] and int(header[2]) != len(system.indices)):
        message = f"{header[2] or count} variables are announced, but the polynomials have {len(system.indices)}"
        raise source.locate(ParseError(message), header.start(2 if header[2] else 1))
    constraints = [Constraint(f"e{k}", row, "==") for k, row in enumerate(rows, 1)]
    return Problem._of(
        list(map(Variable, system.indices)), system.formula({}), constraints, name=name, file=source.file
    )


class _System(Arithmetic):
    grammar = "phc"

    def __init__(self, source: Source, view: str) -> None:
        super().__init__(source, view)
        self.indices: dict[str, int] = {}

    def lookup(self, name: str) -> Sum:
        if name in ("i", "I"):
            raise UnsupportedError(f"'{name}' is the imaginary unit in a .phc file, and coefficients must be real")
        diagnosis.check_is_no_number(name)
        return {(self.indices.setdefault(name, len(self.indices)),): 1}

    def equation(self, terms: Sum, semicolon: Token) -> Formula:
        self.point_at(semicolon)
        return self.formula(terms)

    def program(self, *rows: Formula) -> tuple[Formula, ...]:
        return rows
