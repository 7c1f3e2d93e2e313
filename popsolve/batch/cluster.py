"""Run jobs on a Dask cluster. Each task carries its file's content and runs under the same watch as a local job."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from popsolve.batch.job import Event, Job
from popsolve.batch.pool import TICK
from popsolve.batch.worker import Setup, Worker
from popsolve.errors import Error, FileError, UsageError
from popsolve.limits import default_memory, usable
from popsolve.result import Result
from popsolve.version import VERSION

_CONNECT_TIMEOUT = 10  # seconds
_CLOSE_TIMEOUT = 2  # seconds
_POLL_INTERVAL = 1.0  # seconds between two counts of the cluster's threads
_JOBS_A_THREAD = 2  # out at once: enough to keep the workers busy, without holding every file in memory

_on_this_thread = threading.local()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: install popsolve with its `cluster` extra") from None
    # Dask logs a traceback for each lost connection; the run reports those in its own words.
    logging.disable()
    try:
        asyncio.run(asyncio.wait_for(_greet(address), _CONNECT_TIMEOUT))
        return Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(f"--scheduler takes an address such as tcp://host:8786, not {address!r} ({error})") from None
    except (OSError, RuntimeError):
        raise FileError(f"no Dask scheduler answers at {address}; `dask scheduler` starts one") from None


async def _greet(address: str) -> None:
    """A Client that fails to connect holds up the exit and prints a traceback there, so try without one first."""
    from distributed import Security, rpc

    secured = Security().get_connection_args("client")
    async with rpc(address, connection_args=secured, timeout=_CONNECT_TIMEOUT) as scheduler:
        if (await scheduler.identity()).get("type") != "Scheduler":
            raise ConnectionError


def run_on_cluster(
    client: Any, jobs: list[Job], most: int | None, stop: threading.Event, warn: Callable[[str], None]
) -> Generator[Event | None, None, None]:
    """As `run_locally`, with at most `most` jobs out at once. Dask runs a lost worker's job again elsewhere."""
    waiting = deque(enumerate(jobs))
    out: dict[Any, int] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    slots, counted = -1, -_POLL_INTERVAL
    try:
        while (waiting or out) and not stop.is_set():
            if time.monotonic() - counted > _POLL_INTERVAL:
                before, slots = slots, _slots(client)
                counted = time.monotonic()
                if before and not slots:
                    warn("the cluster has no workers; waiting for one (`dask worker ADDRESS` starts it)")
            while waiting and len(out) < (most or _JOBS_A_THREAD * slots):
                position, job = waiting.popleft()
                future = client.submit(_solve, job.loaded(), VERSION, pure=False, priority=-position)
                future.add_done_callback(finished.put)
                out[future] = position
                yield Event(position, "on the cluster", job.blank())
            try:
                future = finished.get(timeout=TICK)
            except queue.Empty:
                yield None
                continue
            position = out.pop(future)
            yield Event(position, None, _collect(client, future, jobs[position]))
            future.release()
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.close(timeout=_CLOSE_TIMEOUT)


def _slots(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except (OSError, RuntimeError):
        pass
    raise _lost()


def _lost() -> Error:
    return FileError("the connection to the Dask scheduler was lost; with --save, --resume goes on from here")


def _collect(client: Any, future: Any, job: Job) -> Result:
    try:
        return future.result()
    except Exception as error:
        _slots(client)
        return job.failure(Error(f"the cluster could not run this problem: {type(error).__name__}: {error}"))


def _solve(job: Job, version: str) -> Result:
    """The task. Each thread of a Dask worker keeps one process."""
    from distributed import get_worker
    from distributed.worker import thread_state

    if version != VERSION:
        return job.failure(Error(f"a cluster worker has popsolve {VERSION}, not {version}: install the same on all"))
    host, key = get_worker(), thread_state.key
    if not hasattr(_on_this_thread, "worker"):
        allotted = usable(host.memory_manager.memory_limit or 0)
        memory = min(default_memory(), allotted or default_memory()) // host.state.nthreads
        _on_this_thread.worker = Worker(Setup(memory))

    def cancelled() -> bool:
        task = host.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    while True:
        result = _on_this_thread.worker.solve(job, lambda activity, best: None, cancelled)
        if result.stop_reason != "interrupted" or cancelled():  # Dask may take a cancellation back
            return result
