"""What popsolve raises on bad input. `kind` is the `error.kind` of the result JSON."""

from typing import Any

_PLEASE_REPORT = ". This is a fault in popsolve; please report it with the input"


class Error(Exception):
    """Bad input or usage. `source` is the text of the offending line, and `column` counts from 1."""

    kind = "internal"

    def __init__(
        self,
        message: str,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        source: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.column = column
        self.source = source

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


class ParseError(Error):
    """The text is not a valid problem."""

    kind = "syntax"


class UnsupportedError(Error):
    """The text is valid, but is no polynomial problem, or uses a feature that popsolve lacks."""

    kind = "unsupported"


class LimitError(Error):
    """The input exceeds a stated limit."""

    kind = "limit"


class FileError(Error):
    """A file cannot be read or written."""

    kind = "io"


class UsageError(Error):
    """An option or argument makes no sense."""

    kind = "usage"


class UnknownName(UsageError, KeyError):
    """A result is asked for a variable that it lacks."""


class Contradiction(Error):
    """Two proofs disagree, so one of them is wrong."""

    def __init__(self, message: str, *place: Any) -> None:
        """A copy from another process has its advice already."""
        super().__init__(message.removesuffix(_PLEASE_REPORT) + _PLEASE_REPORT, *place)


def internal(cause: BaseException) -> Error:
    """A bug as an error, with the place that a bug report needs."""
    trace, place = cause.__traceback__, ""
    while trace:
        module = trace.tb_frame.f_globals.get("__name__", "")
        if module.startswith("popsolve"):
            place = f" (in {module}, line {trace.tb_lineno})"
        trace = trace.tb_next
    return Error(f"{type(cause).__name__}: {cause}{place}{_PLEASE_REPORT}")
