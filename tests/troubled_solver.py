"""A solver for workers that goes wrong in the way that the job's name says, after finding a point."""

import ctypes
import os
import signal
import time
from dataclasses import replace

from made_results import open_gap


def attempt(job, progress):
    best = open_gap(stop_reason="interrupted", notes=[str(os.getpid()), os.environ.get("OPENBLAS_NUM_THREADS", "")])
    progress("factorising", best)
    if job.name == "hang":
        ctypes.PyDLL(None).sleep(600)  # native code that holds the interpreter's lock
    elif job.name == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    elif job.name == "swell":
        ballast = b"x" * 300 * 2**20
        time.sleep(600 * bool(ballast))
    elif job.name == "refused":
        bytearray(2**60)
    elif job.name == "bug":
        raise ZeroDivisionError("by design")
    elif job.name == "chatty":
        os.write(1, b"noise from a library\n")
    return replace(best, stop_reason="order_reached", bound=float(job.options.memory_limit))
