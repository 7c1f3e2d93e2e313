"""The words of one section of an LP file, and the numbers and relations that they spell."""

from __future__ import annotations

import math
import re
from typing import NoReturn

from popsolve.algebra import numbers
from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError
from popsolve.formats import diagnosis
from popsolve.modelling.problem import Relation

_TOKEN = re.compile(
    r"(?P<number>(?!1\.#[A-Z])(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
    r"|(?P<infinity>(?i:inf(?:inity)?|∞)(?![^\s\-+*^<>=\]]))"
    rf"|(?P<nan>1\.#[A-Z]++|(?i:{diagnosis.NAN.pattern})(?![^\s\-+*^<>=\]]))"  # Windows printed 1.#IND
    r"|(?P<remark>(?:[#%!]++(?!\S)|/[/*]))"
    r"|(?P<relation>[<>]=?|=[<>=]?|[≤≥])"
    r"|(?P<name>[^\s\d\-+*^/<>=:\[\].](?:[^\s\-+*^<>=≤≥:\[\]]++|\[[^\s\[\]^*]*+\])*+)"
    r"|(?P<mark>->|\S)"
)


class Tokens:
    """`at` is where the last one taken began."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self._left: list[re.Match[str]] = []  # the next one last

    def __bool__(self) -> bool:
        return bool(self._left)

    def load(self, start: int, end: int) -> None:
        self._left = list(_TOKEN.finditer(self.text, start, end))[::-1]

    def peek(self, ahead: int = 0) -> str:
        return self._left[-1 - ahead][0] if ahead < len(self._left) else ""

    def kind(self, ahead: int = 0) -> str | None:
        return self._left[-1 - ahead].lastgroup if ahead < len(self._left) else None

    def starts_line(self, ahead: int = 0) -> bool:
        """True at the end of the section too."""
        if ahead >= len(self._left):
            return True
        before = self._left[-ahead].start() if ahead else self.at
        return "\n" in self.text[before : self._left[-1 - ahead].start()]

    def take(self) -> str:
        self.at = self._left[-1].start()
        return self._left.pop()[0]

    def label(self) -> str | None:
        if self.peek(1) != ":":
            return None
        label = self.take()
        self.take()
        return label

    def relation(self) -> Relation:
        if self.kind() != "relation":
            self.fail("<=, >= or =")
        written = set(self.take())
        return "<=" if written & {"<", "≤"} else ">=" if written & {">", "≥"} else "=="

    def signs_ahead(self) -> int:
        count = 0
        while self.peek(count) in ("+", "-"):
            count += 1
        return count

    def sign(self) -> int:
        sign = 1
        while self.peek() in ("+", "-"):
            sign *= -1 if self.take() == "-" else 1
        return sign

    def number(self) -> Number:
        if self.kind() != "number":
            self.fail("a number")
        if self.text.startswith(",", self._left[-1].end()):
            self.take()
            raise ParseError("a comma cannot stand in a number; write decimals with a point, as in 2.5")
        return numbers.number(self.take())

    def value(self) -> Number:
        """With its sign. An infinity is a float."""
        sign = self.sign()
        if self.kind() != "infinity":
            return sign * self.number()
        self.take()
        return sign * math.inf

    def fail(self, wanted: str) -> NoReturn:
        if not self._left:
            raise ParseError(f"expected {wanted}, but found the end of the section")
        kind, found = self.kind(), self.take()[:40]
        if kind == "nan":
            raise diagnosis.not_a_number(found)
        if kind == "infinity":
            raise diagnosis.misplaced_infinity(found)
        if kind == "remark":
            raise ParseError(f"a comment starts with '\\' in this format, not with '{found}'")
        raise ParseError(f"expected {wanted}, but found {found!r}")
