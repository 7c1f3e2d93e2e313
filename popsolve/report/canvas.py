"""Styled lines and aligned tables, rendered to a string. Text is never read as markup."""

from __future__ import annotations

import os
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from popsolve.report.facts import Grid
from popsolve.report.words import TONES, printable


class Canvas:
    """Styled for `stream` if that is a terminal, else plain. No line is wrapped or cut, so that grep finds it whole."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._console = terminal(stream) if stream and stream.isatty() else None
        self._lines: list[Text] = []

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Each part is text, or text and its style."""
        styled = [(part, "") if isinstance(part, str) else part for part in parts]
        self._lines.append(Text.assemble(*((printable(text), style) for text, style in styled)))

    def gap(self) -> None:
        if self._lines and self._lines[-1]:
            self.line()

    def pairs(self, rows: list[tuple[str, str]], indent: str = "") -> None:
        width = max((cell_len(label) for label, _ in rows), default=0)
        for label, text in rows:
            self.line(indent, (label.ljust(width + 2), "bold"), text)

    def grid(self, grid: Grid, status_column: int | None = None) -> None:
        if not grid.rows:
            return
        self.gap()
        if grid.title:
            self.line((grid.title, "bold"))
        indent = "  " if grid.title else ""
        table = [[printable(cell) for cell in row] for row in ([grid.header] if grid.header else []) + grid.rows]
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
        for row in table:
            parts = []
            for k, cell in enumerate(row):
                padding = " " * (widths[k] - cell_len(cell))
                style = TONES.get(cell.rstrip("*"), "") if k == status_column else ""
                if grid.header and row is table[0]:
                    style = "dim" if grid.title else "bold"
                text = padding + cell if grid.align[k] == "r" else cell + padding * (k + 1 < len(row))
                parts.append((("  " if k else indent) + text, style))
            self.line(*parts)
        if grid.footnote:
            self.line(indent, (grid.footnote, "dim"))

    def scrolls(self) -> bool:
        """Whether the first line will have left the screen by the end."""
        return self._console is not None and len(self._lines) >= self._console.height

    def text(self) -> str:
        if not self._lines:
            return ""
        if self._console is None:
            return "".join(line.plain.rstrip() + "\n" for line in self._lines)
        with self._console.capture() as capture:
            self._console.print(Text("\n").join(self._lines), soft_wrap=True)
        return capture.get()


def terminal(stream: TextIO) -> Console:
    """An empty NO_COLOR means colour; older versions of rich take it otherwise."""
    return Console(file=stream, highlight=False, no_color=bool(os.environ.get("NO_COLOR")))
