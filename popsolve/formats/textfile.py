"""The text of baselines, saved runs and points, however an editor or a shell has saved them."""

from __future__ import annotations

import os

from popsolve.errors import FileError
from popsolve.formats.source import decode, read_bytes


def read_text(path: str) -> str:
    # Our own JSON has no limit on its size, and a power cut may have left zeros at its end.
    if (own := _own_json(path)) is not None:
        return own
    data = read_bytes(path)
    return decode(data, path).text if data.strip() else ""


def _own_json(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as stream:
            start = stream.read(9)
            data = start + stream.read() if start == b'{"schema"' else None
    except OSError as error:
        raise FileError(f"cannot read the file: {error.strerror}", path) from None
    return data.decode() if data and data.isascii() else None
