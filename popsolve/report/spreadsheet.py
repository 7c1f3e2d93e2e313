"""A run as CSV."""

from __future__ import annotations

import csv
import io
import math

from popsolve.report.diagnostic import one_line
from popsolve.report.words import printable
from popsolve.result import Result

FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs a cell that starts so

_COLUMNS = (
    "problem file sense status stop_reason objective bound gap verified "
    "variables constraints degree integers relaxation order seconds error_kind error"
)


def to_csv(results: list[Result]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS.split())
    for r in results:
        size = (r.size.variables, r.size.constraints, r.size.degree, r.size.integers) if r.size else (None,) * 4
        relaxation = (r.relaxation.kind, r.relaxation.order) if r.relaxation else (None, None)
        error = (r.error.kind, one_line(r.error)) if r.error else (None, None)
        answer = (r.sense, r.status, r.stop_reason, r.objective, r.bound, r.gap, str(bool(r.verified)).lower())
        writer.writerow(map(_cell, (r.problem, r.file, *answer, *size, *relaxation, round(r.seconds.total, 3), *error)))
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _cell(value: str | float | None) -> str | float | None:
    if isinstance(value, str):
        value = printable(value)
        return "'" + value if value.lstrip().startswith(FORMULA_STARTS) else value
    return value if value is None or math.isfinite(value) else None
