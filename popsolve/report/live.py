"""Progress on a terminal, erased when the run ends."""

from __future__ import annotations

import time
from collections import Counter
from types import TracebackType
from typing import TextIO

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from popsolve.report.canvas import terminal
from popsolve.report.words import TONES, number, printable, small, status_words
from popsolve.result import Result

_REFRESH_INTERVAL = 0.1  # seconds between two drawings
_MOST_LINES = 12  # running problems that are shown
_BAR_WIDTH = 20  # characters
_DIGITS = 7  # significant, of a bound or an objective


class LiveProgress:
    """A line for each running problem, under a bar if there are several problems."""

    def __init__(self, stream: TextIO, total: int) -> None:
        console = terminal(stream)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._spinner = Spinner("line" if console.options.ascii_only else "dots")
        self._total = total
        self._done: Counter[str] = Counter()
        self._running: dict[int, tuple[float, str, Result]] = {}
        self._drawn = 0.0

    def __enter__(self) -> LiveProgress:
        self._live.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._live.stop()

    def advance(self, index: int, activity: str, best: Result) -> None:
        started = self._running[index][0] if index in self._running else time.monotonic()
        self._running[index] = (started, activity, best)

    def finish(self, index: int, result: Result) -> None:
        self._running.pop(index, None)
        self._done[status_words(result)] += 1

    def clear(self) -> None:
        """Make room for a line of other output."""
        self._live.update(Text(""), refresh=True)

    def draw(self) -> None:
        now = time.monotonic()
        if now - self._drawn < _REFRESH_INTERVAL:
            return
        self._drawn = now
        lines = [self._bar()] if self._total > 1 else []
        lines += [self._line(now, *state) for state in list(self._running.values())[:_MOST_LINES]]
        self._live.update(Group(*lines), refresh=True)

    def _bar(self) -> RenderableType:
        done = self._done.total()
        words = Text(f"{done}/{self._total}", no_wrap=True, overflow="crop")
        for status, tone in TONES.items():
            if self._done[status]:
                words.append(f"  {self._done[status]} {status}", tone)
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(self._total, done, width=_BAR_WIDTH), words)
        return row

    def _line(self, now: float, started: float, activity: str, best: Result) -> Text:
        line = Text(no_wrap=True, overflow="crop")
        line.append(self._spinner.frames[int(now / _REFRESH_INTERVAL) % len(self._spinner.frames)], "green")
        line.append(f" {printable(best.problem)}", "bold")
        line.append(f"  {now - started:.1f} s", "dim")
        if best.objective is not None:
            line.append(f"  best {number(best.objective, _DIGITS)}")
        if best.gap is not None:
            line.append(f"  gap {small(best.gap)}")
        elif best.bound is not None:
            line.append(f"  bound {number(best.bound, _DIGITS)}")
        return line.append(f"  {printable(activity)}", "dim")
