"""Collections of problems, solved by popsolve and by SCIP in one run."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import popsolve
from benchmarks import corpus, verdicts
from benchmarks.peers import has_package
from benchmarks.process import Run, worker
from benchmarks.report import Report
from benchmarks.servers import Record, is_closed, serving, side_by_side
from benchmarks.verdicts import TOLERANCE, Reference

HARD = {"boxqp": 0.75, "random": 0.8, "minlplib": 0.82, "large": 0.75, "power": 0.65, "maxcut": 0.23}
WRITTEN = {"cute": 0.92, "algebraic": 0.7, "transcendental": 0.65}
SECONDS = 10.0  # for one file
_SAMPLE = 9  # the sample has every so many-th file
_SHIFT = 0.1  # seconds, added to each time in a geometric mean


class Entry(NamedTuple):
    file: str
    result: dict[str, Any]
    faults: list[str]
    scip: Run

    @property
    def closed(self) -> bool:
        return is_closed(self.result)


def sets(report: Report) -> None:
    """The harder polynomial sets, beside SCIP; about 30 minutes. Not run by default."""
    _score(report, HARD, 1)


def sample(report: Report) -> None:
    """Every ninth file of the harder polynomial sets, beside SCIP; under 5 minutes. Not run by default."""
    _score(report, HARD, _SAMPLE)


def written(report: Report) -> None:
    """The sets with free variables and with functions, beside SCIP; about 20 minutes. Not run by default."""
    _score(report, WRITTEN, 1)


def speed(report: Report) -> None:
    """The times on the corpus's proved files of up to 60 variables, beside SCIP's. Not run by default."""
    rows = [row for row in _rows(report.settings.corpus / "reference.csv", report) if row["proved"] == "yes"]
    entries = beside_scip([row for row in rows if int(row["variables"]) <= 60], report)
    pairs = [(e.result["seconds"]["total"], e.scip.seconds) for e in entries if e.closed and e.scip.converged]
    if pairs:
        ours, theirs = map(shifted_mean, zip(*pairs, strict=True))
        report.say(
            f"On {len(pairs)} files that both close: {ours:.3f} s against {theirs:.3f} s, with the shift of {_SHIFT} s."
        )
        report.at_most("a shifted geometric mean at most 1.5 times SCIP's", ours / theirs, 1.5)


def _score(report: Report, targets: dict[str, float], stride: int) -> None:
    rows = [row for row in _rows(report.settings.sets / "values.csv", report) if Path(row["file"]).parts[0] in targets]
    entries = beside_scip(rows[stride // 2 :: stride], report)
    parts = {name: part for name in targets if (part := [e for e in entries if e.file.startswith(f"{name}/")])}
    table = [
        [
            name,
            len(part),
            sum(e.closed for e in part),
            sum(e.scip.converged for e in part),
            sum(_unbounded(e) for e in part),
            sum(e.scip.converged and not e.closed for e in part),
        ]
        for name, part in parts.items()
    ]
    report.table(["set", "files", "closed and verified", "SCIP closes", "no bound", "only SCIP closes"], table)
    for name, files, closed, scip, *_ in table if stride == 1 else ():
        met = closed >= targets[name] * files and closed > scip
        report.target(
            f"{name}: {targets[name]:.0%} closed, and more than SCIP",
            f"{closed / files:.0%}, SCIP {scip / files:.0%}",
            met,
        )
    if stride == 1 and (gaps := [e.result["gap"] for e in parts.get("power", [])]):
        near = sum(gap is not None and gap <= 0.01 for gap in gaps) / len(gaps)
        report.at_least("power: a gap within 1% on 80%", near, 0.8)


def _unbounded(entry: Entry) -> bool:
    return entry.result["bound"] is None and not entry.closed


def shifted_mean(seconds: Sequence[float]) -> float:
    return statistics.geometric_mean(t + _SHIFT for t in seconds)


def faults_of(result: Record, row: corpus.Row) -> list[str]:
    if result["error"]:
        return [result["error"]["message"][:200]]
    return verdicts.faults(result, Reference.of(row), popsolve.read(row["path"]))


def _rows(table: Path, report: Report) -> list[corpus.Row]:
    return corpus.rows_of(table, report) if has_package("pyscipopt", report) else []


def beside_scip(rows: list[corpus.Row], report: Report, seconds: float = SECONDS) -> list[Entry]:
    settings, limit = report.settings, min(seconds, report.settings.time_limit)
    report.say(f"Each solver gets one core, {limit:g} s and a gap of {TOLERANCE:g}, in a warm process.")
    with serving(settings) as servers:

        def entry(row: corpus.Row) -> Entry:
            result = servers.solve(Path(row["path"]), {"gap": TOLERANCE, "time_limit": limit})
            scip = worker(
                "scip", [row["path"], limit, TOLERANCE], replace(settings, threads=1, timeout=limit + settings.timeout)
            )
            return Entry(row["file"], result | {"solutions": len(result["solutions"])}, faults_of(result, row), scip)

        entries = side_by_side(entry, rows, settings)
    report.figures += [entry._asdict() for entry in entries]
    if wrong := [[entry.file, "; ".join(entry.faults[:3])] for entry in entries if entry.faults]:
        report.table(["against the reference", "fault"], wrong)
    report.target("no answer against the reference", f"{len(wrong)}", not wrong if entries else None)
    return entries
