"""A clock that runs on estimates of the work done, in seconds. Unlike a real one, it is the same on every machine.

The search shares out its time by this clock, so that the same input always takes the same course.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_spent = ContextVar("spent", default=0.0)


def spend(seconds: float) -> None:
    _spent.set(_spent.get() + seconds)


def spent() -> float:
    return _spent.get()


@contextlib.contextmanager
def metered() -> Iterator[None]:
    """From 0."""
    token = _spent.set(0.0)
    try:
        yield
    finally:
        _spent.reset(token)
