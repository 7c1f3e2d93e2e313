"""How much of a corpus of public problems is solved, and whether any answer is wrong."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import popsolve
from benchmarks import corpus, verdicts
from benchmarks.corpus import Row
from benchmarks.report import Report, ratio
from benchmarks.verdicts import Reference

_GROUPS = {
    "proved, up to 20": lambda entry: entry.proved and entry.variables <= 20,
    "proved, up to 60": lambda entry: entry.proved and entry.variables <= 60,
    "unproved, up to 60": lambda entry: not entry.proved and entry.variables <= 60,
    "larger": lambda entry: entry.variables > 60,
}


@dataclass(frozen=True)
class Entry:
    file: str
    variables: int
    proved: bool
    status: str = "no result"
    stop_reason: str | None = None
    gap: float | None = None
    seconds: float | None = None
    verified: bool = False
    boxed: bool = False
    solved: bool = False  # optimal, or rightly infeasible or unbounded
    faults: list[str] = field(default_factory=list)
    doubt: str | None = None


def score(report: Report) -> None:
    """The share of the corpus that is solved, by folder, and every wrong answer. Not run by default."""
    if not (entries := _entries("reference.csv", report)):
        return
    report.say("Solved means `optimal`, or `infeasible` or `unbounded` where the reference says so.")
    folders = sorted({Path(entry.file).parts[0] for entry in entries})
    parts = {name: [entry for entry in entries if Path(entry.file).parts[0] == name] for name in folders}
    report.table(
        ["folder", *_GROUPS, "verified, of the solved with all bounds", "wrong"],
        (_score_row(name, part) for name, part in (parts | {"all": entries}).items()),
    )
    _details(entries, report)
    few, some, unproved, _ = ([entry for entry in entries if test(entry)] for test in _GROUPS.values())
    _share("95% of the proved files up to 20 variables solved", [entry.solved for entry in few], 0.95, report)
    _share("85% of the proved files up to 60 variables solved", [entry.solved for entry in some], 0.85, report)
    _share("90% of those verified where the file bounds all variables", _verified(some), 0.9, report)
    solved = sum(entry.solved for entry in unproved)
    met = solved >= 15 if len(unproved) >= 15 else None
    report.target("15 of the unproved files up to 60 variables solved", f"{solved} of {len(unproved)}", met)


def systems(report: Report) -> None:
    """The share of the corpus's polynomial systems for which a real root is found. Not run by default."""
    if not (entries := _entries("roots.csv", report)):
        return
    groups = {"a real root is listed": True, "none is listed": False}
    rows = []
    for title, listed in groups.items():
        statuses = [entry.status for entry in entries if entry.proved == listed]
        rows.append([title, len(statuses), statuses.count("optimal"), statuses.count("infeasible")])
    report.table(["systems", "files", "root found", "infeasible"], rows)
    _details(entries, report)
    _share("a root of 90% of those that list one", [entry.solved for entry in entries if entry.proved], 0.9, report)


def _entries(table: str, report: Report) -> list[Entry]:
    rows = corpus.listed(table, report)
    results = corpus.results(rows, report) if rows else {}
    entries = [_entry(row, results.get(row["file"]), report.settings.corpus) for row in rows]
    report.figures += map(asdict, entries)
    return entries


def _entry(row: Row, result: dict[str, Any] | None, folder: Path) -> Entry:
    if "real_roots_listed" in row:
        reference = Reference(0.0, True) if int(row["real_roots_listed"]) else Reference(None, False)
    else:
        reference = Reference.of(row)
    entry = Entry(row["file"], int(row["variables"]), reference.proved)
    if result is None:
        return entry
    if result["error"]:
        return replace(entry, status="error", stop_reason=result["error"]["message"][:80])
    problem = popsolve.read(folder / row["file"])
    faults = verdicts.faults(result, reference, problem)
    return replace(
        entry,
        **{key: result[key] for key in ("status", "stop_reason", "gap", "verified")},
        seconds=result["seconds"]["total"],
        boxed=verdicts.bounds_all(problem),
        solved=not faults and result["status"] in ("optimal", reference.objective),
        faults=faults,
        doubt=None if faults else verdicts.doubt(result, reference, problem),
    )


def _verified(entries: list[Entry]) -> list[bool]:
    return [entry.verified for entry in entries if entry.solved and entry.boxed]


def _score_row(name: str, entries: list[Entry]) -> list[Any]:
    groups = [[entry.solved for entry in entries if test(entry)] for test in _GROUPS.values()]
    return [name, *map(_count, [*groups, _verified(entries)]), sum(bool(entry.faults) for entry in entries)]


def _count(outcomes: list[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)} ({sum(outcomes) / len(outcomes):.0%})" if outcomes else "-"


def _share(claim: str, outcomes: list[bool], least: float, report: Report) -> None:
    share = ratio(sum(outcomes), len(outcomes))
    report.target(claim, _count(outcomes), None if share is None else share >= least)


def _details(entries: list[Entry], report: Report) -> None:
    wrong = [[entry.file, entry.status, "; ".join(entry.faults[:3])] for entry in entries if entry.faults]
    doubted = [[entry.file, entry.doubt] for entry in entries if entry.doubt]
    still_open = [
        [entry.file, entry.variables, "yes" if entry.proved else "no", entry.status, entry.gap, entry.stop_reason]
        for entry in entries
        if not (entry.solved or entry.faults or entry.status in ("infeasible", "unbounded"))
    ]
    for title, head, rows in (
        ("Open", ["file", "variables", "proved", "status", "gap", "stopped by"], still_open),
        ("Not settled by the reference", ["file", "claim"], doubted),
        ("Wrong", ["file", "status", "fault"], wrong),
    ):
        if rows:
            report.say(f"### {title}")
            report.table(head, rows)
    report.target("no wrong answer", f"{len(wrong)} wrong", not wrong)
