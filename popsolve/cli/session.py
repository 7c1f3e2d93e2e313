"""Drive the jobs to their results: show progress, stream and save results, and stop in good order."""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from popsolve.batch.job import Event, Job
from popsolve.batch.pool import run_locally
from popsolve.batch.worker import Setup
from popsolve.cli import streams
from popsolve.cli.status import BAD_INPUT, PIPE_CLOSED, SIGNALLED
from popsolve.errors import Error
from popsolve.limits import default_memory
from popsolve.report.summary import Summary
from popsolve.report.words import printable
from popsolve.result import Result

if TYPE_CHECKING:
    from popsolve.batch.saved import SavedRun
    from popsolve.report.live import LiveProgress

Runner = Callable[[list[Job]], Generator[Event | None, None, None]]

_ECHO_INTERVAL = 1.0  # seconds in which a second signal counts as the first one, which wrappers pass on


class Session:
    def __init__(self, jobs: list[Job], arguments: Namespace) -> None:
        self.cut_short = 0  # the exit status, if the run did not reach its end
        self._jobs, self._arguments = jobs, arguments
        self._stop = threading.Event()
        self._results: dict[str, Result] = {}
        self._live: LiveProgress | None = None
        self._runner = self._cluster() if arguments.scheduler else self._here  # may fail, so before --save moves a file
        self._saved: SavedRun | None = None
        if arguments.save:
            from popsolve.batch.saved import SavedRun

            self._saved = SavedRun(arguments.save, jobs, arguments.resume)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """The first Ctrl-C or SIGTERM ends the run with what it has. A later Ctrl-C ends it at once."""
        first = 0.0

        def interrupt(number: int, frame: object) -> None:
            nonlocal first
            if first and time.monotonic() - first > _ECHO_INTERVAL:
                raise KeyboardInterrupt
            first = first or time.monotonic()
            self.cut_short = SIGNALLED + number
            self._stop.set()

        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, interrupt) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def run(self) -> Summary:
        started = time.monotonic()
        with contextlib.ExitStack() as stack:
            todo = self._not_yet_done()
            if sys.stderr.isatty() and self._arguments.screen_level and self._arguments.solver_log != "-":
                from popsolve.report.live import LiveProgress

                self._live = stack.enter_context(LiveProgress(sys.stderr, len(todo)))
            try:
                for event in stack.enter_context(contextlib.closing(self._runner(todo))):
                    self._follow(event, todo)
                    if event is None and not self._arguments.json:
                        import_module("popsolve.report.text")  # while idle, rather than after the result
                if self._saved:
                    self._saved.close()
            except Error as error:  # a full disk or a lost cluster: what is done still gets its report
                if not self._results:
                    raise
                self._warn(f"error: {printable(str(error))}")
                self.cut_short = BAD_INPUT
        results = [self._results[job.file] for job in self._jobs if job.file in self._results]
        not_run = [job.file for job in self._jobs if job.file not in self._results]
        return Summary(results, time.monotonic() - started, not_run)

    def _not_yet_done(self) -> list[Job]:
        for job in self._jobs:
            if self._saved and (result := self._saved.done(job)):
                self._record(job, replace(result, file=job.file))
        if self._results:
            self._warn(f"resuming: {len(self._results)} of {len(self._jobs)} already done")
        return [job for job in self._jobs if job.file not in self._results]

    def _follow(self, event: Event | None, todo: list[Job]) -> None:
        if event and event.activity is None:
            if self._live:
                self._live.finish(event.position, event.result)
            try:
                if self._saved and event.result.stop_reason != "interrupted":
                    self._saved.add(todo[event.position], event.result)
            finally:
                self._record(todo[event.position], event.result)
        elif event and self._live:
            self._live.advance(event.position, event.activity or "", event.result)
        if self._live:
            self._live.draw()

    def _record(self, job: Job, result: Result) -> None:
        arguments = self._arguments
        # A batch's reports need no points, and thousands of them would add up.
        points = [replace(solution, values={}) for solution in result.solutions]
        slim = replace(result, solutions=points, steps=[], history=[], curve=None, curve_text=None, structure=None)
        for warning in result.warnings:
            self._warn(f"warning: {printable(job.file)}: {printable(warning)}")
        self._results[job.file] = slim if arguments.batch else result
        if not arguments.json:
            return
        if self._live and sys.stdout.isatty():
            self._live.clear()
        files = (arguments.save, arguments.output, arguments.csv, arguments.junit, arguments.html, arguments.baseline)
        if not streams.out_json(result.to_dict()) and not any(files) and len(self._results) < len(self._jobs):
            self.cut_short = PIPE_CLOSED  # nobody is left to read the rest
            self._stop.set()

    def _warn(self, message: str) -> None:
        if self._live:
            self._live.clear()
        streams.warn(message)

    def _here(self, todo: list[Job]) -> Generator[Event | None, None, None]:
        workers = max(1, min(self._arguments.jobs or 1, len(todo)))
        setup = Setup(default_memory() // workers, one_thread=(self._arguments.jobs or 1) > 1)
        return run_locally(todo, workers, setup, self._stop)

    def _cluster(self) -> Runner:
        from popsolve.batch.cluster import connect, run_on_cluster

        client = connect(self._arguments.scheduler)
        return partial(run_on_cluster, client, most=self._arguments.jobs, stop=self._stop, warn=self._warn)
