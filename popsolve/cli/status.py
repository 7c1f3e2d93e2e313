"""The exit statuses."""

from __future__ import annotations

from collections.abc import Iterable

FAILED = 1
BAD_INPUT = 2
SIGNALLED = 128  # plus the signal's number: 130 for Ctrl-C
PIPE_CLOSED = 141


def exit_status(error_kinds: Iterable[str], regressed: bool = False) -> int:
    kinds = set(error_kinds)
    return FAILED if regressed or "internal" in kinds else BAD_INPUT if kinds else 0
