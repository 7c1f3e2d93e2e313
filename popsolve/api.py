"""Solving from Python."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from dataclasses import fields
from typing import Any, Unpack, cast

from popsolve.errors import UsageError
from popsolve.modelling.problem import Problem
from popsolve.options import Keywords, Options
from popsolve.result import Result


def solve(
    problem: Problem, *, progress: Callable[[Result], object] | None = None, **options: Unpack[Keywords]
) -> Result:
    """Find the global optimum. Every solving option of the command line is a keyword: `order=3`, `plain=True`.

    `progress` is called with the result so far whenever the work moves on. Ctrl-C, or a KeyboardInterrupt that it
    raises, ends the run with that result.
    """
    from popsolve.search.run import run

    if not isinstance(problem, Problem):
        raise UsageError(f"solve takes a Problem, not {type(problem).__name__}: for a file, use popsolve.read(path)")
    names = [option.name for option in fields(Options)]
    for name in options.keys() - names:
        close = difflib.get_close_matches(name, names, 1)
        raise UsageError(f"solve has no option {name!r}" + "".join(f": did you mean {c!r}?" for c in close))
    if progress is not None and not callable(progress):
        raise UsageError(f"progress takes a function of the result so far, not {type(progress).__name__}")
    given: dict[str, Any] = dict(options)
    return run(problem, Options(**given), None if progress is None else lambda _, result: cast(None, progress(result)))
