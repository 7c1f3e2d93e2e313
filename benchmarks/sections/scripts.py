"""The benchmarks that are scripts of their own, as sections."""

from __future__ import annotations

import re
import subprocess
import sys

from benchmarks.report import Report
from benchmarks.settings import ROOT


def reading(report: Report) -> None:
    """Time and memory of reading GAMS files of 10,000 and 100,000 variables."""
    done = _script("reading", ["50"] * report.settings.quick, report)
    report.say(done.stdout.strip())
    growths = re.findall(r"([\d.]+)x", done.stdout)
    report.target("ten times the file costs at most 12 times as much", ", ".join(growths), done.returncode == 0)


def batch(report: Report) -> None:
    """Throughput of --jobs 2 against --jobs 1, and memory along a batch."""
    done = _script("batch", ["--repeats", "1", *["--problems", "20"] * report.settings.quick], report)
    report.say(f"```\n{done.stdout}```")


def _script(name: str, arguments: list[str], report: Report) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if done.returncode and done.stderr:
        raise RuntimeError(f"benchmarks.{name} failed: {done.stderr[-500:]}")
    report.figures.append({"output": done.stdout})
    return done
