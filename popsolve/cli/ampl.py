"""`popsolve STUB -AMPL [key=value ...]`: the protocol by which AMPL, Pyomo and JuMP call a solver."""

from __future__ import annotations

import os
import shlex
from dataclasses import fields
from typing import Any

from popsolve.batch.job import Job
from popsolve.cli import streams
from popsolve.cli.destinations import check_writable
from popsolve.cli.session import Session
from popsolve.cli.solve import read_arguments
from popsolve.errors import Error, UsageError
from popsolve.files import write_atomically
from popsolve.formats.diagnosis import did_you_mean
from popsolve.formats.nl.fields import Header
from popsolve.formats.nl.model import decode
from popsolve.formats.nl.solution import solution_text
from popsolve.formats.source import read_bytes
from popsolve.options import Options
from popsolve.report.diagnostic import one_line
from popsolve.report.verdict import verdict
from popsolve.report.words import printable
from popsolve.version import VERSION

_IGNORED = ("wantsol", "outlev")  # every AMPL solver takes them
_QUOTES = ('"', "'")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def run(argv: list[str]) -> int:
    """The status is 0 whenever a .sol file is written: the caller reads a failure from that."""
    stub, *words = [word for word in argv if word != "-AMPL"] or [""]
    if not stub or stub.startswith("-"):
        raise UsageError("name the .nl file first, as in `popsolve model.nl -AMPL time_limit=60`")
    stub = stub.removesuffix(".nl")
    options = _options([*_environment_parts(), *(part for word in words for part in _argument_parts(word))])
    try:
        header = Header.of(decode(read_bytes(f"{stub}.nl"), None).text)
    except Error as error:
        error.file = f"{stub}.nl"
        raise
    check_writable(f"{stub}.sol")
    session = Session([Job(f"{stub}.nl", options)], read_arguments(["--", f"{stub}.nl"]))
    with session.catching_signals():
        (result,) = session.run().results
    headline, sentences = (f"Error: {one_line(result.error)}", []) if result.error else verdict(result)
    message = list(map(printable, [f"popsolve {VERSION}: {headline}", *sentences, *result.notes]))
    write_atomically(f"{stub}.sol", solution_text(header, result, message))
    streams.out("\n".join(message) + "\n")
    return 0


def _environment_parts() -> list[str]:
    """Keys and values in turn."""
    try:
        words = shlex.split(os.environ.get("popsolve_options", ""))  # noqa: SIM112
    except ValueError:
        raise UsageError("a quotation mark in popsolve_options is never closed") from None
    return [part for word in words for part in word.split("=", 1) if part]


def _argument_parts(word: str) -> list[str]:
    """A key, a value, or both. The value is all the rest, as Pyomo leaves its blanks without quotes."""
    parts = [word] if word.startswith(_QUOTES) else word.split("=", 1)
    return [_unquoted(part.strip()) for part in parts if part.strip()]


def _unquoted(value: str) -> str:
    """JuMP quotes a text on the command line, where no shell takes the marks off."""
    if not value.startswith(_QUOTES):
        return value
    if len(value) < 2 or value[-1] != value[0]:
        raise UsageError(f"the quotation mark in {value} is never closed")
    return value[1:-1].replace(2 * value[0], value[0])


def _options(parts: list[str]) -> Options:
    """`key=value` or `key value`; a later one wins. Underscores and hyphens in a key do not matter."""
    known, given = {option.name.replace("_", ""): option for option in fields(Options)}, dict[str, Any]()
    words = parts[::-1]
    while words:
        key = words.pop()
        if len(pair := key.split(maxsplit=1)) == 2:  # `key value` as one argument
            key = pair[0]
            words.append(_unquoted(pair[1]))
        option = known.get(key.lower().replace("_", "").replace("-", ""))
        if option is None and key not in _IGNORED:
            raise UsageError(f"there is no option {key!r}" + did_you_mean(key, (o.name for o in known.values())))
        if option is not None and option.metadata["metavar"] is None:
            given[option.name] = _TRUTH[words.pop().lower()] if words and words[-1].lower() in _TRUTH else True
        elif not words:
            raise UsageError(f"the option {key} needs a value, as in {key}=1")
        elif option is None:
            words.pop()
        else:
            given[option.name] = words.pop()
    return Options(**given)
