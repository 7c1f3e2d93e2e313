"""Solving from Python."""

from __future__ import annotations

import difflib
from dataclasses import fields
from typing import Any

from popsolve.errors import UsageError
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.result import Result


def solve(problem: Problem, **options: Any) -> Result:
    """Find the global optimum. Every solving option of the command line is a keyword: `order=3`, `plain=True`."""
    from popsolve.search.run import run

    if not isinstance(problem, Problem):
        raise UsageError(f"solve takes a Problem, not {type(problem).__name__}: for a file, use popsolve.read(path)")
    names = [option.name for option in fields(Options)]
    for name in options.keys() - names:
        close = difflib.get_close_matches(name, names, 1)
        raise UsageError(f"solve has no option {name!r}" + "".join(f": did you mean {c!r}?" for c in close))
    return run(problem, Options(**options))
