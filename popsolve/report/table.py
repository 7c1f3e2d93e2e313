"""The report on a batch, and on its baseline."""

from __future__ import annotations

from popsolve.report.canvas import Canvas
from popsolve.report.summary import STATUS_COLUMN, Summary
from popsolve.report.words import TONES, count, totals


def draw_batch(canvas: Canvas, summary: Summary) -> None:
    canvas.grid(summary.table(), STATUS_COLUMN)
    canvas.grid(summary.failures())
    canvas.gap()
    parts: list[str | tuple[str, str]] = []
    for status, n in totals(summary.results):
        parts += [", " if parts else ": ", (f"{n:,} {status}", TONES[status])]
    canvas.line((f"{count(len(summary.results), 'problem')} in {summary.seconds:.1f} s", "bold"), *parts)
    if summary.not_run:
        canvas.line(f"Interrupted: {count(len(summary.not_run), 'problem')} not run.")


def draw_comparison(canvas: Canvas, summary: Summary) -> None:
    if summary.baseline is not None:
        canvas.grid(summary.comparison())
        canvas.gap()
        canvas.line((summary.outcome(), "bold red" if summary.regressions else "bold green"))
