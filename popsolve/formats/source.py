"""The text of an input: reading it, decoding it, and pointing at a place in it."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, field
from typing import TypeVar

from popsolve.errors import Error, FileError, LimitError, ParseError

MAX_BYTES = 200 * 2**20  # of a file
_MOST_WARNINGS = 12  # for one file

_MARKS = [  # the UTF-32 mark starts with the UTF-16 one
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What word processors and web pages put in the place of a blank or a minus sign.
_LOOKALIKES = dict.fromkeys([0xA0, *range(0x2000, 0x200C), 0x202F, 0x205F, 0x3000], " ") | {0x2212: "-"}

E = TypeVar("E", bound=Error)


@dataclass(frozen=True)
class Source:
    """`text` has the lines of the input. A reader may blank parts of it, but moves nothing within a line."""

    text: str
    file: str | None
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str, position: int, view: str | None = None) -> None:
        """Of something that is read in one way, where its author may well have meant another."""
        if len(self.warnings) < _MOST_WARNINGS:
            line = (self.text if view is None else view).count("\n", 0, position) + 1
            self.warnings.append(f"Line {line}: {message}.")

    def warn_of_open_end(self) -> None:
        """For a format in which a cut inside the last line leaves a valid file."""
        message = "the last line has no line end, so it may have been cut short; if it is whole, end it"
        self.warn(message, len(self.text))

    def locate(self, error: E, position: int, view: str | None = None) -> E:
        """The error, placed at an offset into `view`: the text itself, or what a reader has made of it."""
        view = self.text if view is None else view
        above = view.count("\n", 0, position)
        error.file, error.line, error.column = self.file, above + 1, position - view.rfind("\n", 0, position)
        error.source = self.text.split("\n", above + 1)[above][: error.column + 200]
        return error


def read_bytes(path: str) -> bytes:
    chunks, size = [], 0
    try:
        with open(path, "rb") as stream:
            while size <= MAX_BYTES and (chunk := stream.read(2**20)):
                chunks.append(chunk)
                size += len(chunk)
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read the file: {getattr(error, 'strerror', None) or error}", path) from None
    check_size(size, path)
    return b"".join(chunks)


def decode(data: bytes | str, file: str | None) -> Source:
    check_size(len(data), file)
    text = data if isinstance(data, str) else _guess_text(bytes(data))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if "\x1b" in text:  # colours, in text that was captured from a terminal
        text = re.sub(r"\x1b\[[0-9;]*[mK]", "", text)
    if not text.isascii():
        text = text.replace("\ufeff", "").translate(_LOOKALIKES)
    if "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:1000])) > 20:
        raise ParseError("this is a binary file, not text; if it is compressed, unpack it first", file)
    if not text or text.isspace():
        raise ParseError("the input is empty", file)
    return Source(text, file)


def check_size(size: int, file: str | None) -> None:
    if size > MAX_BYTES:
        raise LimitError(f"the input exceeds the file size limit of {MAX_BYTES // 2**20} MB", file)


def _guess_text(data: bytes) -> str:
    """A wrong guess of a code page is harmless: outside comments, it gives a syntax error or respells a name."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not encodings and max(even, odd) > len(data[:400]) / 4:
        encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in [*encodings, "utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
