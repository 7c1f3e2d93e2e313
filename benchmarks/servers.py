"""Many solves, each in a fork of a warm process on a core of its own."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from benchmarks.process import THREAD_VARIABLES
from benchmarks.settings import ROOT, Settings

Record = dict[str, Any]
T = TypeVar("T")

_FAILED = {"status": "error", "verified": False, "bound": None, "gap": None, "objective": None, "solutions": []}
_GRACE = 30  # seconds past the time limit, after which a solve is ended


class Servers:
    """One for each of the settings' threads. `release` is a folder in which another popsolve is installed."""

    def __init__(self, settings: Settings, release: Path | None = None) -> None:
        command = [sys.executable, "-P", "-m", "benchmarks.workers.server", str(int(settings.memory * 2**30))]
        path = os.pathsep.join(map(str, filter(None, [release, ROOT])))
        variables = os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": path}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._all = [subprocess.Popen(command, text=True, env=variables, **pipes) for _ in range(settings.threads)]
        self._idle: SimpleQueue[subprocess.Popen[str]] = SimpleQueue()
        for process in self._all:
            self._idle.put(process)

    def solve(self, file: Path, options: Record, **further: Any) -> Record:
        """The result's JSON. `further` is as for `benchmarks.workers.server`."""
        job = {"file": str(file), "options": options, "timeout": options["time_limit"] + _GRACE, **further}
        process = self._idle.get()
        try:
            print(json.dumps(job), file=process.stdin, flush=True)
            return _FAILED | json.loads(process.stdout.readline())
        finally:
            self._idle.put(process)

    def close(self) -> None:
        for process in self._all:
            process.communicate()


@contextlib.contextmanager
def serving(settings: Settings, release: Path | None = None) -> Iterator[Servers]:
    with contextlib.closing(Servers(settings, release)) as servers:
        yield servers


def side_by_side(task: Callable[[Any], T], items: Iterable[Any], settings: Settings) -> list[T]:
    with ThreadPoolExecutor(settings.threads) as pool:
        return list(pool.map(task, items))


def is_closed(result: Record) -> bool:
    settled = result["status"] in ("optimal", "infeasible") and result["verified"]
    return settled or result["status"] == "unbounded"
