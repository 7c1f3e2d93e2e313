"""What the writers share: names that the format allows, and lines of moderate length."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from popsolve.algebra.formula import Formula
from popsolve.algebra.numbers import as_text
from popsolve.modelling.problem import Constraint

WIDTH = 78  # columns


class Names:
    """Hands out distinct names that the format allows, changing as few as it can."""

    def __init__(self, allowed: Callable[[str], object], key: Callable[[str], str] = str) -> None:
        self._allowed, self._key = allowed, key
        self._taken: set[str] = set()
        self._serial = 1

    def take(self, wanted: Sequence[str]) -> list[str]:
        kept = [self._claim(name) for name in wanted]
        return [name if fits else self._invent(name) for name, fits in zip(wanted, kept, strict=True)]

    def _claim(self, name: str) -> bool:
        fits = bool(self._allowed(name)) and self._key(name) not in self._taken
        if fits:
            self._taken.add(self._key(name))
        return fits

    def _invent(self, wanted: str) -> str:
        stem = re.sub(r"\W", "_", wanted, flags=re.ASCII)[:50]
        name = stem = stem if stem[:1].isalpha() else f"v{stem}"
        while not self._claim(name):
            self._serial += 1
            name = f"{stem}_{self._serial}"
        return name


def heading(mark: str, title: str, wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """Comment lines with the problem's name, and the variables that had to be renamed."""
    notes = [
        title,
        *(f"The variable {old} is {new} here." for old, new in zip(wanted, names, strict=True) if old != new),
    ]
    return [f"{mark} {' '.join(note.split())}" for note in notes]


def sides(row: Constraint) -> tuple[Formula, str]:
    """The terms with variables, and the number on the other side."""
    return row.without(()), as_text(-row.body.written.get((), 0))


def listed(names: Sequence[str]) -> list[str]:
    return [*(f"{name}," for name in names[:-1]), *names[-1:]]


def wrap(words: Iterable[str]) -> Iterator[str]:
    """Lines that break between words only; those after the first are indented."""
    line = ""
    for word in words:
        if len(line) + len(word) >= WIDTH and line.strip():
            yield line
            line = "   "
        line = f"{line} {word}" if line else word
    yield line
