"""Saved runs: JSON Lines, one result a line, on disk as soon as it is known."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from popsolve.batch.job import Job
from popsolve.batch.records import from_record
from popsolve.errors import Error, FileError, ParseError
from popsolve.files import write_atomically
from popsolve.formats.textfile import read_text
from popsolve.result import Result

FORMAT = 1  # of the `saved` member; the rest of a line is the result JSON, with its own `schema`


class Line(NamedTuple):
    result: Result
    stamp: Any  # what the result was computed from, if the line says so
    text: str


def parse_lines(text: str, path: str) -> Iterator[Line]:
    """A last line that was cut short is dropped; damage anywhere else is an error."""
    decoder, at = json.JSONDecoder(), 0
    while (at := _next_start(text, at)) < len(text):
        try:
            record, end = decoder.raw_decode(text, at)
            result = from_record(record)
        except (json.JSONDecodeError, RecursionError) as error:
            if isinstance(error, json.JSONDecodeError) and _is_torn(text[at:], error.pos - at, error.msg):
                return
            cause = "this line is not valid JSON: repair or delete it"
            raise ParseError(cause, path, text.count("\n", 0, at) + 1) from None
        except ValueError as error:
            raise ParseError(str(error), path, text.count("\n", 0, at) + 1) from None
        yield Line(result, record.get("saved"), json.dumps(record))
        at = end


def _next_start(text: str, at: int) -> int:
    while at < len(text) and text[at] in " \t\r\n\0\x1a\ufeff":
        at += 1
    return at


def _is_torn(rest: str, fault: int, cause: str) -> bool:
    """Whether the rest is one line that just stops. A whole line with a slip in it must not vanish."""
    rest = rest.rstrip("\0 \t\r\n")
    whole = rest.endswith("}") and fault < len(rest) and not cause.startswith("Unterminated")
    return rest.startswith("{") and "\n" not in rest and not whole


def stamp(job: Job) -> dict[str, Any]:
    """All that must be the same for a saved result to stand. The digest is None for a file that cannot be read."""
    digest = None
    try:
        if job.data is not None:
            digest = hashlib.sha256(job.data).hexdigest()
        elif os.path.isfile(job.file):
            with open(job.file, "rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        pass
    return {"format": FORMAT, "sha256": digest, "read_as": job.format}


class SavedRun:
    """The file of --save. Without `resume`, an earlier run in it moves to PATH.old."""

    def __init__(self, path: str, jobs: list[Job], resume: bool) -> None:
        self._path = path
        # Taken before any solving: a file that changes during the run is solved again on resuming.
        self._stamps = {job.file: stamp(job) for job in jobs}
        self._earlier: dict[str, Line] = {}
        self._superseded = False
        self._regular = os.path.isfile(path) or not os.path.exists(path)
        if os.path.isfile(path) and os.path.getsize(path):
            self._take_over(resume)
        try:
            self._stream = open(path, "ab", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._unwritable(error) from None

    def _take_over(self, resume: bool) -> None:
        text = read_text(self._path)
        try:
            lines = self._latest(text)
        except ParseError as error:
            cause = f"--save will not write over this file, which is no intact saved run ({error.message})"
            raise ParseError(cause, self._path, error.line) from None
        if resume:
            self._earlier = lines
        else:
            write_atomically(self._path + ".old", text)
        self._rewrite(self._earlier)  # also drops a torn line, to which the next would be glued

    def done(self, job: Job) -> Result | None:
        """The saved result, if it still stands."""
        line = self._earlier.get(os.path.abspath(job.file))
        if line is None or line.stamp != self._stamps[job.file] or not line.stamp["sha256"]:
            return None
        result = line.result
        passing = result.stop_reason == "interrupted" or (result.error and result.error.kind in ("internal", "io"))
        return None if passing or result.options != job.options.changed() else result

    def add(self, job: Job, result: Result) -> None:
        self._superseded |= os.path.abspath(job.file) in self._earlier
        line = json.dumps(result.to_dict() | {"saved": self._stamps[job.file]}, allow_nan=False) + "\n"
        data = memoryview(line.encode())
        try:
            while data:
                data = data[self._stream.write(data) :]
            if self._regular:
                os.fsync(self._stream.fileno())
        except OSError as error:
            raise self._unwritable(error) from None

    def close(self) -> None:
        """Leave one line for each file."""
        self._stream.close()
        if self._superseded:
            self._rewrite(self._latest(read_text(self._path)))

    def _latest(self, text: str) -> dict[str, Line]:
        lines = parse_lines(text, self._path)
        return {os.path.abspath(line.result.file or line.result.problem): line for line in lines}

    def _rewrite(self, lines: dict[str, Line]) -> None:
        write_atomically(self._path, "".join(line.text + "\n" for line in lines.values()))

    def _unwritable(self, error: OSError) -> Error:
        return FileError(f"cannot write the file: {error.strerror}", self._path)
