"""The helper processes of one run. They start when first wanted, and answer each job in turn."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any

from popsolve.errors import Contradiction
from popsolve.workers.child import DONE, READY
from popsolve.workers.process import Process

_GRACE = 0.5  # seconds past the deadline
_LONGEST_WAIT = 1e6  # seconds; a queue takes no infinite timeout


class Crew:
    """`module` has the function that does a job."""

    def __init__(self, size: int, module: str, one_thread: bool = True) -> None:
        self._size, self._module, self._one_thread = size, module, one_thread
        self._processes: list[Process] = []
        self._owed: list[int] = []  # the answers that each helper has yet to give
        self._lost: set[int] = set()  # the helpers that have failed, or were late
        self.claim: Callable[[], None] | None = None  # takes in the answers to jobs that nobody waited for

    def start(self) -> range:
        """The numbers of the helpers. It does not wait for them."""
        with contextlib.suppress(OSError):
            while len(self._processes) < self._size:
                self._processes.append(Process(self._module, self._one_thread))
                self._owed.append(0)
        self._size = len(self._processes)
        return range(self._size)

    def settle(self) -> None:
        """Before any new job."""
        claim, self.claim = self.claim, None
        if claim is not None:
            claim()

    def send(self, k: int, job: Any) -> None:
        if k not in self._lost:
            self._owed[k] += 1
            self._processes[k].send(job)

    def receive(self, k: int, deadline: float) -> Any:
        """The answer to the last job; None if the helper has failed, or is late. Its Contradiction is raised here."""
        process, answer = self._processes[k], None
        while self._owed[k] and k not in self._lost:
            kind, answer = process.receive(min(max(deadline - time.monotonic(), 0.0) + _GRACE, _LONGEST_WAIT))
            if kind not in (READY, DONE):
                process.kill()
                self._lost.add(k)
                if isinstance(answer, Contradiction):
                    raise answer
                return None
            if kind == DONE:
                self._owed[k] -= 1
        return answer

    def close(self) -> None:
        while self._processes:
            self._processes.pop().kill()
        self._owed, self._lost = [], set()
