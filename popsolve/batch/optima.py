"""A CSV of known optima, as people and spreadsheets write it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import get_args

from popsolve.batch.expected import Expected
from popsolve.errors import ParseError
from popsolve.report.spreadsheet import FORMULA_STARTS
from popsolve.result import Status

_NAME_COLUMNS = ("file", "name", "problem")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_NO = ("no", "false", "0", "n")

Rows = list[tuple[int, list[str]]]


def parse_optima(text: str, path: str) -> list[Expected]:
    delimiter, header, rows = _table(text, path)
    found: dict[str, Expected] = {}
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise ValueError(f"this row has more than {len(header)} cells; write decimals with a point")
            if [cell.lower() for cell in cells[: len(header)]] == header:  # two files joined
                continue
            expected = _row(dict(zip(header, cells, strict=False)), delimiter)
            if found.setdefault(expected.name, expected) != expected:
                raise ValueError(f"{expected.name} has another value further up; keep one of the two rows")
        except ValueError as error:
            raise ParseError(str(error), path, line, source=delimiter.join(cells)) from None
    return list(found.values())


def _table(text: str, path: str) -> tuple[str, list[str], Rows]:
    """The delimiter is the one that gives a header, which may stand under a title."""
    try:
        tables = {delimiter: list(_rows(text, delimiter)) for delimiter in ",;\t|"}
    except csv.Error as error:
        raise ParseError(f"this is no CSV file: {error}", path) from None
    for delimiter, rows in tables.items():
        for k, (line, cells) in enumerate(rows):
            header = [cell.lower() for cell in cells]
            if "objective" in header and any(name in header for name in _NAME_COLUMNS):
                if header.count("objective") > 1:
                    raise ParseError("two columns are named objective; keep one", path, line)
                return delimiter, header, rows[k + 1 :]
    for delimiter, rows in tables.items():
        if rows and all(len(cells) == 2 for _, cells in rows) and _NUMBER.fullmatch(rows[0][1][1].lower()):
            return delimiter, ["name", "objective"], rows
    raise ParseError("a baseline is a saved run, or a CSV file with the header name,objective", path)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    for row in reader:
        cells = [cell.strip("\ufeff\x1a").strip() for cell in row]
        comment = cells and (cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1))
        if any(cells) and not comment:
            yield reader.line_num, cells


def _row(cells: dict[str, str], delimiter: str) -> Expected:
    name = next((cells[column] for column in _NAME_COLUMNS if cells.get(column)), "")
    if not name:
        raise ValueError("this row has no name")
    if name.startswith("'") and name[1:].startswith(FORMULA_STARTS):  # as --csv guards it
        name = name[1:]
    if "objective" not in cells:
        raise ValueError(f"{name} has no objective cell; leave it empty if no value is known")
    value = cells["objective"].lower()
    status = cells.get("status", "").lower().replace(" ", "_")
    if status and status not in get_args(Status):
        raise ValueError(f"the status {cells['status']!r} is none of {', '.join(get_args(Status))}")
    if value == "unsupported" or cells.get("polynomial", "").lower() in _NO:
        return Expected(name, "error", error="unsupported")
    if status == "error":
        return Expected(name, "error", error=cells.get("error_kind") or "unsupported")
    if value in ("infeasible", "unbounded"):
        return Expected(name, value)
    objective = _number(value, delimiter)
    if not status and objective is not None and cells.get("proved", "").lower() not in _NO:
        status = "optimal"
    # A bound belongs to a run, as --csv writes it; next to a bare optimum it would only be a remark.
    bound = _number(cells.get("bound", "").lower(), delimiter) if "status" in cells else None
    return Expected(name, status or None, objective, bound=bound)


def _number(cell: str, delimiter: str) -> float | None:
    if not cell:
        return None
    text = cell.replace("\u2212", "-").removeprefix("'")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in {cell!r} may mark decimals or thousands; write a decimal point, or no comma")
    if delimiter != "," and "." not in text:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{cell!r} is no number such as -1234.5, nor infeasible, unbounded or unsupported")
    return float(text)
