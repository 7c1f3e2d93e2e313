"""Running the files that a table of a corpus lists, and finding their results in a saved run."""

from __future__ import annotations

import csv
import json
import subprocess
from pathlib import Path, PurePath
from typing import Any

from benchmarks import own
from benchmarks.report import Report
from benchmarks.settings import Settings
from benchmarks.verdicts import TOLERANCE

Row = dict[str, str]


def listed(table: str, report: Report) -> list[Row]:
    """The polynomial files that the settings select; a quick run takes the smallest few."""
    settings = report.settings
    if not (settings.corpus / table).is_file():
        report.say(f"Skipped: there is no {table} in the corpus folder. Name one with `--corpus`.")
        return []
    with open(settings.corpus / table, newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row.get("polynomial", "yes") == "yes"]
    rows = [row for row in rows if settings.min_variables <= int(row["variables"]) <= settings.max_variables]
    rows = [row for row in rows if settings.only in row["file"]]
    if not rows:
        report.say("Skipped: no file is selected.")
    return sorted(rows, key=lambda row: int(row["variables"]))[:4] if settings.quick else rows


def rows_of(table: Path, report: Report) -> list[Row]:
    """Those that `--only` selects, each with the `path` of its file."""
    if not table.is_file():
        report.say(f"Skipped: there is no {table.name}. Name the corpus folder with `--corpus`.")
        return []
    with open(table, newline="") as stream:
        rows = [row | {"path": str(table.parent / row["file"])} for row in csv.DictReader(stream)]
    return thinned([row for row in rows if report.settings.only in row["file"]], report.settings)


def thinned(items: list[Any], settings: Settings) -> list[Any]:
    """A quick run takes three."""
    return items[:: len(items) // 3 + 1] if settings.quick else items


def results(rows: list[Row], report: Report) -> dict[str, dict[str, Any]]:
    """By the file names of the table. Solves whatever is not saved yet, unless a saved run was named."""
    settings = report.settings
    saved = settings.saved or settings.output / f"{report.section}.jsonl"
    if settings.saved is None:
        options = f"--gap {TOLERANCE} --time-limit {settings.time_limit:g} --jobs 2"
        resume = [] if settings.fresh else ["--resume"]
        report.say(f"Solved with `{options}`.")
        if resume and saved.exists():
            report.say("Results that are already saved are kept, even from an older popsolve; `--fresh` drops them.")
        files = [settings.corpus / row["file"] for row in rows]
        command = [*own.COMMAND, *files, *options.split(), "--save", saved, *resume, "--json"]
        subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL)  # a file that fails shows in its result
    found = by_file(saved, [row["file"] for row in rows])
    if len(found) < len(rows):
        report.say(f"{len(rows) - len(found)} of {len(rows)} files have no result, and count as open.")
    return found


def by_file(saved: Path, names: list[str]) -> dict[str, dict[str, Any]]:
    """The run may have been made from anywhere, so a result belongs to the name that ends its path."""
    wanted, found = {PurePath(name).parts: name for name in names}, {}
    for line in saved.read_text().splitlines(keepends=True):
        try:
            result = json.loads(line)
        except json.JSONDecodeError:
            if line.strip() and line.endswith("\n"):  # only the last line of a run in progress may be cut short
                raise
            continue
        parts = PurePath(result["file"] or "").parts
        if name := next((wanted[parts[k:]] for k in range(len(parts)) if parts[k:] in wanted), None):
            found[name] = result
    return found
