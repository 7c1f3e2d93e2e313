"""Checks of the search itself: the debug solution, what each move gains, and the rates of its work."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from benchmarks import corpus
from benchmarks.report import Report
from benchmarks.sections.sets import shifted_mean
from benchmarks.servers import Record, Servers, is_closed, serving, side_by_side
from benchmarks.settings import ROOT
from benchmarks.verdicts import TOLERANCE
from popsolve.effort import RATES

_SECONDS = 3.0  # for one file
_MOST_VARIABLES = 100  # of a file of the sample
_STRIDE = 3  # the sample has every so many-th file
_MOST_RETRIED = 40  # files for one move or bounder
_SHORTEST = 0.1  # seconds: a shorter run says little about the rates


def debug(report: Report) -> None:
    """Solves every file of the collections again, with its verified point as debug solution. Not run by default."""
    settings, options = report.settings, _options(report)
    files = [path for folder in (settings.corpus, settings.sets) for path in sorted(folder.glob("*/*"))]
    files = corpus.thinned([path for path in files if settings.only in str(path)], settings)
    with serving(settings) as servers:

        def twice(file: Path) -> Record:
            result = servers.solve(file, options)
            if checked := bool(result["solutions"] and result["solutions"][0]["verified"]):
                result = servers.solve(file, options | {"debug_solution": result["solutions"][0]["values"]})
            return {"file": f"{file.parent.name}/{file.name}", "checked": checked, "error": result["error"]}

        report.figures += side_by_side(twice, files, settings)
    failed = [entry for entry in report.figures if entry["error"] and entry["error"]["kind"] == "internal"]
    checked = [entry for entry in report.figures if entry["checked"] and (not entry["error"] or entry in failed)]
    report.say(f"Of {len(files)} files, {len(checked)} ran with a debug solution.")
    if failed:
        report.table(["file", "error"], ([entry["file"], entry["error"]["message"]] for entry in failed))
    report.target("none is cut off, and no proofs contradict", f"{len(failed)}", not failed if checked else None)


def moves(report: Report) -> None:
    """Switches off each move and bounder in turn, on the files of a sample where it acts. Not run by default."""
    from benchmarks.workers import plugins

    settings, table = report.settings, []
    with serving(settings) as servers:
        closed = [(job, result) for job, result in _watched(servers, report) if is_closed(result)]
        bounders = {name for _, result in closed for name in result["effective"] if name.endswith("Bounder")}
        for name in sorted(kind.__name__ for kind in plugins.moves()) + sorted(bounders):
            acting = [(job, result) for job, result in closed if name in result["effective"]]
            tried = acting[:: len(acting) // _MOST_RETRIED + 1]
            again = side_by_side(
                lambda pair, off=name: servers.solve(*pair[0], watch=True, without=off), tried, settings
            )
            pairs = [(job[0].stem, old, new) for (job, old), new in zip(tried, again, strict=True)]
            lost = [file for file, old, new in pairs if _answer(new) != _answer(old)]
            kept = [(old["cpu"], new["cpu"]) for file, old, new in pairs if file not in lost]
            ratio = shifted_mean([t for _, t in kept]) / shifted_mean([t for t, _ in kept]) if kept else None
            table.append([name, len(acting), len(tried), len(lost), ratio])
            report.figures.append({"name": name, "acts on": [job[0].stem for job, _ in acting], "lost": lost})
    report.say(f"On the {len(closed)} runs of the sample that close.")
    report.table(["without", "it acts on", "tried", "answers lost", "time on the others, as a ratio"], table)


def rates(report: Report) -> None:
    """Fits the seconds for each kind of operation, for the table in `popsolve/effort.py`. Not run by default."""
    with serving(report.settings) as servers:
        runs = [result for _, result in _watched(servers, report) if result.get("cpu", 0.0) > _SHORTEST]
    if not runs:
        return
    now = dataclasses.asdict(RATES)
    shares = np.array([[run["work"][kind] * rate / run["cpu"] for kind, rate in now.items()] for run in runs])
    factors = nnls(shares, np.ones(len(runs)))[0]  # least relative errors
    report.figures += [{"work": run["work"], "cpu": run["cpu"]} for run in runs]
    rows = zip(now.items(), factors.tolist(), shares.mean(axis=0).tolist(), strict=True)
    report.table(
        ["operation", "seconds now", "fitted", "share of the estimated time"],
        ([kind, rate, rate * factor, share / shares.sum(axis=1).mean()] for (kind, rate), factor, share in rows),
    )
    for title, estimates in (("today's", shares.sum(axis=1)), ("the fitted", shares @ factors)):
        low, middle, high = np.quantile(estimates, [0.1, 0.5, 0.9])
        report.say(f"With {title} rates, estimated over true time is {middle:.2f} ({low:.2f} to {high:.2f} for 80%).")


def _options(report: Report) -> Record:
    return {"gap": TOLERANCE, "time_limit": min(_SECONDS, report.settings.time_limit)}


def _watched(servers: Servers, report: Report) -> list[tuple[tuple[Path, Record], Record]]:
    """A sample of the collections; and the project's own problems, also with all solutions and with one order."""
    settings, options = report.settings, _options(report)
    tables = settings.corpus / "reference.csv", settings.sets / "values.csv"
    rows = [row for table in tables for row in corpus.rows_of(table, report)]
    jobs = [(Path(row["path"]), options) for row in rows if 0 < int(row["variables"] or 0) <= _MOST_VARIABLES][
        ::_STRIDE
    ]
    own = [path for path in sorted(ROOT.glob("problems/*.*")) + sorted(ROOT.glob("tests/faults/*/*")) if _is_own(path)]
    for further in ({"gap": 1e-6}, {"all_solutions": True}, {"order": 3}):
        jobs += [(path, options | further) for path in corpus.thinned(own, settings) if settings.only in path.name]
    return side_by_side(lambda job: (job, servers.solve(*job, watch=True)), jobs, settings)


def _is_own(path: Path) -> bool:
    return path.suffix in (".gms", ".pop", ".phc", ".mc")


def _answer(result: Record) -> tuple[bool, bool]:
    return is_closed(result), bool(result.get("all_solutions") and result["options"].get("all_solutions"))
