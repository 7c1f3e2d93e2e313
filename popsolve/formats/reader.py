"""What the readers of all Lark grammars share: running the parser, and giving each error its place."""

from __future__ import annotations

from typing import Any

from lark import Token, UnexpectedInput

from popsolve.errors import Error, LimitError
from popsolve.formats import diagnosis, parsers
from popsolve.formats.source import Source


class Reader:
    """Has a method for each rule of its grammar. `view` is the source's text with the comments blanked."""

    grammar: str

    def __init__(self, source: Source, view: str) -> None:
        self.source, self.view = source, view
        self.at = 0  # where, in the text being parsed, an error raised now belongs

    def diagnose(self, text: str, position: int) -> tuple[Error, int]:
        """Why the parser stopped at the position, and where to point."""
        return diagnosis.in_expression(text, position)

    def parse(self, start: str, text: str, offset: int = 0) -> Any:
        """Parse the part of the view that begins at the offset. Errors leave with their place filled in."""
        self.at = 0
        try:
            if (deepest := diagnosis.too_deep(text)) is not None:
                self.at = deepest
                raise LimitError(f"brackets exceed the nesting limit of {diagnosis.MAX_NESTING:,} levels")
            return parsers.run(self.grammar, start, text, self)
        except UnexpectedInput as stop:
            at_end = getattr(getattr(stop, "token", None), "type", None) == "$END"
            position = len(text) if at_end else stop.pos_in_stream or 0
            error, position = self.diagnose(text, len(text) - len(text[position:].lstrip()))
            raise self.locate(error, offset + position) from None
        except Error as error:
            raise error if error.line else self.locate(error, offset + self.at) from None

    def locate(self, error: Error, position: int) -> Error:
        """The error, placed at an offset into the view."""
        return self.source.locate(error, position, self.view)

    def point_at(self, token: Token) -> None:
        self.at = token.start_pos or 0
