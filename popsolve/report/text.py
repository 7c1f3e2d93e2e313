"""The report on one problem."""

from __future__ import annotations

from popsolve.report.canvas import Canvas
from popsolve.report.facts import facts, steps
from popsolve.report.points import points
from popsolve.report.verdict import advice, verdict
from popsolve.report.words import TONES, status_words
from popsolve.result import Result


def draw_result(canvas: Canvas, result: Result, level: int) -> None:
    """Level 1 leaves out the points, 2 shortens long ones, and 3 has every value."""
    headline, sentences = verdict(result)
    banner = (headline, f"bold {TONES[status_words(result)]}")
    canvas.line(banner)
    for sentence in sentences:
        canvas.line(sentence)
    _draw_list(canvas, "Notes", result.notes)
    for grid in points(result, complete=level >= 3) if level >= 2 else ():
        canvas.grid(grid)
    _draw_list(canvas, "What to try next", advice(result))
    canvas.gap()
    canvas.pairs(facts(result))
    canvas.grid(steps(result))
    if canvas.scrolls():
        canvas.gap()
        canvas.line(banner)


def _draw_list(canvas: Canvas, title: str, items: list[str]) -> None:
    if items:
        canvas.gap()
        canvas.line((title, "bold"))
    for item in items:
        canvas.line("  - ", item, hanging=4)
