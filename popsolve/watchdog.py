"""Holds a run to its limits: a thread looks on, and interrupts the run as Ctrl-C would, in whatever phase it is.

Steps that can end early with a useful result look at the deadline themselves, and normally do so first. Only Python
code can be interrupted: a call into a library must be known beforehand to be short and to fit, or have its own limit.
"""

from __future__ import annotations

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

from popsolve.result import StopReason

P = ParamSpec("P")
T = TypeVar("T")

GRACE = 0.5  # seconds past the deadline, in which a step may still end by itself
_INTERVAL = 0.02  # seconds between two looks
_SHORT_RUN = 0.2  # seconds for which memory is not watched, unless the user set its limit
_SHARE_OF_MEMORY = 0.9  # of the limit, at which a run is stopped, so that it does not pass it before the next look


class LimitReached(KeyboardInterrupt):
    reason: StopReason


class TimeIsUp(LimitReached):
    reason = "time_limit"


class MemoryIsUp(LimitReached):
    reason = "memory_limit"


def reason(interrupt: BaseException) -> StopReason:
    """Of a KeyboardInterrupt or a MemoryError."""
    return "memory_limit" if isinstance(interrupt, MemoryError) else getattr(interrupt, "reason", "interrupted")


def uninterrupted(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """An interrupt waits for this call: it is the user's code, or must not be left half done."""
    return function(*arguments, **keywords)


def watched(task: Callable[[], T], deadline: float, memory: int | None) -> T:
    """Raises LimitReached within the task, at most once. `memory` is what it may add to the process, in bytes."""
    watchdog = _Watchdog(deadline + GRACE, memory)
    try:
        watchdog.start()
        return _call(task)
    finally:
        watchdog.dismiss()


def _call(task: Callable[[], T]) -> T:
    return task()


class _Watchdog(threading.Thread):
    def __init__(self, deadline: float, memory: int | None) -> None:
        super().__init__(daemon=True)
        self._watched, self._deadline, self._started_at = threading.get_ident(), deadline, time.monotonic()
        self._ceiling = None if memory is None else _resident() + _SHARE_OF_MEMORY * memory
        self._dismissed, self._lock, self._fired = threading.Event(), threading.Lock(), False

    def run(self) -> None:
        while not (self._fired or self._dismissed.wait(_INTERVAL)):
            if (passed := self._passed_limit()) is not None:
                self._interrupt(passed)

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed.set()

    def _passed_limit(self) -> type[LimitReached] | None:
        now = time.monotonic()
        if self._ceiling is None and now > self._started_at + _SHORT_RUN:
            from popsolve.limits import default_memory

            self._ceiling = _resident() + default_memory()
        if self._ceiling is not None and _resident() > self._ceiling:
            return MemoryIsUp
        return TimeIsUp if now > self._deadline else None

    def _interrupt(self, kind: type[LimitReached]) -> None:
        with self._lock:
            if not self._dismissed.is_set() and _may_interrupt(sys._current_frames().get(self._watched)):
                self._fired = True
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._watched), ctypes.py_object(kind))


def _may_interrupt(frame: FrameType | None) -> bool:
    """Only within the task; and not within an import, which would leave a library half loaded."""
    while frame is not None and frame.f_code is not _call.__code__:
        if frame.f_code is uninterrupted.__code__ or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        frame = frame.f_back
    return frame is not None


def _resident() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)
