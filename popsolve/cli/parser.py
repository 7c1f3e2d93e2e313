"""An argument parser whose errors are popsolve's, and flags as data."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

from popsolve.cli import streams
from popsolve.errors import UsageError

_LEAST_SIMILARITY = 0.7  # difflib's ratio, from which a flag is suggested for a misspelt one
_MOST_SUGGESTIONS = 3  # flags


class Flag(NamedTuple):
    """`metavar` is None for a switch. `parse` raises ValueError with what it expected."""

    name: str
    metavar: str | None
    help: str
    default: str = ""
    parse: Callable[[str], Any] = str


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, usage: str, description: str, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        # An abbreviation that works today would break with the next flag.
        super().__init__(prog, usage, description, epilog, formatter_class=formatter, allow_abbrev=False)
        self._flags: list[Flag] = []

    def add_flags(self, title: str, flags: Iterable[Flag]) -> None:
        group = self.add_argument_group(title)
        for flag in flags:
            self._flags.append(flag)
            text = (flag.help + (f" (default: {flag.default})" if flag.default else "")).replace("%", "%%")
            names = ["-o", flag.name] if flag.name == "--output" else [flag.name]
            if flag.metavar is None:
                group.add_argument(*names, action="store_true", help=text)
            else:
                group.add_argument(*names, metavar=flag.metavar, help=text)

    def read(self, argv: list[str]) -> argparse.Namespace:
        """Flags may stand anywhere. The other words become `words`."""
        split = argv.index("--") if "--" in argv else len(argv)
        arguments, words = self.parse_known_args(argv[:split])
        for word in words:
            if word.startswith("-") and word != "-" and not word[1:].isdigit():
                self._unknown(word.partition("=")[0])
        arguments.words = words + argv[split + 1 :]
        for flag in self._flags:
            key = flag.name[2:].replace("-", "_")
            if isinstance(text := getattr(arguments, key), str):
                try:
                    setattr(arguments, key, flag.parse(text))
                except ValueError as expected:
                    raise UsageError(f"{flag.name} takes {expected}, not {text!r}") from None
        return arguments

    def _unknown(self, word: str) -> NoReturn:
        import difflib

        names = [flag.name for flag in self._flags]
        close = [name for name in names if name.startswith(word)]
        close = close or difflib.get_close_matches(word, names, 1, _LEAST_SIMILARITY)
        if close:
            raise UsageError(f"there is no option {word}; did you mean {' or '.join(close[:_MOST_SUGGESTIONS])}?")
        self.error(f"there is no option {word}")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")

    def print_help(self, file: object = None) -> None:
        streams.out(self.format_help())
