"""Whether an .nl file is whole. It has no mark at its end, so its segments are counted against its header."""

from __future__ import annotations

from collections import Counter

from popsolve.errors import ParseError
from popsolve.formats.nl.fields import Header
from popsolve.formats.source import Source

_MP_WORDING = "algcons"  # in the header's comments, where AMPL, Pyomo and JuMP write "constraints" or nothing


class SegmentCounts:
    def __init__(self, source: Source, header: Header) -> None:
        self._source, self._header = source, header
        self._segments: set[tuple[str, int]] = set()
        self.entries: Counter[str] = Counter()  # of the J and of the G segments
        self.nonlinear_entries: dict[int, int] = {}  # by constraint, the number of variables in its C segment

    def note(self, letter: str, index: int = 0) -> None:
        if (letter, index) in self._segments:
            raise ParseError(f"this {letter} segment repeats an earlier one")
        self._segments.add((letter, index))

    def check(self) -> None:
        if lack := self._lack():
            raise ParseError(f"the file lacks {lack}, which its header announces: it has been cut short")
        if not self._header.binary:
            last_line = self._source.text.rpartition("\n")[2]
            if last_line[-1:].strip() and "#" not in last_line:
                self._source.warn_of_open_end()

    def _lack(self) -> str | None:
        rows, objectives = self._header.lines[1][1:3]
        nonlinear_rows, (jacobian, gradients, *_) = self._header.lines[2][0], self._header.lines[7]
        for k in range(rows):
            if ("C", k) not in self._segments and (k < nonlinear_rows or ("J", k) not in self._segments):
                return f"the constraint C{k}"
        for k in range(objectives):
            if ("O", k) not in self._segments:
                return f"the objective O{k}"
        if ("b", 0) not in self._segments:
            return "the bounds of the variables"
        if rows and ("r", 0) not in self._segments:
            return "the sides of the constraints"
        if self.entries["J"] + self._unlisted_entries(gradients) < jacobian:
            return "linear terms of constraints"
        return "linear terms of objectives" if self.entries["G"] < gradients else None

    def _unlisted_entries(self, gradients: int) -> int:
        """SCIP counts the variables of a nonlinear constraint, but writes no J segment for it, and no k segment.

        Another writer's file that is cut just before its k segment looks the same, unless G segments should follow.
        """
        by_mp = _MP_WORDING in self._source.text[: self._header.end]
        if ("k", 0) in self._segments or not (gradients or by_mp):
            return 0
        return sum(count for k, count in self.nonlinear_entries.items() if ("J", k) not in self._segments)
