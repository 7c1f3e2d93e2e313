"""What all parts of one run share: options, limits, randomness and clocks."""

from __future__ import annotations

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from popsolve import effort
from popsolve.limits import default_memory
from popsolve.options import Options
from popsolve.workers.crew import Crew


class Context:
    def __init__(self, options: Options, started: float, cores: int = 1) -> None:
        self.options, self.started = options, started
        self.deadline = started + options.seconds
        self.rng = np.random.default_rng(options.seed)
        self.seconds = Counter[str]()
        self.crew = Crew(cores - 1, "popsolve.search.trees.helper")
        self.foreign = Crew(1, "popsolve.sdp.stated", one_thread=cores == 1)
        self.log: list[str] = []
        self.descents = 0.0  # the effort spent on local searches

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def fits(self, memory: float) -> bool:
        return (memory < 5e7 and not self.options.memory_limit) or memory <= self._memory

    @cached_property
    def _memory(self) -> int:
        return self.options.memory_limit or default_memory()

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            yield
        finally:
            self.seconds[stage] += time.monotonic() - start  # type: ignore[assignment]

    @contextlib.contextmanager
    def descending(self) -> Iterator[None]:
        before, start = self.descents, effort.spent()
        try:
            with self.timing("refine"):
                yield
        finally:
            self.descents = before + effort.spent() - start

    @contextlib.contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Lends only so much of the time that is left."""
        deadline = self.deadline
        self.deadline = min(deadline, time.monotonic() + fraction * self.remaining)
        try:
            yield
        finally:
            self.deadline = deadline

    def close(self) -> None:
        self.crew.close()
        self.foreign.close()
        if highspy := sys.modules.get("highspy"):  # its pool of one thread would refuse the caller's next run with two
            highspy.Highs.resetGlobalScheduler(False)

    def write_log(self, line: str) -> None:
        if self.options.solver_log == "-":
            print(line, file=sys.__stderr__, flush=True)
        else:
            self.log.append(line)
