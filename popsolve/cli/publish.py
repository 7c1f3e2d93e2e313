"""Print a run's report, and write the files that were asked for."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import TextIO

from popsolve.batch.job import Job
from popsolve.cli import streams
from popsolve.errors import Error
from popsolve.files import write_atomically
from popsolve.report.diagnostic import diagnostic
from popsolve.report.summary import Summary
from popsolve.result import ErrorInfo, Result


def publish(summary: Summary, jobs: list[Job], arguments: Namespace) -> bool:
    """False if something could not be written. That does not keep the rest from being written."""
    single = summary.results[0] if summary.results and not arguments.batch else None
    writers: list[tuple[str | None, Callable[[], str]]] = [
        (arguments.output, lambda: _error(single) + _report(summary, single, arguments.file_level, None)),
        (arguments.csv, lambda: _csv(summary)),
        (arguments.junit, lambda: _junit(summary)),
        (arguments.html, lambda: _html(summary, single, jobs[0])),
    ]
    failures = []
    try:
        _show(summary, single, arguments)
    except Error as error:
        failures.append(error)
    for path, content in writers:
        try:
            if path:
                write_atomically(path, content())
        except Error as error:
            failures.append(error)
    for failure in failures:
        streams.err(diagnostic(ErrorInfo.of(failure), failure.file))
    return not failures


def _show(summary: Summary, single: Result | None, arguments: Namespace) -> None:
    streams.err(_error(single))
    if not arguments.json and arguments.screen_level:
        streams.out(_report(summary, single, arguments.screen_level, sys.stdout))
        return
    # With no report on the screen, stderr still says why the exit status is not 0.
    if not single and not arguments.json:
        for result in summary.results:
            if result.file not in summary.excused:
                streams.err(_error(result))
    if summary.baseline and (arguments.json or summary.regressions):
        from popsolve.report.canvas import Canvas
        from popsolve.report.table import draw_comparison

        canvas = Canvas(sys.stderr)
        draw_comparison(canvas, summary)
        streams.err(canvas.text())


def _error(result: Result | None) -> str:
    return diagnostic(result.error, result.file) if result and result.error else ""


def _report(summary: Summary, single: Result | None, level: int, stream: TextIO | None) -> str:
    from popsolve.report.canvas import Canvas
    from popsolve.report.table import draw_batch, draw_comparison
    from popsolve.report.text import draw_result

    if not level:
        return ""
    canvas = Canvas(stream)
    if single is None:
        draw_batch(canvas, summary)
    elif not single.error or single.solutions or single.bound is not None:
        draw_result(canvas, single, level)
    draw_comparison(canvas, summary)
    return canvas.text()


def _csv(summary: Summary) -> str:
    from popsolve.report.spreadsheet import to_csv

    return to_csv(summary.results)


def _junit(summary: Summary) -> str:
    from popsolve.report.junit import to_junit

    return to_junit(summary)


def _html(summary: Summary, single: Result | None, job: Job) -> str:
    from popsolve.report.page import NO_PLOTS, batch_page, can_plot, result_page

    if not can_plot():
        streams.warn(NO_PLOTS)
    if single is None:
        return batch_page(summary)
    try:
        problem = job.read() if single.size and single.size.variables == 2 else None
    except Error:  # the file has gone since it was solved
        problem = None
    return result_page(summary, problem)
