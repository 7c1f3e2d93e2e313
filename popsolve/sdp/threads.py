"""Who gets the cores.

NumPy, SciPy and CVXOPT each bring a BLAS whose idle threads spin: against each other, and ten times slower on a
busy machine. So every BLAS runs on one thread, and large jobs are shared among Python threads, which sleep.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, ClassVar, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

from popsolve.effort import Work

Job = TypeVar("Job")

_LEAST_THREAD_TIME = 4e-4  # estimated seconds for each thread; less gains less than waking it costs
_SLICE_TIME = 2e-3  # estimated seconds for each slice of a shared range

_cores: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("cores", default=None)
_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    pass


class _Shared:
    lock = threading.Lock()
    runs = 0  # that are inside `managed`
    before: ClassVar[list[tuple[Any, int]]] = []  # each BLAS, and the threads that it had


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextlib.contextmanager
def managed(wanted: int | None = None) -> Iterator[int]:
    """Take over the cores, by default as many as the caller's BLAS was allowed, and restore each library after."""
    with _Shared.lock:  # the first of several overlapping runs saves the settings, and the last restores them
        if not _Shared.runs:
            _Shared.before = [(library, library.get_num_threads()) for library in _libraries()]
            for library in _libraries():
                library.set_num_threads(1)
        _Shared.runs += 1
    count = wanted or max((threads for _, threads in _Shared.before), default=1)
    with ThreadPoolExecutor(max(1, count - 1)) as helpers:
        token = _cores.set((count, helpers))
        try:
            yield count
        finally:
            _cores.reset(token)
            with _Shared.lock:
                _Shared.runs -= 1
                for library, threads in () if _Shared.runs else _Shared.before:
                    library.set_num_threads(threads)


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """After that time, `check_time` raises OutOfTime, and so does `each` between two jobs."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime


def each(task: Callable[[Job], object], jobs: Sequence[Job], work: Work) -> None:
    """Do the jobs, side by side if their total `work` warrants it. They must write to separate places."""
    cores, queue = _cores.get(), iter(jobs)

    def drain() -> None:
        for job in queue:
            check_time()
            task(job)

    count = min(cores[0], len(jobs), int(work.seconds / _LEAST_THREAD_TIME)) if cores else 1
    pending = [cores[1].submit(copy_context().run, drain) for _ in range(count - 1)] if cores else []
    try:
        drain()
    finally:
        started = [future for future in pending if not future.cancel()]
        for future in started:
            future.exception()
    for future in started:
        future.result()


def share(task: Callable[[slice], object], length: int, work: Work) -> None:
    """Call `task` on slices that cover range(length): one, or an even number. The cuts ignore the core count."""
    seconds = work.seconds
    parts = min(length, 2 * math.ceil(seconds / (2 * _SLICE_TIME))) if seconds > 2 * _LEAST_THREAD_TIME else 1
    if parts <= 1:
        task(slice(0, length))
    else:
        each(task, [slice(length * k // parts, length * (k + 1) // parts) for k in range(parts)], work)
