"""`popsolve generate`: write a test problem."""

from __future__ import annotations

import os

from popsolve import formats
from popsolve.cli import streams
from popsolve.cli.destinations import check_writable
from popsolve.cli.flags import at_least
from popsolve.cli.parser import Flag, Parser
from popsolve.errors import UsageError
from popsolve.generate import FAMILIES, PARAMETERS, generate
from popsolve.options import flag

_WRITTEN = ("gms", "pop")  # the formats that can be written
_MOST_DIGITS = 18  # of the size


def run(argv: list[str]) -> int:
    width = max(map(len, FAMILIES))
    families = "families:\n" + "\n".join(f"  {name:{width}}  {about}" for name, about in FAMILIES.items())
    usage = "popsolve generate NAME N [-o FILE] [options]"
    parser = Parser("popsolve generate", usage, "Write the test problem NAME of size N.", families)
    common = [
        Flag("--output", "FILE", "the file to write, .gms or .pop", "stdout"),
        Flag("--format", "KIND", "gms or pop", "by extension, else gms where GAMS can state the problem", _format),
        Flag("--seed", "N", "seed of the random families", "0", at_least(int, 0)),
    ]
    keys = [name.lstrip("-").replace("-", "_") for name in PARAMETERS]
    parser.add_flags("generate", common)
    parameters = zip(keys, PARAMETERS.values(), strict=True)
    parser.add_flags("family parameters", [Flag(flag(key), "X", text, "", parse) for key, (parse, text) in parameters])
    arguments = parser.read(argv)
    if len(arguments.words) != 2:
        parser.error(f"give a family and a size, as in `popsolve generate {next(iter(FAMILIES))} 10`")
    name, size = arguments.words
    if not size.isascii() or not size.isdigit() or len(size) > _MOST_DIGITS:
        raise UsageError(f"the size must be a whole number such as 100, not {size!r}")
    path = None if arguments.output == "-" else arguments.output
    if path is not None:
        check_writable(path)
    given = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    problem = generate(name, int(size), seed=arguments.seed or 0, **given)
    ending = os.path.splitext(path or "")[1][1:].lower()
    format = arguments.format or (ending if ending in formats.FORMATS else "pop" if problem.matrices else "gms")
    if path is None:
        streams.out(formats.to_text(problem, format))
    else:
        formats.write(problem, path, format)
    return 0


def _format(text: str) -> str:
    if text.lower() not in _WRITTEN:
        raise ValueError(" or ".join(_WRITTEN))
    return text.lower()
