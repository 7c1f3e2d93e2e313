"""A point from a JSON file."""

from __future__ import annotations

import json
import math
from typing import Any

from gmpy2 import mpq

from popsolve.algebra.formula import Formula
from popsolve.errors import ParseError, UsageError
from popsolve.formats.textfile import read_text
from popsolve.modelling.problem import Problem

_MOST_LISTED = 5  # names of missing variables in a message
_SHAPE = 'a point is a JSON object of names and numbers, such as {"x1": 0.5, "x2": 3}'


def read_point(path: str) -> dict[str, float]:
    """The file may also hold a result of `popsolve --json`, or one of its solutions."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for name, value in pairs:
            if seen.setdefault(name, value) is not value and seen[name] != value:
                raise ParseError(f"{name} has two values; keep one", path)
        return seen

    text = read_text(path).rstrip("\x1a")
    try:
        content = json.loads(text, object_pairs_hook=unique, parse_int=_whole)
    except json.JSONDecodeError as error:
        source = text.split("\n")[error.lineno - 1]
        raise ParseError(f"not valid JSON ({error.msg}): {_SHAPE}", path, error.lineno, error.colno, source) from None
    except RecursionError:
        raise ParseError(_SHAPE, path) from None
    if isinstance(content, dict) and isinstance(content.get("solutions"), list):
        if not content["solutions"]:
            raise UsageError("this result has no feasible point", path)
        content = content["solutions"][0]
    if isinstance(content, dict) and isinstance(content.get("values"), dict):
        content = content["values"]
    if not isinstance(content, dict):
        raise ParseError(_SHAPE, path)
    for name, value in content.items():
        if type(value) not in (float, int) or not math.isfinite(value):
            raise ParseError(f"the value of {name} must be a finite number, not {json.dumps(value)[:40]}", path)
    return content


def _whole(text: str) -> float:
    """One that no float holds stays an int."""
    near = float(text)
    return int(text) if math.isfinite(near) and near != int(text) else near


def in_order(problem: Problem, values: dict[str, float], ignore_case: bool) -> list[float]:
    spelling = str.lower if ignore_case else str
    names = [variable.name for variable in problem.variables]
    index = {spelling(name): k for k, name in enumerate(names)}
    given: dict[int, float] = {}
    for name, value in values.items():
        if (k := index.get(spelling(name.strip()))) is None:
            raise UsageError(f"the point gives {name}, which is no variable of this problem{_hint(name, names)}")
        if given.setdefault(k, value) != value:
            raise UsageError(f"the point gives two values for {names[k]}; keep one")
    point = [given.get(k, 0.0) for k in range(len(names))]
    z, row = problem.objective_variable, problem.objective_row
    if z is not None and row is not None and z not in given:
        body = problem.constraints[row].body
        rest = Formula({m: -c / mpq(body.written[(z,)]) for m, c in body.written.items() if m != (z,)}, body.graph)
        point[z] = given[z] = rest.value(point)
    if missing := [name for k, name in enumerate(names) if k not in given]:
        more = f" and {len(missing) - _MOST_LISTED} more" if len(missing) > _MOST_LISTED else ""
        raise UsageError(f"the point gives no value for {', '.join(missing[:_MOST_LISTED])}{more}")
    return point


def _hint(name: str, names: list[str]) -> str:
    import difflib

    close = [other for other in names if other.lower() == name.lower()] or difflib.get_close_matches(name, names, 1)
    return f"; did you mean {close[0]}?" if close else ""
