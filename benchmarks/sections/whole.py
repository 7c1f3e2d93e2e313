"""Whole problems, with no choice of order or hierarchy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import cases, own
from benchmarks.cases import Case
from benchmarks.peers import has_package
from benchmarks.process import Run, repeated, worker
from benchmarks.report import Report, cell, digits, least_seconds, over, ratio
from benchmarks.settings import ROOT, Settings


def whole(report: Report) -> None:
    """SCIP against popsolve with no options, on problems/ and a few generated ones."""
    settings, limit = report.settings, report.settings.timeout / 6
    if not has_package("pyscipopt", report):
        return
    members = [Case("example1.gms"), Case("camel.pop"), Case("cycle5.mc")]
    if not settings.quick:
        files = sorted(path.name for path in (ROOT / "problems").iterdir() if path.suffix in (".gms", ".pop", ".mc"))
        members = [*map(Case, files), Case("box-qp", 14), Case("max-cut", 14), Case("cubic-chain", 8)]
        members += [Case("rosenbrock", 100), Case("broyden-tridiagonal", 100)]
    report.say(
        f"Both stop at a gap of 1e-6 or after {limit:g} s; SCIP uses one thread. Each is timed by its own clock, "
        "without start-up and reading, and each is run once where that takes over a second."
    )
    rows, closed = [], {"popsolve": 0, "SCIP": 0}
    for case in cases.chosen(members, settings):
        file = case.file(settings)
        runs = {
            "popsolve": repeated(partial(_ours, file, limit, settings), settings.repeats, slow=1),
            "SCIP": repeated(partial(worker, "scip", [file, limit], settings), settings.repeats, slow=1),
        }
        (ours, scip), optimum = runs.values(), case.optimum()
        closed = {name: count + runs[name].converged for name, count in closed.items()}
        report.figures.append({"case": case.name, "optimum": optimum, "runs": runs})
        times = over(ratio(least_seconds(scip), ours.seconds), scip) if ours.converged else cell(None)
        rows.append([case.name, digits(optimum), *_cells(ours), *_cells(scip), times])
    columns = ["objective", "bound", "status"]
    report.table(["case", "optimum", "popsolve s", *columns, "SCIP s", *columns, "times ours"], rows)
    report.say(f"Of {len(rows)} problems popsolve closes {closed['popsolve']} and SCIP {closed['SCIP']}.")


def _ours(file: Path, limit: float, settings: Settings) -> Run:
    run = own.once(file, f"--time-limit {limit}", settings, warm=True)
    if not (result := run.details):
        return run
    return replace(
        run,
        status=result["status"],
        seconds=result["seconds"]["total"],
        value=result["objective"],
        converged=result["status"] == "optimal",
        timeout=limit if result["stop_reason"] == "time_limit" else None,
    )


def _cells(run: Run) -> list[Any]:
    return [over(least_seconds(run), run), digits(run.value), digits(run.details.get("bound")), run.status]
