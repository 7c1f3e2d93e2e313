"""One problem to solve, and what is heard of it while it runs."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from popsolve.errors import Contradiction, Error, FileError
from popsolve.options import Options
from popsolve.result import ErrorInfo, Result

if TYPE_CHECKING:
    from popsolve.modelling.problem import Problem

STDIN = "<stdin>"


@dataclass(frozen=True)
class Job:
    """`data` is the content where a worker cannot open `file` itself; `error` is why there is nothing to read."""

    file: str
    options: Options
    format: str | None = None
    data: bytes | None = None
    error: Error | None = None

    @property
    def name(self) -> str:
        return "stdin" if self.file == STDIN else os.path.splitext(os.path.basename(self.file))[0]

    def read(self) -> Problem:
        from popsolve import formats

        if self.error:
            raise self.error
        if self.data is None:
            return formats.read(self.file, self.format)
        return formats.parse(self.data, self.format or formats.format_of(self.file), name=self.name, file=self.file)

    def loaded(self) -> Job:
        """The job with its content inside, so that it needs no disk."""
        if self.data is not None or self.error:
            return self
        from popsolve.formats.source import MAX_BYTES

        try:
            with open(0 if self.file == STDIN else self.file, "rb", closefd=self.file != STDIN) as stream:
                # One byte too many is enough for the reader to refuse it, and an endless pipe ends here.
                return replace(self, data=stream.read(MAX_BYTES + 1))
        except OSError as error:
            return replace(self, error=FileError(f"cannot read the file: {error.strerror}"))

    def blank(self) -> Result:
        """What the job is worth before anything is known."""
        return Result(self.name, self.file, stop_reason="interrupted", options=self.options.changed())

    def failure(self, error: Error, best: Result | None = None) -> Result:
        """The error, with whatever was found before it. After a contradiction, no bound can be relied on."""
        best = best or self.blank()
        if isinstance(error, Contradiction):
            best = replace(best, bound=None, gap=None, verified=False, all_solutions=False)
        return replace(best, status="error", stop_reason="error", error=ErrorInfo.of(error))


class Event(NamedTuple):
    """The best result so far of the job at `position`; the final one when `activity` is None."""

    position: int
    activity: str | None
    result: Result
