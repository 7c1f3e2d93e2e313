"""Run benchmarks, print Markdown, and save it with the raw figures. With no section: all that need no collection."""

from __future__ import annotations

import argparse
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks import machine
from benchmarks.peers import PEERS
from benchmarks.report import Report
from benchmarks.sections.building import build
from benchmarks.sections.certificates import certificates
from benchmarks.sections.core import debug, moves, rates
from benchmarks.sections.cores import cores
from benchmarks.sections.growth import growth
from benchmarks.sections.hierarchies import hierarchies
from benchmarks.sections.large import grids, industrial, local
from benchmarks.sections.plot import plot
from benchmarks.sections.relaxations import adaptive, chains, dense, kkt, small
from benchmarks.sections.release import release
from benchmarks.sections.score import score, systems
from benchmarks.sections.scripts import batch, reading
from benchmarks.sections.sets import sample, sets, speed, written
from benchmarks.sections.startup import startup
from benchmarks.sections.whole import whole
from benchmarks.settings import ROOT, Settings

_DEFAULT = (startup, kkt, small, adaptive, dense, chains, growth, hierarchies, build, whole, reading, batch, plot)
_COLLECTIONS = (score, systems, sets, sample, written, speed, industrial, grids, local, cores, certificates)
_CHECKS = (release, debug, moves, rates)
SECTIONS = {section.__name__: section for section in (*_DEFAULT, *_COLLECTIONS, *_CHECKS)}


def _positive(kind: type) -> Callable[[str], float]:
    def positive(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise ValueError(text)
        return kind(text)

    return positive


def _path(text: str) -> Path:
    return Path(text).resolve()


def _parse() -> tuple[list[str], Settings]:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {name:12} {section.__doc__}" for name, section in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, count, amount = parser.add_argument, _positive(int), _positive(float)
    add("sections", nargs="*", metavar="SECTION")
    add("--quick", action="store_true", help="a smoke test on tiny cases, whose figures mean nothing")
    add("--repeats", type=count, metavar="N", help="runs behind each median (default: 3)")
    add("--timeout", type=amount, default=60.0, metavar="S", help="for each process; 10/3 of it for SDPA on chains")
    add("--memory", type=amount, default=psutil.virtual_memory().total / 2**31, metavar="GB", help="default: half")
    add("--threads", type=count, default=os.cpu_count(), metavar="N", help="for every solver (default: all cores)")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="the SDP solvers to compare with")
    add("--only", default="", metavar="TEXT", help="only the cases or files with this in their name")
    add("--output", type=_path, metavar="DIR", help="default: build/bench, or build/bench/quick")
    add = parser.add_argument_group("the public collections").add_argument
    add("--corpus", type=_path, default=ROOT.parent / "shared/corpus", metavar="DIR", help="holds reference.csv")
    add("--min-variables", type=int, default=0, metavar="N")
    add("--max-variables", type=int, default=sys.maxsize, metavar="N")
    add("--time-limit", type=amount, metavar="S", help="for each file (default: 60)")
    add("--saved", type=_path, metavar="FILE", help="score this file of `popsolve --save`, and solve nothing")
    add("--fresh", action="store_true", help="solve every file again instead of resuming")
    add("--release", type=_path, metavar="DIR", help="an earlier popsolve, from `pip install --target DIR`")
    given = parser.parse_intermixed_args()
    names = vars(given).pop("sections") or [section.__name__ for section in _DEFAULT]
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}: choose from {', '.join(SECTIONS)}")
    if given.saved and not given.saved.is_file():
        parser.error(f"there is no file {given.saved}")
    given.repeats = given.repeats or (1 if given.quick else 3)
    given.time_limit = given.time_limit or (3.0 if given.quick else 60.0)
    given.output = given.output or ROOT / ("build/bench/quick" if given.quick else "build/bench")
    return names, Settings(**vars(given))


def main() -> int:
    """A missed target is a finding; the exit status is 1 only if a section could not run to its end."""
    names, settings = _parse()
    settings.scratch.mkdir(parents=True, exist_ok=True)
    about = machine.describe()
    versions = ", ".join(f"{name} {version}" for name, version in about["versions"].items())
    print(f"# Benchmarks{' (quick: the figures and verdicts mean nothing)' * settings.quick}\n")
    print(f"{about['processor']}, {about['cores']} cores, {about['gigabytes']} GB, load {about['load']:.1f}; ", end="")
    print(f"{settings.threads} threads; {versions}.\n")
    summary, broken = [], False
    for name in names:
        report, started = Report(name, settings, machine.describe()), time.monotonic()
        report.say(f"## {name}\n\n{(SECTIONS[name].__doc__ or '').removesuffix(' Not run by default.')}")
        try:
            SECTIONS[name](report)
        except Exception:  # the other sections are still worth their time
            traceback.print_exc()
            report.target("the section runs to its end", "see the traceback", False)
            broken = True
        if report.figures:
            report.save()
        verdicts = [target["verdict"] for target in report.targets]
        summary.append([name, time.monotonic() - started, *map(verdicts.count, ("met", "missed", "not measured"))])
    closing = Report("summary", settings, about)
    closing.say(f"## Summary\n\nThe figures are in {os.path.relpath(settings.output)}.")
    closing.table(["section", "seconds", "met", "missed", "not measured"], summary)
    return int(broken)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the solver that is running ends too
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
