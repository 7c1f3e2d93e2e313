"""Writing to stdout and stderr, which may be closed, full, or unable to show a name."""

import contextlib
import errno
import io
import os
import sys

from popsolve.errors import FileError


def prepare() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def out(text: str) -> bool:
    """False if the reader has left, as `head` does. That is no error: files are still to be written."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout.fileno())
        if isinstance(error, BrokenPipeError) or (error.errno == errno.EINVAL and sys.platform == "win32"):
            return False
        raise FileError(f"cannot write to stdout: {error.strerror}") from None
    return True


def out_json(record: dict[str, object]) -> bool:
    import json

    return out(json.dumps(record, allow_nan=False) + "\n")


def err(text: str) -> None:
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr.fileno())


def warn(message: str) -> None:
    err(f"popsolve: {message}\n")


def _discard(descriptor: int) -> None:
    """Else Python fails again when it flushes the stream at exit."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
