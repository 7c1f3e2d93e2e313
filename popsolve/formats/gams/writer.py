"""A problem as a GAMS scalar file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from popsolve.algebra.formula import Formula
from popsolve.algebra.numbers import as_text
from popsolve.errors import UnsupportedError
from popsolve.formats.functions import FUNCTIONS
from popsolve.formats.writing import Names, heading, listed, sides, wrap
from popsolve.modelling.problem import Constraint, Problem, Variable

_RELATIONS = {"==": "=E=", "<=": "=L=", ">=": "=G="}
_RESERVED = re.compile(
    r"(?:variable|equation|scalar|parameter|model|option|set|file|acronym)s?|free|positive|(?:non)?negative|binary"
    r"|integer|sos\d|semi(?:cont|int)|solve|using|(?:min|max)imi[sz](?:ing|e)|display|alias|table|put|putclose|abort"
    r"|execute|loop|if|else|while|for|repeat|until|all|and|or|not|xor|eq|ne|le|lt|ge|gt|inf|eps|na|yes|no|sum|prod"
    r"|smin|smax|card|ord|sqr|(?:r|vc|cv)?power|div|pi|undf|system|sameas|diag|then|do|gams",
    re.IGNORECASE,
)


def _allowed(name: str) -> bool:
    fits = re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII)
    return bool(fits) and not _RESERVED.fullmatch(name) and name.lower() not in FUNCTIONS


def to_text(problem: Problem) -> str:
    if problem.matrices:
        raise UnsupportedError("GAMS cannot state a matrix inequality or a cone; write the problem as .pop")
    return "\n".join(_lines(*_in_gams_terms(problem), problem)) + "\n"


def _in_gams_terms(problem: Problem) -> tuple[list[Variable], list[Constraint], int | None]:
    """GAMS optimises a variable, not an expression, and has no spins."""
    variables, rows, z = list(problem.variables), list(problem.constraints), problem.objective_variable
    for k, variable in enumerate(variables):
        if variable.domain == "spin":
            variables[k] = replace(variable.within(-1, 1), domain="integer")
            rows.append(Constraint(f"{variable.name}_spin", Formula({(k, k): 1, (): -1}), "=="))
    used = set().union(*(row.body.variables for row in rows))
    square = len(rows) == len(used) > 0 and all(row.relation == "==" for row in rows)
    if z is None:  # only a square, smooth and continuous system may go without an objective
        fits = square and not (problem.objective.written or problem.size.integers or "abs" in problem.functions)
    else:
        fits = z in used and variables[z].domain == "real"
    if not fits:
        z = len(variables)
        variables.append(Variable("objvar"))
        rows.insert(
            0, Constraint("objective", Formula({**problem.objective.with_cancelled, (z,): -1}, problem.graph), "==")
        )
    return variables, rows, z


def _lines(variables: list[Variable], rows: list[Constraint], z: int | None, problem: Problem) -> Iterator[str]:
    pool = Names(_allowed, str.lower)
    wanted = [variable.name for variable in variables]
    names, titles, (model,) = pool.take(wanted), pool.take([row.name for row in rows]), pool.take(["m"])
    yield from heading("*", problem.name, wanted, names)
    yield "$offdigit"  # without it GAMS refuses numbers of 17 digits
    types = [_type(variable) for variable in variables]
    yield from _declaration("Variables", names)
    for kind in ("Binary", "Integer"):
        yield from _declaration(f"{kind} Variables", [name for name, t in zip(names, types, strict=True) if t == kind])
    yield from _declaration("Equations", titles)
    yield ""
    for title, row in zip(titles, rows, strict=True):
        left, right = sides(row)
        yield from wrap([f"{title}..", *left.words(names, _power), f"{_RELATIONS[row.relation]} {right};"])
    yield ""
    for name, kind, variable in zip(names, types, variables, strict=True):
        usual = {"Free": (-math.inf, math.inf), "Binary": (0, 1), "Integer": (0, None)}[kind]
        values = zip(("lo", "up", "l"), (variable.lower, variable.upper, variable.start), (*usual, None), strict=True)
        if line := " ".join(
            f"{name}.{key} = {as_text(v)};" for key, v, plain in values if v is not None and v != plain
        ):
            yield line
    yield f"Model {model} /all/;"
    if z is None:
        yield f"Solve {model} using CNS;"
    else:
        smooth = "abs" not in problem.functions
        kind = "MINLP" if set(types) != {"Free"} else "NLP" if smooth else "DNLP"
        yield f"Solve {model} using {kind} {problem.sense}imizing {names[z]};"


def _type(variable: Variable) -> str:
    if variable.domain == "real":
        return "Free"
    return "Binary" if (variable.lower, variable.upper) == (0, 1) else "Integer"


def _declaration(keyword: str, names: list[str]) -> Iterator[str]:
    if names:
        yield from wrap([keyword, *listed([*names[:-1], f"{names[-1]};"])])


def _power(name: str, exponent: int) -> str:
    """In GAMS, x**2 is undefined for negative x."""
    name = name[1:-1] if name[0] == "(" else name  # only a whole node starts with a bracket
    return f"sqr({name})" if exponent == 2 else f"power({name}, {exponent})"
