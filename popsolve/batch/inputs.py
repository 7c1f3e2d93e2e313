"""From the paths on a command line to jobs."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace

from popsolve.batch.job import STDIN, Job
from popsolve.errors import FileError
from popsolve.options import Options

# No .pop file has a GAMS relation together with a Solve statement or an equation's two dots.
_GAMS_RELATION = re.compile(rb"=[EGL]=", re.IGNORECASE)
_GAMS_STATEMENT = re.compile(rb"\bsolve\s+\w+\s+(using|min|max)|\w\s*\.\.\s", re.IGNORECASE)


def is_batch(paths: list[str]) -> bool:
    return len(paths) > 1 or (paths[0] != "-" and os.path.isdir(paths[0]))


def find_jobs(paths: list[str], options: Options, format: str | None) -> list[Job]:
    """A job for each file, once, in the order given. A path that yields nothing gives a job that says so."""
    jobs: dict[str, Job] = {}
    for path in dict.fromkeys(paths):
        for job in _jobs(Job(path, options, format)):
            jobs.setdefault(os.path.abspath(job.file), job)
    return list(jobs.values())


def _jobs(job: Job) -> Iterator[Job]:
    if job.file == "-":
        job = replace(job, file=STDIN).loaded()
        yield replace(job, format=job.format or _guess(job.data or b""))
    elif os.path.isdir(job.file):
        from popsolve.formats import FORMATS

        endings = tuple(f".{name}" for name in ([job.format] if job.format else FORMATS))
        nothing = FileError(f"the directory holds no {', '.join(endings)} file")
        yield from list(_walk(job, endings, set())) or [replace(job, error=nothing)]
    elif os.path.exists(job.file) and (not os.path.isfile(job.file) or job.file.startswith("/dev/")):
        yield job.loaded()  # a pipe can be read once, and a descriptor is this process's own
    else:
        yield job


def _walk(folder: Job, endings: tuple[str, ...], above: set[str]) -> Iterator[Job]:
    real = os.path.realpath(folder.file)
    if real in above:  # a link back up the tree
        return
    try:
        names = sorted(os.listdir(folder.file), key=_natural)
    except OSError as error:
        yield replace(folder, error=FileError(f"cannot read the directory: {error.strerror}"))
        return
    for name in names:
        if name.startswith("."):  # .git, .venv, and the ._ files that macOS leaves on shared disks
            continue
        job = replace(folder, file=os.path.join(folder.file, name))
        if os.path.isdir(job.file):
            yield from _walk(job, endings, above | {real})
        elif name.lower().endswith(endings):
            yield job


def _natural(name: str) -> tuple[list[str | int], str]:
    """Sorts ex2 before ex10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", name))], name


def _guess(data: bytes) -> str:
    text = data.replace(b"\0", b"")  # enough to see through UTF-16
    return "gms" if _GAMS_RELATION.search(text) and _GAMS_STATEMENT.search(text) else "pop"
