"""Silencing warnings. Unlike `warnings.catch_warnings`, this leaves no filter behind when threads overlap."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def silenced(modules: str) -> Iterator[None]:
    """`modules` is a pattern for the start of the names of those whose warnings go."""
    filters: Any = warnings.filters
    entry = ("ignore", None, Warning, re.compile(modules), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(entry)
