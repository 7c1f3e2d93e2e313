"""Numbers, names and statuses as every report spells them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile

from popsolve.result import Result, Size

# Best first. The tone is a colour on a terminal and a class on the page.
TONES = {
    "optimal": "green",
    "infeasible": "cyan",
    "unbounded": "cyan",
    "feasible": "yellow",
    "bound only": "yellow",
    "unknown": "magenta",
    "unsupported": "dim",
    "error": "red",
}


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which would steer a terminal or break XML."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def number(value: float | None, digits: int = 8) -> str:
    return "-" if value is None else f"{value + 0.0:.{digits}g}"


def small(value: float | None) -> str:
    """A gap or an error, of which only the magnitude matters."""
    return "-" if value is None else f"{value:.1e}" if value else "0"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def size_words(size: Size) -> str:
    integers = f" ({size.integers:,} integer)" if size.integers else ""
    return (
        f"{count(size.variables, 'variable')}{integers}, {count(size.constraints, 'constraint')}, degree {size.degree}"
    )


def status_words(result: Result) -> str:
    """A key of TONES."""
    if result.error and result.error.kind == "unsupported":
        return "unsupported"
    return result.status.replace("_", " ")


def totals(results: Iterable[Result]) -> list[tuple[str, int]]:
    seen = Counter(map(status_words, results))
    return [(status, seen[status]) for status in TONES if seen[status]]


def is_numerical(result: Result) -> bool:
    """Whether the result makes a claim that rests on the SDP solver's accuracy."""
    return not result.verified and (result.bound is not None or result.status == "infeasible")


def shared_depth(paths: Iterable[Sequence[str]]) -> int:
    """How many leading folders these split paths all have in common."""
    levels = zip(*(path[:-1] for path in paths), strict=False)
    return len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
