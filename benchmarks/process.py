"""Measuring a command in a process of its own, and the median of repeated runs."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benchmarks.settings import ROOT, Settings

SLOW = 10.0  # seconds; what takes longer is not repeated
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass(frozen=True)
class Output:
    lines: list[tuple[float, str]]  # of stdout, each with the time when it arrived
    stderr: str
    code: int | None = None  # None after a time-out
    wall: float = 0.0
    megabytes: float = 0.0

    @property
    def text(self) -> str:
        return "".join(line for _, line in self.lines)

    def record(self) -> dict[str, Any] | None:
        """The last line of JSON."""
        return next((json.loads(line) for _, line in reversed(self.lines) if line.startswith("{")), None)


@dataclass(frozen=True)
class Run:
    """One solver on one case. `seconds` is its solve alone, None if it gave no answer; `wall` is its process."""

    status: str
    seconds: float | None = None
    value: float | None = None
    converged: bool = False  # by the solver's own word
    iterations: int | None = None
    wall: float | None = None
    megabytes: float | None = None
    timeout: float | None = None  # the limit, if it was reached
    details: dict[str, Any] = field(default_factory=dict)
    samples: list[float] = field(default_factory=list)


def execute(command: Sequence[Any], settings: Settings, timeout: float | None = None, **variables: str) -> Output:
    launcher = [sys.executable, "-I", "-S", Path(__file__).with_name("launch.py"), int(settings.memory * 2**30)]
    threads = dict.fromkeys(THREAD_VARIABLES, str(settings.threads))
    expired = threading.Event()
    with (
        tempfile.TemporaryFile("w+", errors="replace", dir=settings.scratch) as errors,
        subprocess.Popen(
            [str(word) for word in (*launcher, *command)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            errors="replace",
            cwd=ROOT,
            env=os.environ | threads | variables,
            start_new_session=True,  # so that one signal ends the command's own children too
        ) as process,
    ):

        def stop() -> None:
            if process.poll() is None:
                expired.set()
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

        timer = threading.Timer(timeout or settings.timeout, stop)
        timer.start()
        try:
            lines = [(time.perf_counter(), line) for line in process.stdout or ()]
            process.wait()
        finally:
            timer.cancel()
            stop()
        errors.seek(0)
        stderr = errors.read()
    if expired.is_set():
        return Output(lines, stderr, wall=timeout or settings.timeout)
    if process.returncode:
        return Output(lines, stderr, process.returncode)
    code, wall, megabytes = lines.pop()[1].split()
    return Output(lines, stderr, int(code), float(wall), float(megabytes))


def failure(output: Output) -> Run:
    if output.code is None:
        return Run(f"stopped after {output.wall:g} s", timeout=output.wall)
    last = (output.stderr.strip() or output.text.strip() or f"exit status {output.code}").splitlines()[-1]
    return Run(f"failed: {last[:80]}", wall=output.wall, megabytes=output.megabytes)


def worker(
    module: str, arguments: Sequence[Any], settings: Settings, timeout: float | None = None, **variables: str
) -> Run:
    """Run a module of `benchmarks.workers`, which prints the fields of a Run as JSON."""
    output = execute([sys.executable, "-m", f"benchmarks.workers.{module}", *arguments], settings, timeout, **variables)
    record = output.record()
    return Run(**record, wall=output.wall, megabytes=output.megabytes) if record else failure(output)


def repeated(once: Callable[[], Run], repeats: int, slow: float = SLOW) -> Run:
    """The run of median solve time, with the median wall time and memory."""
    runs = [once()]
    while len(runs) < repeats and runs[-1].seconds is not None and runs[-1].seconds <= slow:
        runs.append(once())
    if runs[-1].seconds is None:
        return runs[-1]
    samples = [run.seconds or 0.0 for run in runs]
    return replace(
        runs[samples.index(statistics.median_low(samples))],
        seconds=statistics.median(samples),
        wall=statistics.median(run.wall or 0.0 for run in runs),
        megabytes=statistics.median(run.megabytes or 0.0 for run in runs),
        samples=samples,
    )
