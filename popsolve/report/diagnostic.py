"""Errors as a compiler shows them: place, cause, the line and a caret."""

from __future__ import annotations

import unicodedata

from popsolve.report.words import printable
from popsolve.result import ErrorInfo

_CONTEXT = 30  # characters on each side of the caret: generated files have lines of megabytes


def one_line(error: ErrorInfo) -> str:
    """The cause, for a table that names the file elsewhere."""
    return (f"line {error.line}: " if error.line else "") + " ".join(error.message.splitlines())


def diagnostic(error: ErrorInfo, file: str | None) -> str:
    place = ":".join(str(part) for part in (file or "popsolve", error.line, error.line and error.column) if part)
    label = {"unsupported": "unsupported", "internal": "internal error"}.get(error.kind, "error")
    lines = [f"{printable(place)}: {label}: " + "\n  ".join(map(printable, error.message.splitlines()))]
    if error.source and error.source.strip():
        lines += _excerpt(error.source.rstrip("\r\n"), error.line, error.column)
    return "\n".join(lines) + "\n"


def _excerpt(source: str, line: int | None, column: int | None) -> list[str]:
    at = max((column or 1) - 1, 0)
    start = max(0, at - _CONTEXT)
    end = start + 2 * _CONTEXT
    before = ("..." if start > 0 else "") + _visible(source[start:at])
    after = _visible(source[at:end]) + ("..." if end < len(source) else "")
    gutter = f"  {line or ''}"
    lines = [f"{gutter} | {before}{after}".rstrip()]
    if column:
        lines.append(f"{' ' * len(gutter)} | {' ' * _cells(before)}^")
    return lines


def _visible(text: str) -> str:
    return printable(text.replace("\t", " "))


def _cells(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
