"""A worker process from the outside: start it, talk to it, measure its memory, kill it."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

GONE = "gone"  # the kind of message that says that the process has ended
_LISTING_INTERVAL = 0.5  # seconds between two searches for descendants, which read every process of the system
_DRAIN_TIMEOUT = 1.0  # seconds to read what a killed process had sent

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# glibc would hand each large temporary array back to the system, and fault its pages in again: 5% of a run.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# A new interpreter, not a fork: the parent may have threads, and BLAS reads its thread count only once.
_START = "import sys; sys.path[:] = sys.argv[2:]; from popsolve.workers.child import serve; serve(sys.argv[1])"


class Process:
    """On Linux it lives no longer than the thread that made it."""

    def __init__(self, module: str, one_thread: bool) -> None:
        environment = _ALLOCATOR | os.environ | dict.fromkeys(_THREAD_VARIABLES if one_thread else (), "1")
        command = [sys.executable, "-c", _START, module, *sys.path]
        with _interrupts_held():
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._family: list[Any] = []
        self._listed = 0.0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def send(self, job: object) -> None:
        assert self._child.stdin
        with contextlib.suppress(OSError):  # a dead worker shows as GONE
            pickle.dump(job, self._child.stdin)
            self._child.stdin.flush()

    def receive(self, timeout: float) -> tuple[str | None, Any]:
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return None, None

    def is_alive(self) -> bool:
        return self._child.poll() is None

    def memory(self) -> list[int]:
        """The resident bytes of it and of its descendants: helpers, or on Windows the interpreter behind a launcher."""
        import psutil  # type: ignore[import-untyped, unused-ignore]

        sizes = []
        with contextlib.suppress(psutil.Error):
            if time.monotonic() > self._listed + _LISTING_INTERVAL:
                process = psutil.Process(self._child.pid)
                self._family, self._listed = [process, *process.children(recursive=True)], time.monotonic()
        for process in self._family:
            with contextlib.suppress(psutil.Error):
                sizes.append(int(process.memory_info().rss))
        return sizes

    def kill(self) -> int:
        """End it, and give its exit code. What it had sent can still be received."""
        self._child.kill()
        self._listener.join(_DRAIN_TIMEOUT)
        with contextlib.suppress(OSError):
            assert self._child.stdin
            self._child.stdin.close()
        return self._child.wait()

    def _listen(self) -> None:
        assert self._child.stdout
        with self._child.stdout as channel, contextlib.suppress(Exception):  # a killed worker may end mid-message
            while True:
                self._messages.put(pickle.load(channel))
        self._messages.put((GONE, None))


_ready: dict[tuple[str, bool], Process] = {}


@contextlib.contextmanager
def head_start(module: str, one_thread: bool) -> Iterator[None]:
    """Start a process now for the first `start` that asks for its like, so that it loads while this one does."""
    try:
        with contextlib.suppress(OSError):
            _ready[module, one_thread] = Process(module, one_thread)
        yield
    finally:
        if unused := _ready.pop((module, one_thread), None):
            unused.kill()


def start(module: str, one_thread: bool) -> Process:
    return _ready.pop((module, one_thread), None) or Process(module, one_thread)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """The child inherits the mask, so Ctrl-C cannot catch it before it has chosen to ignore that."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
