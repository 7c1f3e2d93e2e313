"""Styled lines and aligned tables, rendered to a string. Text is never read as markup."""

from __future__ import annotations

import os
from typing import TextIO

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from popsolve.report.facts import Grid
from popsolve.report.words import TONES, printable

WIDTH = 80  # characters in a line
_NARROWEST = 30  # characters, for a last column of text


class Canvas:
    """Styled for `stream` if that is a terminal, else plain. Every line fits WIDTH columns."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._console = terminal(stream) if stream and stream.isatty() else None
        self._lines: list[Text] = []

    def line(self, *parts: str | tuple[str, str], hanging: int = 0) -> None:
        """Each part is text, or text and its style. What does not fit goes on, indented by `hanging`."""
        styled = [(part, "") if isinstance(part, str) else part for part in parts]
        text = Text.assemble(*((printable(text), style) for text, style in styled))
        while cell_len(text.plain) > WIDTH:
            fits = len(set_cell_size(text.plain, WIDTH).rstrip()) or 1
            blank = text.plain.rfind(" ", hanging + 1, fits + 1)
            cut = blank if blank > 0 and text.plain[:blank].strip() else fits
            self._lines.append(text[:cut])
            text = Text(" " * hanging) + text[len(text) - len(text.plain[cut:].lstrip()) :]
        self._lines.append(text)

    def gap(self) -> None:
        if self._lines and self._lines[-1]:
            self.line()

    def pairs(self, rows: list[tuple[str, str]], indent: str = "") -> None:
        width = max((cell_len(label) for label, _ in rows), default=0)
        for label, text in rows:
            self.line(indent, (label.ljust(width + 2), "bold"), text, hanging=len(indent) + width + 2)

    def grid(self, grid: Grid, status_column: int | None = None) -> None:
        if not grid.rows:
            return
        self.gap()
        if grid.title:
            self.line((grid.title, "bold"))
        indent = "  " if grid.title else ""
        table = [[printable(cell) for cell in row] for row in ([grid.header] if grid.header else []) + grid.rows]
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
        last = min(widths[-1], _NARROWEST) if grid.align[-1] == "l" else widths[-1]
        room = WIDTH - len(indent) - sum(widths[1:-1]) - last - 2 * (len(widths) - 1)
        widths[0] = max((size for row in table if (size := cell_len(row[0])) <= room), default=0)
        hanging = min(len(indent) + sum(widths[:-1]) + 2 * (len(widths) - 1), WIDTH - _NARROWEST)
        for row in table:
            parts = []
            if cell_len(row[0]) > widths[0]:  # it gets a line of its own
                self.line(indent, row[0], hanging=len(indent) + 2)
                row[0] = ""
            for k, cell in enumerate(row):
                padding = " " * (widths[k] - cell_len(cell))
                style = TONES.get(cell.rstrip("*"), "") if k == status_column else ""
                if grid.header and row is table[0]:
                    style = "dim" if grid.title else "bold"
                text = padding + cell if grid.align[k] == "r" else cell + padding if k + 1 < len(row) else cell
                parts.append((("  " if k else indent) + text, style))
            self.line(*parts, hanging=hanging)
        if grid.footnote:
            self.line(indent, (grid.footnote, "dim"), hanging=len(indent))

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
