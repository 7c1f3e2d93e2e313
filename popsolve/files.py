"""Atomic file output."""

import contextlib
import os

from popsolve.errors import FileError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves its old content whole."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".popsolve-{os.urandom(6).hex()}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            with open(path, "wb") as stream:
                stream.write(data)
            return
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise FileError(f"cannot write the file: {error.strerror}", file=os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)
