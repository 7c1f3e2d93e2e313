"""The names of an .nl file's variables and constraints, from the .col and .row files beside it."""

from __future__ import annotations

import os
from dataclasses import replace

from popsolve.errors import Error
from popsolve.formats.source import decode, read_bytes
from popsolve.modelling.problem import Problem


def take_names(problem: Problem, stub: str) -> None:
    columns, rows = _lines(f"{stub}.col"), _lines(f"{stub}.row")
    if len(set(columns[: len(problem.variables)])) == len(problem.variables):
        problem.variables = tuple(replace(v, name=name) for v, name in zip(problem.variables, columns, strict=False))
    elif columns:
        problem.warnings += (f"{os.path.basename(stub)}.col does not name each variable once, so it is left out.",)
    names = {f"c{k}": name for k, name in enumerate(rows, 1)}
    problem.constraints = tuple(replace(row, name=names.get(row.name, row.name)) for row in problem.constraints)


def _lines(path: str) -> list[str]:
    try:
        text = decode(read_bytes(path), path).text if os.path.isfile(path) else ""
    except Error:
        return []
    return [line.strip() for line in text.split("\n") if line.strip()]
