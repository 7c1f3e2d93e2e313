"""Numbers and identities as text. No claim rests on this file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import groupby, zip_longest
from typing import Any

from gmpy2 import mpq

from popsolve.formats.statement import Polynomial, Statement
from popsolve.verify.arithmetic import Arithmetic, solved_for
from popsolve.verify.case import Case
from popsolve.verify.fields import Rational, number, polynomial
from popsolve.verify.sums import Sums

_LONGEST_NODE = 2000  # characters; a longer subexpression keeps its name
_MOST_PLACES = 60  # after the decimal point


def decimal(value: Rational, digits: int, down: bool) -> str:
    """Rounded down or up, to at least so many digits."""
    size = len(str(abs(value.numerator))) - len(str(value.denominator))
    places = min(max(digits - size, 0), _MOST_PLACES)
    whole = (math.floor if down else math.ceil)(value * 10**places)
    text = str(abs(whole)).rjust(places + 1, "0")
    return "-" * (whole < 0) + (f"{text[:-places]}.{text[-places:]}".rstrip("0").rstrip(".") if places else text)


def identity(statement: Statement, step: list[Any], case: Case, arithmetic: Arithmetic) -> str:
    """A checked `bound` step on the objective, or an `empty` step, in the problem's own variables."""
    names = [re.sub(r"\W+", "_", variable.name).strip("_") for variable in statement.variables]
    names += [f"node{k + 1}" for k in range(len(statement.nodes))] + ["objective"]
    names = names if len(set(names)) == len(names) else [f"x{i}" for i in range(len(names))]
    given, last = step[-1], len(names) - 1
    target: Polynomial = {(last,): mpq(1), (): -number(step[3])} if step[0] == "bound" else {}
    frame, remainder = Sums(arithmetic).remainder(target, given, case)
    names = [f"({frame.axes[i][0]})" if not frame.axes.get(i, (0, 1))[1] else name for i, name in enumerate(names)]
    for i, node in enumerate(statement.nodes, len(statement.variables)):
        if node.function == "sum" and i not in frame.axes and len(text := _text(node.argument, names)) < _LONGEST_NODE:
            names[i] = f"({text})"
    axes = list(names)
    for i, (centre, unit) in frame.axes.items():
        if unit and (centre or unit != 1):
            axes[i] = f"({_text({(i,): 1 / unit, (): -centre / unit}, names)})"
    equations = [case.scalar(k, "==") for k, _ in given.get("multiples", [])]
    for equation in (equation for equation in equations if (last,) in equation):
        names[last] = axes[last] = f"({_text(solved_for(equation, last), names)})"
    terms = [*_terms(given, case, names, axes), f"({_text(remainder, axes)})"]
    left = f"{names[last]} - ({step[3]})" if target else "0"
    return left + " ==\n    " + "\n  + ".join(terms)


def _terms(given: Any, case: Case, names: list[str], axes: list[str]) -> Iterator[str]:
    def facts(listed: list[Any]) -> str:
        return "".join(f"*({_text(case.fact(name).terms, names)})" for name in listed)

    yield from (f"({weight}){facts(listed)}" for weight, listed in given.get("products", []))
    for k, terms in given.get("multiples", []):
        if (len(names) - 1,) not in case.facts[k].terms:
            yield f"({_text(polynomial(terms, len(names)), axes)}){facts([k])}"
    for weight, listed, basis, factor, *rest in given.get("squares", []):
        rows = rest[0] if rest else [0] * len(basis)
        for column in zip_longest(*factor, fillvalue=0):
            parts = {row: Polynomial() for row in rows}
            for row, m, c in zip(rows, map(tuple, map(sorted, basis)), column, strict=True):
                parts[row][m] = parts[row].get(m, 0) + c
            v = {row: f"({_text(part, axes)})" for row, part in parts.items()}
            if matrix := rest and case.fact(listed).matrix:
                entries = (f"{v[i]}*{v[j]}*({_text(matrix[i][j], names)})" for i in v for j in v)
                yield f"({weight})*({' + '.join(entries)})"
            else:
                yield f"({weight})*{v[0]}^2{facts(listed)}"


def _text(terms: Polynomial, names: list[str]) -> str:
    words = []
    for m, c in sorted(terms.items(), key=lambda term: (-len(term[0]), term[0])):
        powers = [names[i] + (f"^{k}" if (k := len(list(run))) > 1 else "") for i, run in groupby(m)]
        factors = powers if abs(c) == 1 and m else [str(abs(c)), *powers]
        if c:
            words.append(("- " if c < 0 else "+ ") + "*".join(factors))
    return " ".join(words).removeprefix("+ ") or "0"
