"""Whether a variable of a .pop file was meant as the imaginary unit. All of popsolve's numbers are real."""

from __future__ import annotations

import re
from collections.abc import Collection

from popsolve.formats.pop.text import IMPLIED

UNITS = ("i", "j", "I", "im")  # as mathematicians, engineers, Mathematica and Julia write it
_NUMBER = r"[\d.]++(?:[eE][-+]?\d++)?"
_OBJECTIVE = re.compile(r"\s*(?:min|max)", re.IGNORECASE)
_RELATION = re.compile(r"[<>=]+")
_OF_COMPLEX = re.compile(r"\b(?:abs|norm|exp)\s*\(|\be\s*(?:\^|\*\*)\s*\(|[()]", re.IGNORECASE)


def is_meant_as_unit(name: str, text: str, names: Collection[str]) -> bool:
    """For one of UNITS that has no declaration, bound or domain. `text` has `;` between its statements."""
    word = rf"(?<!\w){name}(?![\w\[])"
    literal = rf"(?<![\w.^])1(?:\.0*)?{IMPLIED}{word}"
    definition = rf"{word}\s*(?:\^|\*\*)\s*2\s*==?\s*-\s*1(?![\w.])"
    if re.search(f"{literal}|{definition}", text):
        return True
    if len(names) == 1 or ("i" in names and "j" in names):
        return False
    raised = rf"{word}\s*(?:\^|\*\*)"
    shifted = rf"\(\s*{word}\s*[-+]\s*{_NUMBER}\s*\)"  # as in (i - 3)^2; a complex number has its real part first
    if re.search(f"{raised}|{shifted}", text):
        return False
    return not _is_determined(word, text.split(";"), len(names))


def _is_determined(word: str, statements: list[str], variables: int) -> bool:
    """Whether the statements treat the word as a real unknown."""
    real_parts = [_outside_complex_functions(statement) for statement in statements if re.search(word, statement)]
    uses = [part for part in real_parts if re.search(word, part)]
    constraints = [use for use in uses if not _OBJECTIVE.match(use)]
    if any(re.search("[<>]", use) for use in constraints):  # complex numbers have no order
        return True
    if not any(map(_OBJECTIVE.match, statements)):
        return sum("=" in statement for statement in statements) >= variables
    if len(uses) < len(real_parts) or any(re.search(r"\babs\s*\(\s*[zw]\b", line) for line in statements):
        return False
    if 0 < len(constraints) < len(uses):  # in the objective, and in an equation
        return True
    sides = (side for use in constraints for side in _RELATION.split(use))
    return any(re.search(word, side) and not re.search("[-+]", side) for side in sides)  # as in v == r*i


def _outside_complex_functions(statement: str) -> str:
    """Without those arguments of abs, norm and exp that are more than one name."""
    kept, done, depth = [], 0, 0
    for mark in _OF_COMPLEX.finditer(statement):
        if depth:
            depth += -1 if mark[0] == ")" else 1
            if not depth and not statement[done : mark.start()].strip().isalnum():
                done = mark.start()
        elif len(mark[0]) > 1:
            kept.append(statement[done : mark.end()])
            done, depth = mark.end(), 1
    return "".join(kept) + statement[done:]
