"""What `popsolve check` prints, from its JSON records."""

from __future__ import annotations

from typing import Any

from popsolve.report.canvas import Canvas
from popsolve.report.diagnostic import one_line
from popsolve.report.facts import Grid
from popsolve.report.words import count, number, size_words, small
from popsolve.result import ErrorInfo, Size

Record = dict[str, Any]

_MOST_LISTED = 12  # names, cliques or violations that are shown
_OBJECTIVE_DIGITS = 12  # significant


def draw_description(canvas: Canvas, record: Record) -> None:
    if "feasible" in record:
        _draw_point(canvas, record)
    cliques = record["cliques"]
    rows = [
        ("Problem", record["file"]),
        ("Sense", "maximise" if record["sense"] == "max" else "minimise"),
        ("Size", size_words(Size(**record["size"]))),
        ("Variables", _some(record["variables"])),
        *([("Functions", ", ".join(record["functions"]))] if record["functions"] else []),
        ("Lowest order", str(record["lowest_order"])),
        ("Cliques", f"{len(cliques):,}, the largest with {count(max(map(len, cliques), default=0), 'variable')}"),
        *(("", _some(clique)) for clique in cliques[:_MOST_LISTED]),
        *([("", f"and {len(cliques) - _MOST_LISTED:,} more")] if len(cliques) > _MOST_LISTED else []),
        ("Unbounded", _some(record["unbounded"]) or "none: every variable has finite bounds"),
    ]
    canvas.gap()
    canvas.pairs(rows)
    if record["text"] and "feasible" not in record:
        canvas.gap()
        canvas.line(("As it was understood", "bold"))
        for line in record["text"].splitlines():
            canvas.line("  ", line, hanging=6)


def _draw_point(canvas: Canvas, record: Record) -> None:
    def size(value: float | None) -> str:
        return "overflow" if value is None else small(value)

    if record["feasible"]:
        caveat = "" if record["verified"] else " within the tolerance, not verified"
        canvas.line((f"The point is feasible{caveat}", "bold green"))
    else:
        canvas.line(("The point is infeasible", "bold red"))
    objective = "overflow" if record["objective"] is None else number(record["objective"], _OBJECTIVE_DIGITS)
    worst = f"absolute {size(record['absolute_violation'])}, scaled {size(record['violation'])}"
    canvas.pairs([("Objective", objective), ("Violation", worst)])
    rows = [[v["name"], size(v["absolute"]), size(v["scaled"])] for v in record["violations"]]
    more = f"and {len(rows) - _MOST_LISTED:,} more; --json gives them all" if len(rows) > _MOST_LISTED else ""
    canvas.grid(Grid("Violations", ["", "absolute", "scaled"], rows[:_MOST_LISTED], "lrr", more))


def draw_descriptions(canvas: Canvas, records: list[Record]) -> None:
    header = ["file", "sense", "vars", "ints", "rows", "degree", "order", "cliques", "unbounded"]
    rows = []
    for r in records:
        if not r["error"]:
            sizes = [r["size"][name] for name in ("variables", "integers", "constraints", "degree")]
            sizes += [r["lowest_order"], len(r["cliques"])]
            rows.append([r["file"], r["sense"], *map(str, sizes), str(len(r["unbounded"]))])
    canvas.grid(Grid("", header, rows, "ll" + "r" * 7))
    refused = [[r["file"], r["error"]["kind"], one_line(ErrorInfo(**r["error"]))] for r in records if r["error"]]
    canvas.grid(Grid("Not read", [], refused, "lll"))
    canvas.gap()
    canvas.line((count(len(records), "file"), "bold"), f": {len(rows):,} read, {len(refused):,} not read")


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (
        f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    )
