"""The SDP solvers that popsolve is compared with."""

from __future__ import annotations

import shutil
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from benchmarks import programs
from benchmarks.process import Run, repeated, worker
from benchmarks.report import Report
from benchmarks.sdpa_file import Header
from benchmarks.settings import Settings


class Peer(NamedTuple):
    title: str
    debian: str | None = None  # the package of a program; the others come from pip under their own names
    dense_schur: bool = False


PEERS = {
    "sdpa": Peer("SDPA", "sdpa"),
    "csdp": Peer("CSDP", "coinor-csdp", dense_schur=True),
    "clarabel": Peer("Clarabel"),
    "qics": Peer("QICS", dense_schur=True),
    "picos": Peer("PICOS+CVXOPT", dense_schur=True),
}

# QICS runs three thread pools, and is several times slower while the idle ones spin.
_SLEEPING = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_THREAD_TIMEOUT": "4"}


def has_package(name: str, report: Report) -> bool:
    found = find_spec(name) is not None
    if not found:
        report.say(f"Skipped {name}: `pip install {name}`.")
    return found


def available(report: Report, names: list[str]) -> list[str]:
    """Says how to install the others."""
    return [name for name in names if (_has_program if PEERS[name].debian else has_package)(name, report)]


def _has_program(name: str, report: Report) -> bool:
    peer = PEERS[name]
    if not shutil.which(name):
        report.say(f"Skipped {peer.title}: `apt install {peer.debian} libopenblas0-pthread`.")
        return False
    blas = programs.blas(name, report.settings)
    if blas is None:
        report.say(f"Skipped {peer.title}, which the reference BLAS would slow: `apt install libopenblas0-pthread`.")
        return False
    report.machine.setdefault("blas", {})[name] = blas
    report.say(f"{peer.title} runs on {blas}.")
    return True


def measure(name: str, file: Path, header: Header, settings: Settings, timeout: float) -> Run:
    """The value is in the user's units."""
    gigabytes = 8 * len(header.cost) ** 2 / 2**30
    if PEERS[name].dense_schur and gigabytes > settings.memory:
        return Run(f"not run: its dense Schur matrix takes {gigabytes:.3g} GB")

    def once() -> Run:
        if PEERS[name].debian:
            return (programs.sdpa if name == "sdpa" else programs.csdp)(file, header, settings, timeout)
        return worker("sdp", [name, file, settings.threads], settings, timeout, **(_SLEEPING if name == "qics" else {}))

    run = repeated(once, settings.repeats)
    return run if run.value is None else replace(run, value=header.scale * run.value + header.offset)
