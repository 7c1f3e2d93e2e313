"""Which line ends of a .pop file end a statement."""

from __future__ import annotations

import re

from popsolve.errors import ParseError
from popsolve.formats import diagnosis
from popsolve.formats.source import Source

_RELATION = re.compile(r"[<>=≤≥⪰⪯≽≼∈]|\bin\b", re.IGNORECASE)
_SENSE = r"(?:min|max)(?:imi[sz]e)?"
_KEYWORD = rf"{_SENSE}|binary|integer|spin|real|variables"
_OBJECTIVE = re.compile(rf"\s*{_SENSE}\b", re.IGNORECASE)
_DOMAIN = r"real|free|binary|integer|spin|nonnegative"
_DECLARATION = re.compile(
    rf"^\s*(?:{_DOMAIN}|bin|int|var|(?:binarie|integer|spin|variable)s?)\b(?!\s*+\[)[\w\s,:\[\]]*+$"
    rf"|[\w\]]\s++(?:{_DOMAIN})\s*+$",
    re.IGNORECASE,
)
_WAITING = re.compile(rf"(?:[-+*/^<>=≤≥⪰⪯≽≼∈,:\\]|\bin|(?:^|;)\s*(?:{_KEYWORD}))$", re.IGNORECASE)
_LOWER_HALF = re.compile(r"\s*(?:\w+\s*:)?[-+\s]*[\d.]+\s*[<>=≤≥]+[^<>=≤≥]*")
_UNCLEAR = (
    "it is unclear whether this line continues the statement above or starts a new one; "
    "end that statement with ';', or move this line's sign to the end of the line above"
)


def end_statements(source: Source, text: str) -> str:
    """The text with `;` for each line end that ends a statement.

    A statement goes on inside brackets, and when an operator ends its line or starts the next. Only + and - can
    also start a constraint; `_Statement.takes` decides about them.
    """
    lines = text.split("\n")
    ends = ["\n"] * len(lines)
    statement, previous, depth, position = _Statement(), None, 0, 0
    for k, line in enumerate(lines):
        content, start = line.strip(), position + len(line) - len(line.lstrip())
        position += len(line) + 1
        if not content:
            continue
        if line[0] == "*":
            raise source.locate(ParseError("a comment starts with '#'; indent a line that multiplies"), start, text)
        if previous is not None:
            continued = statement.takes(line, start, depth > 0 or bool(_WAITING.search(lines[previous].rstrip()[-40:])))
            if continued is None:
                raise source.locate(ParseError(_UNCLEAR), statement.loose[0] if statement.loose else start, text)
            if not continued:
                ends[previous], statement = ";", _Statement()
        depth += sum(map(line.count, "([{")) - sum(map(line.count, ")]}"))
        statement, previous = statement.after(line, depth), k
    if depth > 0 and (opened := diagnosis.open_bracket(text, len(text))) is not None:
        raise source.locate(ParseError(f"this '{text[opened]}' is never closed"), opened, text)
    return "".join(re.sub(r"\\(?=\s*$)", " ", line) + end for line, end in zip(lines, ends, strict=True))[:-1]


class _Statement:
    """What is known of the statement that the lines so far leave open."""

    def __init__(self) -> None:
        self.indent = 0
        self.empty, self.complete, self.lower_half = True, False, False
        self.closed = False  # a declaration, which no sign can continue
        self.loose: tuple[int, int] | None = None  # position and indent of a signed line that might start another

    def after(self, line: str, depth: int) -> _Statement:
        cut = line.rfind(";") + 1 if depth <= 0 else 0
        tail = line[cut:]
        state = _Statement() if cut and "]" not in tail else self
        if tail.strip():
            if state.empty:
                state.indent, state.lower_half = cut + _indent(tail), bool(_LOWER_HALF.fullmatch(tail))
                state.complete, state.closed = bool(_OBJECTIVE.match(tail)), bool(_DECLARATION.search(tail))
            state.empty = False
            state.complete |= bool(_RELATION.search(tail))
        return state

    def takes(self, line: str, position: int, waiting: bool) -> bool | None:
        """Whether the line belongs to this statement; None if it reads sensibly both ways."""
        first, related = line.lstrip()[0], bool(_RELATION.search(line.partition(";")[0]))
        if waiting or first in "*/^<>=≤≥⪰⪯≽≼∈,":
            return None if related and self.loose else True
        if first not in "+-" or self.empty or self.closed:
            return False
        if not self.complete:
            return True
        if not related:
            self.loose = self.loose or (position, _indent(line))
            return True
        if self.loose:
            return False if _indent(line) < self.loose[1] else None
        return None if self.lower_half and _indent(line) > self.indent else False


def _indent(line: str) -> int:
    return len(line[: len(line) - len(line.lstrip())].expandtabs())
