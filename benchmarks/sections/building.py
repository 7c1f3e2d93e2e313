"""The time to build a relaxation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import cases, own
from benchmarks.cases import Case
from benchmarks.peers import has_package
from benchmarks.process import Run, repeated, worker
from benchmarks.report import Report, least_seconds, over, ratio
from benchmarks.settings import Settings


def build(report: Report) -> None:
    """ncpol2sdpa's time to build the textbook relaxation of order 2, against ours."""
    settings = report.settings
    if not has_package("ncpol2sdpa", report):
        return
    members = [Case("box-qp", 3), Case("rosenbrock", 6)]
    if not settings.quick:
        members = [Case("box-qp", 10), Case("box-qp", 14), Case("rosenbrock", 100)]
    rows = []
    for case in cases.chosen(members, settings):
        # In a .gms file the objective would be one more variable and an equality.
        file, kind = case.file(settings, ".pop"), "dense" if case.family == "box-qp" else "sparse"
        ours = repeated(partial(_ours, file, kind, settings), settings.repeats)
        theirs = repeated(partial(worker, "ncpol", [file, 2, kind], settings), settings.repeats)
        report.figures.append({"case": case.name, "runs": {"popsolve": ours, "ncpol2sdpa": theirs}})
        moments = (ours.details.get("relaxation") or {}).get("moments"), theirs.details.get("moments")
        times = over(least_seconds(theirs), theirs), over(ratio(least_seconds(theirs), ours.seconds), theirs)
        rows.append([case.name, kind, *moments, ours.seconds or ours.status, *times, theirs.status])
    head = ["case", "relaxation", "our moments", "its moments", "popsolve s", "ncpol2sdpa s", "times ours", "status"]
    report.table(head, rows)


def _ours(file: Path, kind: str, settings: Settings) -> Run:
    run = own.once(file, f"{cases.textbook(2, kind)} --no-reduction --no-solve", settings, warm=True)
    return replace(run, seconds=run.details["seconds"]["build"]) if run.details else run
