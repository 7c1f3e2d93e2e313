"""The header of an .nl file, and the letters and numbers that follow it as text or in binary."""

from __future__ import annotations

import math
import re
import struct
from typing import Any, NamedTuple

from popsolve.algebra import numbers
from popsolve.algebra.numbers import Number
from popsolve.errors import ParseError, UnsupportedError
from popsolve.formats import diagnosis

_LINES = 10  # of the header
_FIELD = re.compile(r"(?:\s++|#.*)*+([^\s#]*)")
_NUMBER = re.compile(r"([-+]?)(?:((?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?)|inf(?:inity)?)", re.IGNORECASE)
_CUT_SHORT = "the file ends in the middle of a segment: it has been cut short"


class Header(NamedTuple):
    """`lines[k]` has the numbers of line k + 1, and then zeros."""

    binary: bool
    lines: list[list[int]]
    end: int

    @classmethod
    def of(cls, text: str) -> Header:
        if text[:1] not in ("g", "b"):
            raise ParseError("an .nl file starts with g or b, as AMPL, Pyomo and JuMP write it")
        lines, end = list[list[int]](), 1
        for _ in range(_LINES):
            start, end = end, text.find("\n", end) + 1
            words = text[start:end].partition("#")[0].split()
            counts = [int(word) for word in words if word.isascii() and word.isdigit() and len(word) < 10]
            if not end or (lines and not 2 <= len(counts) == len(words)):
                raise ParseError(f"line {len(lines) + 1} of the ten that make up the header must be a list of counts")
            lines.append(counts + [0] * 6)
        return cls(text[0] == "b", lines, end)

    @property
    def options(self) -> list[int]:
        return self.lines[0][1 : 1 + self.lines[0][0]]

    @property
    def integers(self) -> list[range]:
        """They end each group of variables: nonlinear everywhere, in constraints, in objectives; and all of them."""
        (n, *_), (constraints, objectives, both, *_), (binary, integer, *counts) = (
            self.lines[1],
            self.lines[4],
            self.lines[6],
        )
        ends = (both, constraints, max(constraints, objectives), n)
        return [range(end - count, end) for end, count in zip(ends, (*counts[:3], binary + integer), strict=True)]


class Fields:
    """As text. `at` is where the last one began."""

    def __init__(self, text: str, header: Header) -> None:
        self.text, self.at, self.next = text, header.end, header.end

    def letter(self) -> str:
        """Empty at the end."""
        word = self._word(needed=False)
        self.next = self.at + len(word[:1])
        return word[:1]

    def integer(self, short: bool = False) -> int:
        if not re.fullmatch("-?[0-9]{1,18}", word := self._word()):
            raise ParseError(f"expected a whole number, but found {word[:40]!r}")
        return int(word)

    def real(self, may_be_missing: bool = False) -> Number:
        """An infinity is a float, and so is a NaN where it is allowed."""
        value = self._real()
        if isinstance(value, float) and math.isnan(value) and not may_be_missing:
            raise diagnosis.not_a_number("nan")
        return value

    def _real(self) -> Number:
        if not (match := _NUMBER.fullmatch(word := self._word())):
            if diagnosis.NAN.fullmatch(word.lstrip("+-")):
                return math.nan
            raise ParseError(f"expected a number, but found {word[:40]!r}")
        size = numbers.number(match[2]) if match[2] else math.inf
        return -size if match[1] == "-" else size

    def name(self) -> str:
        return self._word()

    def index(self, count: int, of: str) -> int:
        if not 0 <= (k := self.integer()) < count:
            raise ParseError(f"there is no {of} {k}: the header announces {count}")
        return k

    def _word(self, needed: bool = True) -> str:
        match: Any = _FIELD.match(self.text, self.next)
        self.at, self.next = match.span(1)
        if needed and not match[1]:
            raise ParseError(_CUT_SHORT)
        return str(match[1])


class BinaryFields(Fields):
    """`text` has a character for each byte."""

    def __init__(self, text: str, header: Header) -> None:
        super().__init__(text, header)
        if (arithmetic := header.lines[5][2]) > 2:
            raise UnsupportedError("this binary .nl file is not in IEEE arithmetic; write it as text")
        self._data, self._order = text.encode("latin-1", "replace"), ">" if arithmetic == 2 else "<"

    def letter(self) -> str:
        self.next += 1
        return self.text[self.next - 1 : self.next]

    def integer(self, short: bool = False) -> int:
        return int(self._unpack("h" if short else "i"))

    def _real(self) -> Number:
        return numbers.from_float(value) if math.isfinite(value := self._unpack("d")) else value

    def name(self) -> str:
        return str(self._unpack(f"{max(self.integer(), 0)}s").decode("latin-1"))

    def _unpack(self, kind: str) -> Any:
        start, self.next = self.next, self.next + struct.calcsize(self._order + kind)
        if self.next > len(self._data):
            raise ParseError(_CUT_SHORT)
        return struct.unpack_from(self._order + kind, self._data, start)[0]
