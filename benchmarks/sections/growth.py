"""How a whole run scales along a chain."""

from __future__ import annotations

from benchmarks import cases, own
from benchmarks.report import Report, digits, ratio


def growth(report: Report) -> None:
    """Time and memory of the whole run from 10,000 to 100,000 variables."""
    settings = report.settings
    sizes = (10, 100) if settings.quick else (10_000, 100_000)
    members = [cases.chain("rosenbrock", n) for n in sizes]
    runs = {case.name: own.measure(case.file(settings), case.options, settings) for case in members}
    report.figures += [{"case": name, "run": run} for name, run in runs.items()]
    report.table(
        ["case", "whole s", "SDP s", "peak MB", "SDP value", "status"],
        ([name, run.wall, run.seconds, run.megabytes, digits(run.value), run.status] for name, run in runs.items()),
    )
    small, large = runs.values()
    solved = small.value is not None and large.value is not None
    report.at_most("time grows at most 12 times", ratio(large.wall, small.wall) if solved else None, 12)
    report.at_most("the larger run needs at most 4 GB", ratio(large.megabytes, 1024) if solved else None, 4)
