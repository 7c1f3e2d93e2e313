"""The .sol file from which AMPL, Pyomo and JuMP take a result."""

from __future__ import annotations

from popsolve.formats.nl.fields import Header
from popsolve.result import Result

# The first of each range of AMPL's result codes.
_SOLVED = 0
_DOUBTFUL = 100
_INFEASIBLE = 200
_UNBOUNDED = 300
_LIMIT = 400
_FAILURE = 500

_WITH_TOLERANCE = 3  # as the second option, it would announce a further number


def result_code(result: Result) -> int:
    """An open gap is always a limit: Pyomo takes every code below 200 for an optimum."""
    codes = {"optimal": _SOLVED if result.verified else _DOUBTFUL, "unbounded": _UNBOUNDED, "error": _FAILURE}
    codes["infeasible"] = _INFEASIBLE + (not result.verified)
    return codes.get(result.status, _LIMIT + (not result.solutions))


def solution_text(header: Header, result: Result, message: list[str]) -> str:
    options, (n, m, *_) = header.options, header.lines[1]
    options = options if 2 <= len(options) <= 4 and options[1] != _WITH_TOLERANCE else [1, 1, 0]
    values = list(result.solutions[0].values.values()) if result.solutions else []
    lines = [*message, "", "Options", len(options), *options, m, 0, n, len(values), *values]
    return "".join(f"{line}\n" for line in [*lines, f"objno 0 {result_code(result)}"])
