"""The comments of an LP file, and what writers hide in them."""

from __future__ import annotations

import re

from popsolve.formats.omissions import warn_of_omitted_rows
from popsolve.formats.source import Source

# A comment ends with its line, even one that starts with \*. It goes on only to a *\ that ends a line without a
# comment of its own, since that line could mean nothing else.
_BLOCK = r"\\\*(?!.*\*\\).*+\n(?:(?![^\\\n]*\*\\[ \t]*$)(?!.*\\\*).*+\n)*+[^\\\n]*\*\\[ \t]*$"
_COMMENT = re.compile(rf"{_BLOCK}|\\.*", re.MULTILINE)
_TEXT_AFTER_CLOSING = re.compile(r"\\\*(?>.*?\*\\)[ \t]*+[^\s\\*]")
_GLPK_CONSTANT = re.compile(r"\\\* constant term = (\S+) \*\\")


def without_comments(source: Source) -> str:
    """The text with blanks in their place."""

    def blanked(comment: re.Match[str]) -> str:
        if _TEXT_AFTER_CLOSING.match(comment[0]):
            source.warn("a comment ends with its line, so the text after '*\\' is left out too", comment.start())
        elif constant := _GLPK_CONSTANT.match(comment[0]):
            message = f"the objective lacks the constant {constant[1][:40]}, which GLPK wrote as a comment"
            source.warn(message, comment.start())
        return re.sub(".", " ", comment[0])

    warn_of_omitted_rows(source, "\\")
    return _COMMENT.sub(blanked, source.text)
