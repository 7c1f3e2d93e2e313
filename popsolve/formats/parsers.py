"""The Lark parsers: built once, cached for the user, and shared by all threads."""

from __future__ import annotations

import functools
import os
import re
import sys
import zlib
from collections.abc import Callable
from contextvars import ContextVar
from importlib import resources
from typing import Any

import lark

_STARTS = {"gams": ["program", "row", "value"], "pop": ["program"], "phc": ["program"]}

_reader: ContextVar[Any] = ContextVar("reader")


def run(grammar: str, start: str, text: str, reader: object) -> Any:
    """Parse the text, calling the reader's method for each rule as it is reduced."""
    outer = _reader.set(reader)
    try:
        return _parser(grammar).parse(text, start)
    finally:
        _reader.reset(outer)


class _Dispatcher:
    """Lark binds its transformer when the parser is built; this one forwards to the reader that is at work."""

    def __getattr__(self, rule: str) -> Callable[[list[Any]], Any]:
        if rule.startswith("_") or not rule.islower():
            raise AttributeError(rule)
        current, method = _reader.get, sys.intern(str(rule))
        return lambda children: getattr(current(), method)(*children)


@functools.cache
def _parser(grammar: str) -> lark.Lark:
    folder = resources.files("popsolve.grammars")
    text = "\n".join((folder / f"{name}.lark").read_text("utf-8") for name in ("arithmetic", grammar))
    build = functools.partial(
        lark.Lark,
        text,
        parser="lalr",
        start=_STARTS[grammar],
        transformer=_Dispatcher(),
        maybe_placeholders=False,
        g_regex_flags=re.IGNORECASE | re.ASCII,
    )
    key = zlib.crc32(f"{text}{lark.__version__}{sys.version_info[:2]}".encode())
    try:
        return build(cache=_cache_file(f"{grammar}-{key:08x}.lark-cache"))
    except OSError:
        return build()


def _cache_file(name: str) -> str | bool:
    """The cache is a pickle, so it is used only in a directory that nobody else can write to."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if not os.path.isabs(base) or not hasattr(os, "getuid"):
        return False
    folder = os.path.join(base, "popsolve")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    status = os.lstat(folder)
    return os.path.join(folder, name) if status.st_uid == os.getuid() and not status.st_mode & 0o022 else False
