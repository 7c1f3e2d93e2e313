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
    for title, items in (("Notes", result.notes), ("What to try next", advice(result))):
        if items:
            canvas.gap()
            canvas.line((title, "bold"))
        for item in items:
            canvas.line("  - ", item)
    canvas.gap()
    canvas.pairs(facts(result))
    canvas.grid(steps(result))
    if level >= 2:
        for grid in points(result, complete=level >= 3):
            canvas.grid(grid)
    if canvas.scrolls():
        canvas.gap()
        canvas.line(banner)
