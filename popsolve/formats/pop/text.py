"""From mathematics as people type it to the text that grammars/pop.lark describes."""

from __future__ import annotations

import re
from bisect import bisect_right

from popsolve.errors import Error, ParseError
from popsolve.formats.pop.lines import end_statements
from popsolve.formats.source import Source

IMPLIED = "\u00b7"

_COMMENT = re.compile(r"#.*|^[ \t]*(?:%|//).*", re.MULTILINE)
# Before a sign or an operator, `st` might be a variable: the reader refuses it there.
_SUBJECT_TO = re.compile(
    r"\b(?=s)(?:subject[ \t_]*to\b|such[ \t]+that\b|s\.[ \t]?t\b\.?|st\b\.?(?![ \t]*[-+*/^<>=]))[ \t]*:?", re.IGNORECASE
)
# The headings of LP files say nothing that their statements do not.
_HEADING = re.compile(
    r"^[ \t]*+(?:(?:constraints|bounds|end)[ \t:]*+$|where[ \t]++(?=\w))", re.IGNORECASE | re.MULTILINE
)
_SAME_LENGTH = str.maketrans(f"{IMPLIED}×⋅∗–ℝℤ", "****-RZ")
_SPELT = {"≤": "<=", "≥": ">=", "⪰": ">>", "≽": ">>", "⪯": "<<", "≼": "<<", "∈": " in ", "∞": "inf", "…": "..."}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FACTOR_FOLLOWS = r"[ \t]*+(?=[(a-zA-Zà-öø-ÿΑ-ω])(?!(?i:in|is|real|free|binary|integer|spin|nonnegative|for)\b)"
_REWRITTEN = re.compile(
    rf"(?P<symbol>[{''.join(_SPELT)}])"
    rf"|(?P<raised>[{_RAISED}]++)(?P<then>{_FACTOR_FOLLOWS})?"
    rf"|(?:\)|(?<![\w.])(?>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?))(?P<gap>{_FACTOR_FOLLOWS})"
    r"|(?P<mark>[<>=;,])"
)


class PopText:
    """`text` is for the parser. Rewriting moves things, so `locate` finds the way back to the source."""

    def __init__(self, source: Source) -> None:
        self.source = source
        text = _COMMENT.sub("", source.text)
        text = text if text.isascii() else text.translate(_SAME_LENGTH)
        if gams := re.search(r"=[EGL]=|(?<=\s)=[egl]=(?=\s)", text):  # would pass for a chain through a variable E
            raise source.locate(
                ParseError("this is GAMS; name the file .gms, or write ==, >= and <="), gams.start(), text
            )
        for words in (_HEADING, _SUBJECT_TO):
            text = words.sub(lambda match: ";".ljust(len(match[0])), text)
        self._lines = re.sub(r"\band\b", ",  ", text)
        self._ends, self._shifts = [0], [0]  # from each position in `text` on, so many characters were added
        self._related = False  # whether a relation stands to the left, in this clause
        self.text = _REWRITTEN.sub(self._rewrite, end_statements(source, self._lines))

    def locate(self, error: Error, position: int) -> Error:
        return self.source.locate(error, position - self._shifts[bisect_right(self._ends, position) - 1], self._lines)

    def _rewrite(self, match: re.Match[str]) -> str:
        if match["mark"]:
            self._related = match[0] in "<>="
            return match[0]
        if match["symbol"]:
            new = _SPELT[match[0]]
            self._related |= new[0] in "<>"
        elif match["raised"]:
            new = "^" + "".join(str(_RAISED.index(digit)) for digit in match["raised"])
            new += "" if match["then"] is None else match["then"] + IMPLIED
        elif match["gap"] and self._related:  # `x >= 1 y >= 0` and `x <= 5 kg` hold no product
            return match[0]
        elif not match["gap"] and re.match(r"[\d.][dD][-+]?\d", match.string[match.end() - 1 : match.end() + 3]):
            message = "this may be a Fortran number or a product; write 1e-3 for the one, and 1*d - 3 for the other"
            raise self.source.locate(ParseError(message), match.start(), self._lines)
        else:
            new = match[0] + IMPLIED
        self._shifts.append(self._shifts[-1] + len(new) - len(match[0]))
        self._ends.append(match.end() + self._shifts[-1])
        return new
