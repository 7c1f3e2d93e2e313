"""Collections of problems, solved by popsolve and by SCIP in one run."""

from __future__ import annotations

import csv
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import popsolve
from benchmarks import own, verdicts
from benchmarks.peers import has_package
from benchmarks.process import Run, execute, failure, worker
from benchmarks.report import Report
from benchmarks.settings import Settings
from benchmarks.verdicts import TOLERANCE, Reference

_HARD = {"boxqp": 0.75, "random": 0.8, "minlplib": 0.65, "large": 0.55, "power": 0.5, "maxcut": 0.23}
_WRITTEN = {"cute": 0.92, "algebraic": 0.7, "transcendental": 0.65}
_SECONDS, _SAMPLE, _SHIFT = 10.0, 9, 0.1


class Entry(NamedTuple):
    file: str
    result: dict[str, Any]
    faults: list[str]
    scip: Run

    @property
    def closed(self) -> bool:
        settled = self.result["status"] in ("optimal", "infeasible") and self.result["verified"]
        return settled or self.result["status"] == "unbounded"


def sets(report: Report) -> None:
    """The harder polynomial sets, beside SCIP; about 30 minutes. Not run by default."""
    _score(report, _HARD, 1)


def sample(report: Report) -> None:
    """Every ninth file of the harder polynomial sets, beside SCIP; under 5 minutes. Not run by default."""
    _score(report, _HARD, _SAMPLE)


def written(report: Report) -> None:
    """The sets with free variables and with functions, beside SCIP; about 20 minutes. Not run by default."""
    _score(report, _WRITTEN, 1)


def speed(report: Report) -> None:
    """The times on the corpus's proved files of up to 60 variables, beside SCIP's. Not run by default."""
    rows = [row for row in _rows(report.settings.corpus / "reference.csv", report) if row["proved"] == "yes"]
    entries = _run([row for row in rows if int(row["variables"]) <= 60], report.settings.corpus, report)
    pairs = [(e.result["seconds"]["total"], e.scip.seconds) for e in entries if e.closed and e.scip.converged]
    if pairs:
        ours, theirs = (
            math.exp(sum(math.log(t + _SHIFT) for t in times) / len(times)) for times in zip(*pairs, strict=True)
        )
        report.say(
            f"On {len(pairs)} files that both close: {ours:.3f} s against {theirs:.3f} s, with the shift of {_SHIFT} s."
        )
        report.at_most("a shifted geometric mean at most 1.5 times SCIP's", ours / theirs, 1.5)


def _score(report: Report, targets: dict[str, float], stride: int) -> None:
    folder = report.settings.corpus.parent / "sets"
    rows = [row for row in _rows(folder / "values.csv", report) if Path(row["file"]).parts[0] in targets]
    entries = _run(rows[stride // 2 :: stride], folder, report)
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


def _rows(table: Path, report: Report) -> list[dict[str, str]]:
    if not table.is_file() or not has_package("pyscipopt", report):
        report.say(f"Skipped: this needs SCIP and {table.name}. Name the corpus folder with `--corpus`.")
        return []
    with open(table, newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if report.settings.only in row["file"]]
    return rows[:: len(rows) // 3 + 1] if report.settings.quick else rows


def _run(rows: list[dict[str, str]], folder: Path, report: Report) -> list[Entry]:
    settings, limit = replace(report.settings, threads=1), min(_SECONDS, report.settings.time_limit)
    report.say(f"Each solver gets one core, {limit:g} s and a gap of {TOLERANCE:g}, in a warm process.")
    with ThreadPoolExecutor(report.settings.threads) as pool:
        entries = list(pool.map(lambda row: _entry(row, folder, limit, settings), rows))
    report.figures += [entry._asdict() for entry in entries]
    if wrong := [[entry.file, "; ".join(entry.faults[:3])] for entry in entries if entry.faults]:
        report.table(["against the reference", "fault"], wrong)
    report.target("no answer against the reference", f"{len(wrong)}", not wrong if entries else None)
    return entries


def _entry(row: dict[str, str], folder: Path, limit: float, settings: Settings) -> Entry:
    file = folder / row["file"]
    output = execute([*own.WARM, file, "--gap", TOLERANCE, "--time-limit", limit], settings)
    failed = {"status": "error", "verified": False, "bound": None, "gap": None, "objective": None, "solutions": []}
    result = output.record() or failed
    faults = verdicts.faults(result, Reference.of(row), popsolve.read(file))
    if result is failed:
        faults.append(failure(output).status)
    return Entry(
        row["file"],
        result | {"solutions": len(result["solutions"])},
        faults,
        worker("scip", [file, limit, TOLERANCE], settings),
    )
