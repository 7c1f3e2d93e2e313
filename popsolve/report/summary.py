"""What the reports on a whole run read, and its tables as plain text."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from popsolve.report.diagnostic import one_line
from popsolve.report.facts import Grid
from popsolve.report.words import count, is_numerical, number, shared_depth, small, status_words
from popsolve.result import Result

STATUS_COLUMN = 3  # its index in `Summary.table`
_DIGITS = 7  # significant, of a bound or an objective


@dataclass(frozen=True)
class Difference:
    """One way in which a problem differs from its baseline. Only a regression fails the run."""

    file: str
    kind: Literal["regression", "improvement", "change"]
    what: str
    before: str
    after: str


@dataclass(frozen=True)
class Summary:
    results: list[Result]
    seconds: float = 0.0
    not_run: list[str] = field(default_factory=list)  # files that an interruption kept from starting
    baseline: str | None = None
    differences: list[Difference] = field(default_factory=list)
    excused: frozenset[str] = frozenset()  # files that fail as they did in the baseline

    @property
    def regressions(self) -> list[Difference]:
        return [difference for difference in self.differences if difference.kind == "regression"]

    @cached_property
    def _folder(self) -> str:
        files = [result.file or "" for result in self.results] + self.not_run
        paths = [file.split(os.sep) for file in files] or [[""]]
        return "".join(part + os.sep for part in paths[0][: shared_depth(paths)])

    def label(self, file: str | None) -> str:
        """The path without the folder that all problems share: short, and still unique."""
        return (file or "").removeprefix(self._folder)

    def table(self) -> Grid:
        header = ["problem", "size", "order", "status", "objective", "bound", "gap", "time"]
        rows = [
            [
                self.label(r.file) or r.problem,
                f"{r.size.variables}x{r.size.constraints}" if r.size else "-",
                str(r.relaxation.order) if r.relaxation else "-",
                status_words(r) + ("*" if is_numerical(r) else ""),
                number(r.objective, _DIGITS),
                number(r.bound, _DIGITS),
                small(r.gap),
                f"{r.seconds.total:.2f}",
            ]
            for r in self.results
        ]
        footnote = "size: variables x constraints; time in seconds"
        if any(map(is_numerical, self.results)):
            footnote += "; *: numerical, not verified"
        return Grid("", header, rows, "lrrlrrrr", footnote)

    def failures(self) -> Grid:
        rows = [[self.label(r.file), one_line(r.error)] for r in self.results if r.error]
        return Grid("Not solved", [], rows, "ll")

    def comparison(self) -> Grid:
        rows = [
            [self.label(d.file), d.kind, d.what, d.before, d.after]
            for d in sorted(self.differences, key=lambda d: d.kind != "regression")
        ]
        return Grid("Differences from the baseline", ["problem", "kind", "what", "baseline", "now"], rows, "lllrr")

    def outcome(self) -> str:
        """The comparison in one sentence."""
        if worse := len({difference.file for difference in self.regressions}):
            return f"FAILED: {count(worse, 'problem')} regressed against {self.baseline}."
        if self.not_run or any(result.stop_reason == "interrupted" for result in self.results):
            return f"Incomplete: no regression against {self.baseline} before the interruption."
        return f"Passed: no regression against {self.baseline}."
