"""Check every file that a run will write before it starts, so that no work is lost to a mistyped path."""

from __future__ import annotations

import contextlib
import errno
import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

from popsolve.batch.job import Job
from popsolve.errors import FileError, UsageError
from popsolve.options import flag

_PER_RUN = ("output", "save", "csv", "junit", "html")
_PER_PROBLEM = ("export", "solver_log", "detail_file", "certificate")
_NAME = "{name}"
_PROBLEM_ENDINGS = (".gms", ".pop", ".phc", ".mc", ".nl", ".lp", ".pip")


def with_own_files(jobs: list[Job], arguments: Namespace) -> list[Job]:
    """Put each problem's name for {name} in the options that write one file for each problem."""
    patterns = {key: path for key in _PER_PROBLEM if (path := getattr(arguments, key)) not in (None, "-")}
    for key, path in patterns.items():
        if arguments.scheduler:
            raise UsageError(f"{flag(key)} would write on the cluster's machines: leave out it or --scheduler")
        if len(jobs) > 1 and _NAME not in path:
            example = os.path.join(os.path.dirname(path), _NAME + os.path.splitext(path)[1])
            raise UsageError(f"{flag(key)} writes one file for each problem: put {_NAME} in it, as in '{example}'")
        folder = os.path.dirname(path)
        if _NAME in path and folder and _NAME not in folder:
            with contextlib.suppress(OSError):  # the test of each file will say why
                os.makedirs(folder, exist_ok=True)

    def named(job: Job) -> Job:
        paths: dict[str, Any] = {key: path.replace(_NAME, job.name) for key, path in patterns.items()}
        return replace(job, options=replace(job.options, **paths))

    return [named(job) for job in jobs] if patterns else jobs


def check_destinations(jobs: list[Job], arguments: Namespace) -> None:
    written = [(flag(key), path) for key in _PER_RUN if (path := getattr(arguments, key))]
    for job in jobs:
        paths = ((key, getattr(job.options, key)) for key in _PER_PROBLEM)
        written += [(f"{flag(key)} for {job.file}", path) for key, path in paths if path not in (None, "-")]
    if not written:
        return
    uses = {os.path.realpath(job.file): "an input" for job in jobs}
    if arguments.baseline:
        uses[os.path.realpath(arguments.baseline)] = "the baseline"
    for use, path in written:
        check_writable(path)
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe loses nothing
            continue
        if (other := uses.setdefault(os.path.realpath(path), f"the file of {use}")) != f"the file of {use}":
            raise UsageError(f"{use} would write over {other}: choose another name", path)
        if os.path.exists(path) and path.lower().endswith(_PROBLEM_ENDINGS):  # as `--output *.gms` would
            raise UsageError(f"{use} would write over a problem: choose another name", path)


def check_writable(path: str) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    try:
        if os.path.isdir(path) or path.endswith(os.sep):
            raise OSError(errno.EISDIR, "it names a directory")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if os.path.exists(path) and not os.path.isfile(path):
            return
        if not os.path.isdir(folder):
            raise OSError(errno.ENOENT, f"there is no directory {os.path.dirname(path) or folder}")
        with contextlib.suppress(FileNotFoundError):
            os.stat(path)  # fails on a name that is too long, or a loop of links
        # Only trying tells: permission bits know nothing of read-only disks.
        trial = os.path.join(folder, f".popsolve-{os.urandom(6).hex()}.tmp")
        with open(trial, "xb"):
            pass
        os.unlink(trial)
    except OSError as error:
        raise FileError(f"cannot write the file: {error.strerror}", path) from None
