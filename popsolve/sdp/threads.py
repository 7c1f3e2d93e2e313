"""Who gets the cores.

NumPy, SciPy and CVXOPT each bring a BLAS whose idle threads spin: against each other, and ten times slower on a
busy machine. So every BLAS runs on one thread, and large jobs are shared among Python threads, which sleep.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")

_WORTHWHILE = 4e-4  # seconds of work for each thread; less gains less than waking it costs

_cores: ContextVar[tuple[int, ThreadPoolExecutor] | None] = ContextVar("cores", default=None)


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextlib.contextmanager
def managed(wanted: int | None = None) -> Iterator[int]:
    """Take over the cores, by default as many as the caller's BLAS was allowed, and restore each library after."""
    before = [(library, library.get_num_threads()) for library in _libraries()]
    count = wanted or max((threads for _, threads in before), default=1)
    with ThreadPoolExecutor(max(1, count - 1)) as helpers:
        token = _cores.set((count, helpers))
        try:
            for library, _ in before:
                library.set_num_threads(1)
            yield count
        finally:
            _cores.reset(token)
            for library, threads in before:
                library.set_num_threads(threads)


def each(work: Callable[[Job], object], jobs: Sequence[Job], seconds: float) -> None:
    """Do the jobs, side by side if their estimated time warrants it. They must write to separate places."""
    cores, queue = _cores.get(), iter(jobs)

    def drain() -> None:
        for job in queue:
            work(job)

    count = min(cores[0], len(jobs), int(seconds / _WORTHWHILE)) if cores else 1
    pending = [cores[1].submit(copy_context().run, drain) for _ in range(count - 1)] if cores else []
    try:
        drain()
    finally:
        started = [future for future in pending if not future.cancel()]
        for future in started:
            future.exception()
    for future in started:
        future.result()


def share(work: Callable[[slice], object], length: int, seconds: float, piece: float = 2e-3) -> None:
    """Call `work` on slices of about `piece` seconds that cover range(length). The cuts ignore the core count."""
    parts = min(length, 2 * -int(-seconds // (2 * piece))) if seconds > 2 * _WORTHWHILE else 1
    if parts <= 1:
        work(slice(0, length))
    else:
        each(work, [slice(length * k // parts, length * (k + 1) // parts) for k in range(parts)], seconds)
