"""A run against its baseline."""

from __future__ import annotations

from dataclasses import replace

from popsolve.batch.compare import Rules, compare, fails_as_before
from popsolve.batch.expected import Expected
from popsolve.batch.matching import match
from popsolve.batch.optima import parse_optima
from popsolve.batch.saved import parse_lines
from popsolve.errors import ParseError, UsageError
from popsolve.formats.textfile import read_text
from popsolve.report.summary import Difference, Summary
from popsolve.report.words import status_words


def read_baseline(path: str) -> list[Expected]:
    """The content tells a saved run from a CSV. Of several results for one file, the last stands."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        saved = (Expected.of(replace(line.result, solutions=[], steps=[])) for line in parse_lines(text, path))
        rows = list({row.name: row for row in saved}.values())
    else:
        rows = parse_optima(text, path) if text.strip() else []
    if not rows:
        raise ParseError("the baseline lists no problem, so it would let anything pass", path)
    return rows


class Baseline:
    """Read and matched to the files before the run, so that a fault in it costs no work."""

    def __init__(self, path: str, files: list[str], rules: Rules) -> None:
        self._path, self._rules = path, rules
        rows = {row.name: row for row in read_baseline(path)}
        if rules.max_slowdown and not any(row.run for row in rows.values()):
            raise UsageError("--max-slowdown needs a saved run as the baseline: a CSV of optima has no times", path)
        self._expected = {file: rows.pop(name) for file, name in match(list(rows), files, path).items()}
        if rules.allow_missing and not self._expected:
            raise UsageError("the baseline names none of these problems, so it would let anything pass", path)
        self._missing = [] if rules.allow_missing else list(rows.values())

    def judge(self, summary: Summary) -> Summary:
        differences, excused = [], set()
        for result in summary.results:
            file = result.file or result.problem
            if (expected := self._expected.get(file)) is None:
                differences.append(Difference(file, "change", "not in the baseline", "-", status_words(result)))
                continue
            differences += compare(expected, result, self._rules)
            if fails_as_before(expected, result):
                excused.add(file)
        for row in self._missing:
            differences.append(Difference(row.name, "regression", "missing from this run", row.status or "-", "-"))
        return replace(summary, baseline=self._path, differences=differences, excused=frozenset(excused))
