"""From mathematics as people type it to the text that grammars/pop.lark describes."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter

from popsolve.errors import Error, ParseError
from popsolve.formats.functions import FUNCTIONS
from popsolve.formats.pop.families import WANTED, written_out
from popsolve.formats.pop.lines import end_statements
from popsolve.formats.pop.pasted import as_typed
from popsolve.formats.source import Source

IMPLIED = "\u00b7"

# After a formula, % starts a comment only before words: `k % 2` is a remainder, and `5 %` a percentage.
_COMMENT = re.compile(r"#.*|^[ \t]*(?:%|//).*|(?<=[\s;])%(?=[ \t%]*+(?:[^\W\d]{2}|\w+[ \t]+[^\W\d])).*", re.MULTILINE)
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


_DASHED = re.compile(r"(?m)^[ \t]*- +[^\W\d].*[<>≤≥].*")
_SPACED = re.compile(r"(?<![\w.])(?:[0-9.]++)?([^\W\d]\w*+)(?:\[[0-9,]*\])*+[ \t]++(?=([^\W\d]\w*+)( *\()?)")
_SHORT = re.compile(r"[^\W\d_](?:_?[0-9]*|_\w)")
_LISTING = re.compile(r"(?i)(?:^|;)\s*(?:real|free|bin|int|spin|nonnegative|var)\w*\b[\w\s,:\[\]]*+")
_WORDS = re.compile(
    r"(?i:(?:min|max)(?:imi[sz]e)?|in|is|for|let|start|inf|real|free|binary|integer|spin|nonnegative)|R|Z"
)
_COMPARED = 1000  # characters of a line


def _with_products(text: str) -> str:
    """`x y` is a product if both look like variables, so that no stray word passes for one."""
    if not _SPACED.search(text):
        return text
    lists = [match.span() for match in re.finditer(_LISTING.pattern, text, re.MULTILINE)]
    starts, counts = [start for start, _ in lists], Counter(re.findall(r"[^\W\d]\w*(?=\s*[-+*/^<>=\[,)])", text))

    def is_variable(word: str) -> bool:
        return bool(_SHORT.fullmatch(word) or counts[word] > 1 or word == "pi") and not (
            _WORDS.fullmatch(word) or word in FUNCTIONS
        )

    def product(match: re.Match[str]) -> str:
        if (k := bisect_right(starts, match.start())) and match.start() < lists[k - 1][1]:
            return match[0]
        before, after = (
            text[max(0, match.start() - _COMPARED) : match.start()],
            text[match.end() : match.end() + _COMPARED],
        )
        between = re.search(r"[<>=≤≥][^,;\n]*$", before) and re.match(r"[^,;\n]*[<>=≤≥]", after)
        factor = is_variable(match[2]) or (match[3] and match[2] in FUNCTIONS)
        return match[0][:-1] + IMPLIED if is_variable(match[1]) and factor and not between else match[0]

    return _SPACED.sub(product, text)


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
        text = as_typed(source, text)
        for words in (_HEADING, _SUBJECT_TO):
            text = words.sub(lambda match: ";".ljust(len(match[0])), text)
        text = re.sub(r"\band\b", ",  ", text)
        self._lines = _with_products(written_out(source, text) if WANTED.search(text) else text)
        self._words = Counter(re.findall(r"[^\W\d]\w*", self._lines))
        if len(dashes := _DASHED.findall(text)) > 1 and len(dashes) == len(re.findall("(?m)^.*[<>≤≥]", text)):
            message = "each constraint starts with '- ', which is read as a minus sign; leave out the marks of a list"
            source.warn(message, text.index(dashes[0]), text)
        self._ends, self._shifts = [0], [0]  # from each position in `text` on, so many characters were added
        self._related = False  # whether a relation stands to the left, in this clause
        self.text = _REWRITTEN.sub(self._rewrite, end_statements(source, self._lines))

    def locate(self, error: Error, position: int) -> Error:
        position = self._before_rewriting(position)
        start = self._lines.rfind("\n", 0, position) + 1
        new = self._lines[start : start + _COMPARED].partition("\n")[0]
        old = self.source.text.split("\n")[self._lines.count("\n", 0, position)][:_COMPARED]
        if (column := position - start) < _COMPARED and not old.startswith(new[: column + 1]):
            from difflib import SequenceMatcher

            blocks = SequenceMatcher(None, new, old, autojunk=False).get_matching_blocks()
            a, b, _ = next((block for block in blocks if column < block.a + block.size), blocks[-1])
            column = min(b + max(column - a, 0), len(old)) if len(old) != len(new) else column
        self.source.locate(error, position, self._lines).column = column + 1
        return error

    def warn(self, message: str, position: int) -> None:
        self.source.warn(message, self._before_rewriting(position), self._lines)

    def _before_rewriting(self, position: int) -> int:
        return position - self._shifts[bisect_right(self._ends, position) - 1]

    def _is_last_factor(self, match: re.Match[str]) -> bool:
        """Whether a known name or a bracket follows, and no further relation in this clause."""
        rest = re.split("[,;]", match.string[match.end() : match.end() + _COMPARED], maxsplit=1)[0]
        word = re.match(r"\w*", rest)[0]  # type: ignore[index]
        return (self._words[word] > 1 or word in FUNCTIONS) and not re.search(r"[<>=≤≥∈]|\bin\b", rest)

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
        elif (
            match["gap"] and self._related and not self._is_last_factor(match)
        ):  # `x >= 1 y >= 0` and `x <= 5 kg` hold no product
            return match[0]
        elif not match["gap"] and re.match(r"[\d.][dD][-+]?\d", match.string[match.end() - 1 : match.end() + 3]):
            message = "this may be a Fortran number or a product; write 1e-3 for the one, and 1*d - 3 for the other"
            raise self.source.locate(ParseError(message), match.start(), self._lines)
        else:
            new = match[0] + IMPLIED
        self._shifts.append(self._shifts[-1] + len(new) - len(match[0]))
        self._ends.append(match.end() + self._shifts[-1])
        return new
