"""Run jobs on this machine, several at a time."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Generator
from functools import partial

from popsolve.batch.job import Event, Job
from popsolve.batch.worker import Setup, Worker
from popsolve.errors import internal
from popsolve.result import Result

TICK = 0.1  # seconds, the longest wait for an event


def run_locally(
    jobs: list[Job], workers: int, setup: Setup, stop: threading.Event
) -> Generator[Event | None, None, None]:
    """Events as they happen, and None at least every TICK.

    Once `stop` is set, running jobs end with their best result so far and no other starts.
    """
    waiting = deque(enumerate(jobs))
    events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
    closed = threading.Event()

    def stopped() -> bool:
        return stop.is_set() or closed.is_set()

    def report(position: int, activity: str | None, result: Result) -> None:
        events.put(Event(position, activity, result))

    def work() -> None:
        worker = Worker(setup)
        try:
            while not stopped():
                try:
                    position, job = waiting.popleft()
                except IndexError:
                    break
                try:
                    report(position, None, worker.solve(job, partial(report, position), stopped))
                except Exception as error:
                    worker.close()
                    report(position, None, job.failure(internal(error)))
        finally:
            worker.close()
            events.put(None)

    threads = [threading.Thread(target=work, daemon=True) for _ in range(min(workers, len(jobs)))]
    for thread in threads:
        thread.start()
    running = len(threads)
    try:
        while running:
            try:
                event = events.get(timeout=TICK)
                if event is None:  # a thread has ended
                    running -= 1
            except queue.Empty:
                event = None
            yield event
    finally:
        closed.set()
        for thread in threads:
            thread.join()
