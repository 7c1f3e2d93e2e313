"""Hold jobs to their time and memory limits from outside, keeping the best result so far."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from popsolve.batch import SOLVER
from popsolve.batch.job import Job
from popsolve.errors import Error
from popsolve.result import Progress, Result, StopReason
from popsolve.workers.child import DONE, FAILED, OUT_OF_MEMORY, PROGRESS, READY
from popsolve.workers.process import GONE, Process, start

GRACE = 1.3  # seconds past the limit in which the solver may still stop by itself
LIBRARIES = 128 * 2**20  # bytes that Python and the numerical libraries take, on top of a problem's memory limit
_LEAST_GRACE = 0.8  # seconds that remain of the grace, however long the start-up took
_START_UP_TIMEOUT = 60.0  # seconds for a worker to load its libraries
_POLL_INTERVAL = 0.02  # seconds between two looks at a worker's messages and memory
_MOST_LEFT_OVER = 256 * 2**20  # bytes that a worker may hold after a job, and still be reused
_LEFT_OVER_DIVISOR = 4  # nor may it hold more than the memory limit over this


@dataclass(frozen=True)
class Setup:
    """`memory` is the limit for jobs that set none; `module` has the function that does a job."""

    memory: int
    one_thread: bool = True
    module: str = SOLVER


class Worker:
    """Runs one job at a time in a process that it reuses, and replaces when a job has hurt it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._process: Process | None = None

    def solve(self, job: Job, progress: Progress, stopped: Callable[[], bool]) -> Result:
        """Whatever happens to the process, there is a result."""
        if job.error:
            return job.failure(job.error)
        memory = job.options.memory_limit or self._setup.memory
        if not (self._process and self._process.is_alive()):
            self.close()
            try:
                self._process = start(self._setup.module, self._setup.one_thread)
            except OSError as error:
                return job.failure(Error(f"cannot start a worker process: {error.strerror}; try fewer --jobs"))
        self._process.send(replace(job, options=replace(job.options, memory_limit=memory)))
        result = _Watch(self._process, job, memory).until_done(progress, stopped)
        # Memory that one job leaves behind must not count against the next.
        allowed = min(memory // _LEFT_OVER_DIVISOR, _MOST_LEFT_OVER)
        if self._process.is_alive() and _memory_used(self._process) > allowed:
            self.close()
        return replace(result, problem=job.name, file=job.file, options=job.options.changed())

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None


class _Watch:
    """One job, from being sent to its result."""

    def __init__(self, process: Process, job: Job, memory: int) -> None:
        self._process, self._job, self._memory = process, job, memory
        self._best, self._activity = job.blank(), "starting"
        self._started = self._measured = time.monotonic()
        self._deadline = self._started + _START_UP_TIMEOUT

    def until_done(self, progress: Progress, stopped: Callable[[], bool]) -> Result:
        progress(self._activity, self._best)
        while True:
            kind, content = self._process.receive(_POLL_INTERVAL)
            if kind == DONE:
                return content
            if kind == FAILED:
                return self._job.failure(content, self._timed())
            if kind == READY:
                # The user has waited for the start-up too, so it comes out of the grace.
                grace = max(GRACE - (time.monotonic() - self._started), _LEAST_GRACE)
                self._activity, self._started = "reading", time.monotonic()
                self._deadline = self._started + self._job.options.seconds + grace
            elif kind == PROGRESS:
                self._activity, self._best = content
            if kind in (READY, PROGRESS):
                progress(self._activity, self._best)
            if stopped():
                return self._cut("interrupted")
            if kind == GONE:
                return self._job.failure(_death(self._process.kill(), self._activity), self._timed())
            if kind == OUT_OF_MEMORY or self._too_large():
                return self._cut("memory_limit", f"Memory ran out (the limit was {self._memory / 2**20:,.0f} MB)")
            if time.monotonic() > self._deadline:
                return self._cut("time_limit", "Time ran out")

    def _too_large(self) -> bool:
        if time.monotonic() - self._measured < _POLL_INTERVAL:
            return False
        self._measured = time.monotonic()
        return _memory_used(self._process) > self._memory

    def _cut(self, reason: StopReason, cause: str = "") -> Result:
        self._process.kill()
        while (message := self._process.receive(0))[0]:
            if message[0] == DONE:
                return message[1]
            if message[0] == PROGRESS:
                self._activity, self._best = message[1]
        notes = [f"{cause} in the middle of this step: {self._activity}."] if cause else []
        return replace(self._timed(), stop_reason=reason, notes=self._best.notes + notes)

    def _timed(self) -> Result:
        return replace(self._best, seconds=replace(self._best.seconds, total=time.monotonic() - self._started))


def _memory_used(process: Process) -> int:
    return sum(max(size - LIBRARIES, 0) for size in process.memory())


def _death(code: int, activity: str) -> Error:
    how = f"exit status {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
    hint = "; if the system ran out of memory, lower --memory-limit or --jobs" if code == -9 else ""
    return Error(f"the worker process ended with {how} in this step: {activity}{hint}")
