"""Where the sections of an LP file begin. No keyword is reserved, so each may also name a variable or a row."""

from __future__ import annotations

import re
from dataclasses import dataclass

from popsolve.errors import ParseError
from popsolve.formats.source import Source

_GAP = r"[ \t]++"
# By the kind of section. Where two spellings start alike, the longer comes first.
_SPELLINGS = {
    "min": r"min(?:imi[sz](?:e|ation)|imum)?",
    "max": r"max(?:imi[sz](?:e|ation)|imum)?",
    "rows": r"subject\s*+to|such\s*+that|s\.t\.?|st\.?",
    "lazy": rf"(?:lazy{_GAP}constraints?|delayed{_GAP}rows)(?:{_GAP}[0-9](?=[ \t]*+$))?",  # Gurobi adds a level
    "cuts": rf"(?:user|model){_GAP}cuts",
    "bounds": r"bounds?",
    "constraints": rf"general{_GAP}constraints?|gencons(?:trs?)?|g\.c\.",
    "sos": r"sos[12]?",
    "pwl": r"pwl(?:obj)?",
    "scenario": r"scenario",
    "partial": rf"partial{_GAP}integers?|p\.i\.",
    "general": r"gen(?:erals?|s)?",
    "integer": r"int(?:egers?|s)?",
    "binary": r"bin(?:ary|aries|s)?",
    "semiinteger": rf"semi(?:-|{_GAP})?integers?|semi-?int|s\.i\.",
    "semi": rf"semi(?:(?:-|{_GAP})?continuous|s)?|s\.c\.",
    "end": r"end",
}
OBJECTIVES = ("min", "max")
ROWS = ("rows", "lazy", "cuts")
LISTS = ("general", "integer", "binary", "semiinteger", "semi")
_TAKE_A_SIGN = (*OBJECTIVES, *ROWS, "bounds")  # on their own line, as in `min -x`

KEYWORD = re.compile("|".join(f"(?P<{kind}>{spelling})" for kind, spelling in _SPELLINGS.items()), re.IGNORECASE)
# A keyword as a whole word, which may follow its coefficient without a blank.
_WORD = re.compile(rf"(?<![^\s\-+*\[<>=:])[0-9.]*+(?:{KEYWORD.pattern})(?![^\s\-+*^\]<>=:])", re.I | re.MULTILINE)
_AS_OPERAND = re.compile(r"[ \t]*+(?:[<>=^*\]]|free\b)", re.IGNORECASE)
_NEXT_LINE = re.compile(r"\s*\n(?P<indent>[ \t]*+)(?P<text>.*)")
_NO_BLANK = re.compile(r"\S")
_FARTHEST = 1000  # characters to either side of a word that are looked at


@dataclass(frozen=True)
class Heading:
    """A keyword that starts a line. `rest` is what follows it there; a colon counts to the heading."""

    kind: str
    word: str
    start: int
    end: int
    indent: int
    colon: bool
    rest: str

    @property
    def may_be_a_name(self) -> bool:
        return not re.search(r"[\s-]", self.word)


def headings(source: Source, text: str) -> list[Heading]:
    """In order, up to End. The first one starts the file."""
    layout, found = _Layout(source, text), list[Heading]()
    for candidate in layout.candidates:
        if not found or layout.is_heading(candidate, found[-1]):
            found.append(candidate)
            if candidate.kind == "end":
                break
    if not found or text[: found[0].start].strip():
        raise source.locate(_no_objective(text), len(text) - len(text.lstrip()), text)
    return found


def _no_objective(text: str) -> ParseError:
    if ";" in text and re.search(r"^\s*(?:min|max)\w*[ \t]*:", text[:_FARTHEST], re.IGNORECASE | re.MULTILINE):
        return ParseError("this is lp_solve's LP format; popsolve reads CPLEX's, with Minimize, Subject To and End")
    return ParseError("an LP file starts with Minimize or Maximize, at the start of a line; a comment starts with '\\'")


class _Layout:
    """The keywords of a file: those that may be headings, and those that are shown to be variables somewhere."""

    def __init__(self, source: Source, text: str) -> None:
        self._source, self._text = source, text
        self.candidates: list[Heading] = []
        self._variables: set[str] = set()
        for match in _WORD.finditer(text):
            self._sort(match)
        self._last = dict.fromkeys(_SPELLINGS, 0) | {word.kind: word.start for word in self.candidates}

    def _sort(self, match: re.Match[str]) -> None:
        kind = match.lastgroup or ""
        word, (start, end) = match[kind], match.span(kind)
        above, _, left = self._text[max(start - _FARTHEST, 0) : start].rpartition("\n")
        right = self._text[end : end + _FARTHEST].partition("\n")[0]
        rest = right.strip()
        colon = rest.startswith(":")
        if colon and (left.strip() or rest != ":"):
            return  # the name of a row
        signed = rest.startswith(("+", "-")) and kind not in _TAKE_A_SIGN
        awaited = above.rstrip().endswith(tuple("+-*[<>=")) and bool(left or rest)
        if left.strip() or signed or awaited or _AS_OPERAND.match(right):
            self._variables.add(word)
        else:
            end += right.find(":") + 1 if colon else 0
            self.candidates.append(Heading(kind, word, start, end, len(left), colon, "" if colon else rest))

    def is_heading(self, word: Heading, current: Heading) -> bool:
        """`current` heads the section in which the word stands."""
        if word.colon and word.may_be_a_name:
            return not self._is_label(word, current)
        indented = word.indent > current.indent
        if indented and self._is_whole_objective(word, current):
            self._variables.add(word.word)
        if not word.may_be_a_name or word.word not in self._variables:
            if indented and current.kind in LISTS and word.kind != "end":
                self._warn(word, "a heading", "if it is a variable, move it from the start of its line")
            return True
        if indented or word.kind in OBJECTIVES:
            return False
        if current.kind in LISTS:
            return self._ends_list(word, current)
        if current.kind in OBJECTIVES:
            return self._ends_objective(word, current)
        starts_row = word.rest.startswith(("+", "-")) or (word.kind != "bounds" and re.search("[<>=]", word.rest))
        return not starts_row

    def _is_whole_objective(self, word: Heading, current: Heading) -> bool:
        """Gurobi gives the objective no name, and a coefficient of 1 no number."""
        later_rows = word.start < self._last["rows"]
        return word.may_be_a_name and current.kind in OBJECTIVES and later_rows and self._is_first(word, current)

    def _is_label(self, word: Heading, current: Heading) -> bool:
        """For a keyword and a colon, alone on their line. Pyomo lays out the names of rows so."""
        if current.kind in OBJECTIVES:
            return self._is_first(word, current)
        if current.kind not in ROWS:
            return False
        if word.kind != "bounds":
            return bool(re.search("[-+<>=]", self._next_line(word)[1]))
        if word.indent > current.indent:
            self._warn(word, "the name of a row", "if it is a heading, leave out the colon")
        return word.indent > current.indent

    def _ends_objective(self, word: Heading, current: Heading) -> bool:
        if not self._is_first(word, current):
            return True
        if word.kind != "rows" or word.rest:
            return False
        self._warn(word, "a heading", "if it is the variable, indent its line")
        return True

    def _ends_list(self, word: Heading, current: Heading) -> bool:
        """Most writers indent a list. PuLP does not, and HiGHS writes empty lists under lower-case headings."""
        if word.kind == "end":
            return word.start == self._last["end"]
        above = self._text[max(current.end, word.start - _FARTHEST) : word.start].rstrip()
        last_entry = above.rpartition("\n")[2] if "\n" in above else ""
        if max(len(last_entry) - len(last_entry.lstrip()), self._next_line(word)[0]) > word.indent:
            return True
        if word.rest or not (word.word + current.word).islower():
            self._warn(word, "the variable", "if it is a heading, spell it otherwise")
            return False
        self._warn(word, "a heading", "if it is the variable, indent its line")
        return True

    def _is_first(self, word: Heading, current: Heading) -> bool:
        return not _NO_BLANK.search(self._text, current.end, word.start)

    def _next_line(self, word: Heading) -> tuple[int, str]:
        """Its indent and its text."""
        line = _NEXT_LINE.search(self._text, word.end, word.end + _FARTHEST)
        return (len(line["indent"]), line["text"]) if line and line["text"] else (0, "")

    def _warn(self, word: Heading, reading: str, advice: str) -> None:
        self._source.warn(f"'{word.word}' is read as {reading} here; {advice}", word.start, self._text)
