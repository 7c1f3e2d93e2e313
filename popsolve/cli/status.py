"""The exit statuses."""

from __future__ import annotations

from collections.abc import Iterable

FAILED = 1  # a regression, an internal failure or a claim that is not proved
BAD_INPUT = 2  # bad usage, or a file that cannot be read or written
SIGNALLED = 128  # plus the signal's number: 130 for Ctrl-C
PIPE_CLOSED = 141  # as after SIGPIPE


def exit_status(error_kinds: Iterable[str], regressed: bool = False) -> int:
    kinds = set(error_kinds)
    return FAILED if regressed or "internal" in kinds else BAD_INPUT if kinds else 0
