"""Pausing Python's cycle collector, which would walk the millions of tuples of a large problem again and again."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def paused(wanted: bool = True) -> Iterator[None]:
    resume = wanted and gc.isenabled()
    if resume:
        gc.disable()
    try:
        yield
    finally:
        if resume:
            gc.enable()
