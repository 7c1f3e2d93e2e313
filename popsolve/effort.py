"""Work, counted in operations. A table of rates turns it into estimated seconds, the same on every machine.

The search shares out its time by these seconds and never by the clock, so the same input always takes the same course.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Work:
    """Counts of operations."""

    calls: float = 0.0  # into NumPy, SciPy or HiGHS, apart from the size of the arrays
    terms: float = 0.0  # of exact polynomials, each handled once by Python
    entries: float = 0.0  # of arrays, each read or written once by NumPy
    flops: float = 0.0  # in dense matrix products and factorisations
    steps: float = 0.0  # of compiled loops over a tape, for each operand
    pivots: float = 0.0  # of HiGHS's simplex method, for each row

    def __add__(self, other: Work) -> Work:
        return Work(
            self.calls + other.calls,
            self.terms + other.terms,
            self.entries + other.entries,
            self.flops + other.flops,
            self.steps + other.steps,
            self.pivots + other.pivots,
        )

    def __mul__(self, times: float) -> Work:
        return Work(
            self.calls * times,
            self.terms * times,
            self.entries * times,
            self.flops * times,
            self.steps * times,
            self.pivots * times,
        )

    __rmul__ = __mul__

    @property
    def seconds(self) -> float:
        return (
            self.calls * RATES.calls
            + self.terms * RATES.terms
            + self.entries * RATES.entries
            + self.flops * RATES.flops
            + self.steps * RATES.steps
            + self.pivots * RATES.pivots
        )


# Seconds for one operation of each kind. `python -m benchmarks rates` fits them anew.
RATES = Work(
    calls=2e-6,
    terms=1e-6,
    entries=1e-9,
    flops=1.67e-11,
    steps=1e-8,
    pivots=4e-8,
)


class _Meter:
    def __init__(self) -> None:
        self.work, self.seconds, self.allowed = Work(), 0.0, math.inf


_meter = ContextVar("meter", default=_Meter())  # noqa: B039 - outside a run, nothing reads it but for differences


def spend(work: Work) -> None:
    meter = _meter.get()
    meter.work += work
    meter.seconds += work.seconds


def spent() -> float:
    """In estimated seconds."""
    return _meter.get().seconds


def counted() -> Work:
    return _meter.get().work


def is_over(deadline: float) -> bool:
    """For a step that can end at any time: whether its allowance is spent, or the deadline has passed."""
    meter = _meter.get()
    return meter.seconds > meter.allowed or time.monotonic() > deadline


@contextlib.contextmanager
def allowance(seconds: float) -> Iterator[None]:
    meter = _meter.get()
    before, meter.allowed = meter.allowed, min(meter.allowed, meter.seconds + seconds)
    try:
        yield
    finally:
        meter.allowed = before


@contextlib.contextmanager
def metered() -> Iterator[None]:
    """From 0. The work also counts for the meter outside."""
    token = _meter.set(meter := _Meter())
    try:
        yield
    finally:
        _meter.reset(token)
        spend(meter.work)
