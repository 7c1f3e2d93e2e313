"""A problem as a .pop file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from popsolve.algebra.formula import Formula
from popsolve.algebra.numbers import as_text
from popsolve.formats.pop.expressions import RESERVED
from popsolve.formats.writing import Names, heading, listed, sides, wrap
from popsolve.modelling.problem import MatrixConstraint, Problem

_INDEX = r"(\[[0-9]+(,[0-9]+)*\])*"
_LETTER = r"A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u017f\u0391-\u03c9"
_KEYWORD = re.compile(r"real|free|bin(ary|aries)?|int(egers?)?|spins?|nonnegative|var(iables?)?|let|start", re.I)


def _allowed(name: str, letter: str = _LETTER) -> bool:
    stem = name.partition("[")[0]
    fits = re.fullmatch(f"[{letter}][{letter}0-9]*{_INDEX}", name)
    return bool(fits) and not RESERVED.fullmatch(stem) and not _KEYWORD.fullmatch(stem)


def to_text(problem: Problem) -> str:
    return "\n".join(_lines(problem)) + "\n"


def _lines(problem: Problem) -> Iterator[str]:
    wanted = [variable.name for variable in problem.variables]
    names = Names(_allowed).take(wanted)
    labels = Names(lambda label: _allowed(label, "A-Za-z_"))

    def words(polynomial: Formula) -> list[str]:
        return polynomial.words(names, "{}^{}".format)

    yield from heading("#", problem.name, wanted, names)
    yield from wrap(["variables", *listed(names)])
    if problem.objective.written or problem.sense == "max":
        yield from wrap([f"{problem.sense}imize", *words(problem.objective)])
    if problem.constraints or problem.matrices:
        yield "subject to"
    for label, row in zip(labels.take([row.name for row in problem.constraints]), problem.constraints, strict=True):
        left, right = sides(row)
        yield from wrap([f"  {label}:", *words(left), f"{row.relation} {right}"])
    for label, matrix in zip(labels.take([row.name for row in problem.matrices]), problem.matrices, strict=True):
        radius, *entries = matrix.rows[0]
        if entries and matrix == MatrixConstraint.cone(matrix.name, entries, radius):
            yield from wrap(
                [f"  {label}: norm(", *_joined([words(entry) for entry in entries]), ") <=", *words(radius)]
            )
            continue
        yield f"  {label}: ["
        for line in matrix.rows:
            yield from wrap(["    [", *_joined([words(entry) for entry in line]), "]"])
        yield "  ] >> 0"
    for name, variable in zip(names, problem.variables, strict=True):
        usual = (-1, 1) if variable.domain == "spin" else (-math.inf, math.inf)
        if variable.domain != "real":
            yield f"  {name} in {'{-1, 1}' if variable.domain == 'spin' else 'Z'}"
        if (variable.lower, variable.upper) != usual:
            yield f"  {name} in [{as_text(variable.lower)}, {as_text(variable.upper)}]"
        if variable.start is not None:
            yield f"  start {name} = {as_text(variable.start)}"


def _joined(entries: list[list[str]]) -> list[str]:
    """The words of several polynomials, with commas between them."""
    for words in entries[:-1]:
        words[-1] += ","
    return [word for words in entries for word in words]
