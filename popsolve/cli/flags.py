"""The flags of the solve command: those of `Options`, and those about input, output and batches."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields

from popsolve.cli.parser import Flag
from popsolve.options import Options, flag


def at_least(kind: type, least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if least <= (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise ValueError(f"a {'whole ' if kind is int else ''}number of at least {least}")

    return parse


def file_name(text: str) -> str:
    if not text or text == "-":
        raise ValueError("the name of a file")
    return text


def _format(text: str) -> str:
    from popsolve.formats import FORMATS

    if (name := text.lower().lstrip(".")) not in FORMATS:
        raise ValueError("one of " + ", ".join(FORMATS))
    return name


def _levels(text: str) -> tuple[int, int]:
    levels = text.split(",")
    if len(levels) > 2 or not set(levels) <= set("0123"):
        raise ValueError("0, 1, 2 or 3, or two of them such as 1,2")
    return int(levels[0]), int(levels[1]) if levels[1:] else 3


FORMAT = Flag("--format", "KIND", "read the input as gms, pop, nl, lp, pip, phc or mc", "by extension", _format)

_OUTPUT = [
    FORMAT,
    Flag("--json", None, "print only JSON, one line for each problem"),
    Flag("--output", "FILE", "also write the report to a file", "", file_name),
    Flag(
        "--print-level",
        "L[,L]",
        "0 no report, 1 no solution, 2 long solutions shortened, 3 all; a second level is for --output",
        "2,3",
        _levels,
    ),
    Flag("--csv", "FILE", "write a row for each problem", "", file_name),
    Flag("--html", "FILE", "write a self-contained page with plots", "", file_name),
    Flag("--junit", "FILE", "write JUnit XML for a CI server", "", file_name),
]
_BATCH = [
    Flag("--jobs", "N", "problems to solve at a time", "1; with --scheduler, all the cluster takes", at_least(int, 1)),
    Flag("--save", "FILE", "write each result as it arrives, as JSON Lines", "", file_name),
    Flag("--resume", None, "skip the problems that the file of --save already holds"),
    Flag("--scheduler", "ADDRESS", "solve on the Dask cluster at this address"),
]
BASELINE_RULES = [
    Flag("--baseline-tolerance", "T", "relative change that counts as none", "0.0001", at_least(float, 0)),
    Flag("--max-slowdown", "F", "fail a problem that takes F times as long, plus 1 s", "none", at_least(float, 1)),
    Flag("--allow-missing", None, "pass if the baseline lists problems that this run lacks"),
    Flag("--allow-open", None, "pass weaker answers, and fail only wrong ones"),
]
_BASELINE = Flag("--baseline", "FILE", "fail on a regression against a saved run or a CSV of optima", "", file_name)


def solve_flags() -> dict[str, list[Flag]]:
    """By the title of their group. `Options` parses its own values."""
    groups: dict[str, list[Flag]] = {}
    for option in fields(Options):
        about = option.metadata
        plain = f"{option.default:g}" if isinstance(option.default, float) else str(option.default)
        default = about["default"] or (plain if about["metavar"] else "")
        groups.setdefault(about["group"], []).append(Flag(flag(option.name), about["metavar"], about["help"], default))
    return groups | {"input and output": _OUTPUT, "batch": _BATCH, "regression checks": [_BASELINE, *BASELINE_RULES]}
