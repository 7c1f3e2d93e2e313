"""Text to Problem and back. A format's reader, and Lark with it, loads on first use."""

from __future__ import annotations

import os
from importlib import import_module
from typing import TYPE_CHECKING

from popsolve.collector import paused
from popsolve.errors import UsageError
from popsolve.files import write_atomically

if TYPE_CHECKING:
    from popsolve.modelling.problem import Problem

_READERS = {
    "gms": "gams.statements",
    "pop": "pop.statements",
    "phc": "phc",
    "mc": "maxcut",
    "nl": "nl.model",
    "lp": "lp.model",
    "pip": "lp.pip",
}
_WRITERS = {"gms": "gams.writer", "pop": "pop.writer"}
FORMATS = tuple(_READERS)
_SMALL_VARIABLES = 20  # of a problem that is printed back
_SMALL_TERMS = 150  # likewise


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that the file's extension names, in any letter case."""
    extension = os.path.splitext(_as_text(path))[1][1:].lower()
    if extension not in FORMATS:
        known = ", ".join(f".{name}" for name in FORMATS)
        raise UsageError(f"the name ends in none of {known}; rename the file, or give its format", _as_text(path))
    return extension


def read(path: str | os.PathLike[str], format: str | None = None) -> Problem:
    """The problem in a file. `format` is one of FORMATS; by default the extension tells."""
    from popsolve.formats.source import read_bytes

    file = _as_text(path)
    if format is None and os.path.exists(file) and not os.path.isdir(file):
        format_of(file)  # no point in reading a file of no known format
    data = read_bytes(file)
    problem = parse(data, format := format or format_of(file), os.path.splitext(os.path.basename(file))[0], file)
    if _module(_READERS, format, "reads") == _READERS["nl"]:
        from popsolve.formats.nl.names import take_names

        take_names(problem, os.path.splitext(file)[0])
    return problem


def parse(data: bytes | str, format: str, name: str = "problem", file: str | None = None) -> Problem:
    """The problem in a text. `file` is for messages only."""
    from popsolve.formats.source import decode

    reader = import_module(f"{__name__}.{_module(_READERS, format, 'reads')}")
    with paused():
        source = getattr(reader, "decode", decode)(data, file)  # a format that may be binary decodes for itself
        problem = reader.read(source, name)
    problem.warnings = (*source.warnings, *problem._powers_of_negatives())
    return problem


def to_text(problem: Problem, format: str) -> str:
    """The problem as gms or pop, as it was written and with exact numbers."""
    return import_module(f"{__name__}.{_module(_WRITERS, format, 'writes')}").to_text(problem)


def as_understood(problem: Problem) -> str | None:
    """In the .pop format, if that is short enough to look over."""
    sums = [*(formula.written for formula in problem.formulas), *problem.graph.definitions.values()]
    if len(problem.variables) > _SMALL_VARIABLES or sum(map(len, sums)) > _SMALL_TERMS:
        return None
    text = to_text(problem, "pop").partition("\n")[2]
    return text if len(text) < 40 * _SMALL_TERMS else None


def write(problem: Problem, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write a .gms or .pop file. A failure leaves an existing file as it was."""
    write_atomically(_as_text(path), to_text(problem, format or format_of(path)))


def _module(modules: dict[str, str], format: str, verb: str) -> str:
    key = str(format).lower().removeprefix(".")
    if key not in modules:
        raise UsageError(f"popsolve {verb} the formats {', '.join(modules)}, not {format!r}")
    return modules[key]


def _as_text(path: str | os.PathLike[str]) -> str:
    try:
        return os.fsdecode(path)
    except TypeError:
        raise UsageError(f"expected the path of a file, not {type(path).__name__}") from None
