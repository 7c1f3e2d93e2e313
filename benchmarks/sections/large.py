"""Models of real size: how good a point and a bound each solver has when its time is up."""

from __future__ import annotations

import statistics
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import popsolve
from benchmarks import corpus
from benchmarks.peers import has_package
from benchmarks.process import Run, worker
from benchmarks.report import Report
from benchmarks.sections.sets import Entry, beside_scip
from benchmarks.servers import side_by_side

_INDUSTRIAL_SECONDS = 20.0
_GRID_SECONDS = 60.0
_LOCAL_SECONDS = 10.0
_SMALL_GAP = 0.03
_OVERRUN = 2.0  # seconds past the limit, at most
_LIBRARIES = {"Ipopt": "ipyopt", "Uno": "unopy"}


class Counts(NamedTuple):
    point: float
    near: float
    bound: float
    small_gap: float
    closed: float


def industrial(report: Report) -> None:
    """Library models of 200 to 5,000 variables, beside SCIP; about 25 minutes. Not run by default."""
    _score(report, "industrial", _INDUSTRIAL_SECONDS, 0.01, Counts(0.85, 0.6, 0.95, 0.4, 0.25))


def grids(report: Report) -> None:
    """Power flow on 162 to 1,354 buses, beside SCIP; about 8 minutes. Not run by default."""
    _score(report, "grids", _GRID_SECONDS, 0.001, Counts(1.0, 1.0, 0.75, 0.75, 0.0))


def local(report: Report) -> None:
    """One local solve of each continuous model of both, beside Ipopt and Uno; about 8 minutes. Not run by default."""
    settings, limit = replace(report.settings, threads=1), min(_LOCAL_SECONDS, report.settings.time_limit)
    solvers = ["popsolve", *(name for name, package in _LIBRARIES.items() if has_package(package, report))]
    rows = [row for row in _rows(report, "industrial", "grids") if not popsolve.read(row["path"]).size.integers]

    def solved(row: corpus.Row) -> list[Run]:
        return [worker("local", [solver, row["path"], limit], settings) for solver in solvers]

    runs = side_by_side(solved, rows, report.settings)
    report.figures += [
        {"file": row["file"], **dict(zip(solvers, found, strict=True))} for row, found in zip(rows, runs, strict=True)
    ]
    table = []
    for k, solver in enumerate(solvers):
        near = sum(_is_near(row, found[k].value, 0.01) for row, found in zip(rows, runs, strict=True))
        ratios = [found[k].seconds / found[0].seconds for found in runs if found[k].converged and found[0].converged]
        feasible = sum(found[k].converged for found in runs)
        table.append([solver, len(rows), feasible, near, statistics.geometric_mean(ratios) if ratios else None])
    report.table(["solver", "models", "a feasible point", "within 1%", "time over ours, where both have one"], table)


def _rows(report: Report, *folders: str) -> list[corpus.Row]:
    rows = [
        row
        for row in corpus.rows_of(report.settings.sets / "values.csv", report)
        if Path(row["file"]).parts[0] in folders
    ]
    return corpus.thinned(rows, report.settings)


def _is_near(row: corpus.Row, value: float | None, share: float) -> bool:
    known, sign = float(row["objective"]), 1 if row["sense"] == "min" else -1
    return value is not None and sign * (value - known) <= share * max(1.0, abs(known))


def _counts(row: corpus.Row, value: float | None, bound: float | None, closed: bool, share: float) -> Counts:
    small_gap = value is not None and bound is not None and abs(value - bound) < _SMALL_GAP * max(1.0, abs(value))
    return Counts(value is not None, _is_near(row, value, share), bound is not None, small_gap, closed)


def _both(row: corpus.Row, entry: Entry, share: float) -> tuple[Counts, Counts]:
    """Of popsolve's bounds, only the verified ones count."""
    ours, scip = entry.result, entry.scip
    return (
        _counts(row, ours["objective"], ours["bound"] if ours["verified"] else None, entry.closed, share),
        _counts(row, scip.value, scip.details.get("bound"), scip.converged, share),
    )


def _score(report: Report, folder: str, seconds: float, share: float, targets: Counts) -> None:
    rows = _rows(report, folder) if has_package("pyscipopt", report) else []
    if not rows:
        return
    entries = beside_scip(rows, report, seconds)
    pairs = [_both(row, entry, share) for row, entry in zip(rows, entries, strict=True)]
    ours, theirs = (list(map(sum, zip(*counts, strict=True))) for counts in zip(*pairs, strict=True))
    names = [
        "a point",
        f"within {100 * share:g}% of the best known",
        "a bound",
        f"a gap under {_SMALL_GAP:.0%}",
        "closed",
    ]
    report.table(["", "files", *names], [["popsolve", len(rows), *ours], ["SCIP", len(rows), *theirs]])
    for name, found, scip, target in zip(names, ours, theirs, targets, strict=True):
        met = found >= target * len(rows) and (found > scip or found == len(rows))
        if target:
            report.target(f"{name} on {target:.0%}, and more than SCIP", f"{found / len(rows):.0%}", met)
    longest = max(entry.result.get("seconds", {"total": float("inf")})["total"] for entry in entries)
    report.at_most(
        f"no run ends more than {_OVERRUN:g} s late", longest - min(seconds, report.settings.time_limit), _OVERRUN
    )
