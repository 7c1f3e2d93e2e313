"""The inside of a worker process: jobs in on stdin, progress and results out on stdout, both pickled."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
from typing import BinaryIO

from popsolve.errors import Error, internal
from popsolve.result import Result
from popsolve.workers import startup

# The kinds of messages to the parent.
READY = "ready"  # the libraries are loaded, and a job starts
PROGRESS = "progress"  # with what now runs, and the best result so far
DONE = "done"  # with the job's answer
FAILED = "failed"  # with the error
OUT_OF_MEMORY = "out of memory"  # Python raised MemoryError

_PR_SET_PDEATHSIG = 1  # the option of Linux's prctl that sends a signal when the parent ends


def serve(module: str) -> None:
    """Give each job to the function `attempt(job, progress)` of the module."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent holds the best result, and decides
    _bind_to_parent()
    # Whatever a library prints must not reach the channel, nor the user's stdout.
    source, channel = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[object] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()

    def send(kind: str, content: object = None) -> None:
        message = pickle.dumps((kind, content))
        try:
            channel.write(message)
            channel.flush()
        except OSError:
            os._exit(0)

    def progress(activity: str, best: Result) -> None:
        send(PROGRESS, (activity, best))

    with contextlib.suppress(Exception):  # it will fail again, and then there is a job to report it on
        startup.load(module)
    while True:
        job = jobs.get()
        try:
            attempt = startup.load(module).attempt
            send(READY)
            send(DONE, attempt(job, progress))
        except Error as error:
            send(FAILED, error)
        except MemoryError:
            send(OUT_OF_MEMORY)
        except Exception as error:
            send(FAILED, internal(error))


def _listen(source: BinaryIO, jobs: queue.SimpleQueue[object]) -> None:
    """The pipe closes however the parent ends, and then so does the worker."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        os._exit(0)


def _bind_to_parent() -> None:
    """Linux can end a worker whose native code never lets `_listen` run, and can pick it first when memory runs out."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ImportError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            with open("/proc/self/oom_score_adj", "w") as score:
                score.write("1000")
