"""How many optima get a certificate, and what writing and checking one costs."""

from __future__ import annotations

import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from benchmarks import corpus
from benchmarks.process import execute
from benchmarks.report import Report
from benchmarks.verdicts import TOLERANCE

_MOST_VARIABLES = 20


def certificates(report: Report) -> None:
    """Certificates for the corpus's proved polynomial files of up to 20 variables. Not run by default."""
    listed = corpus.listed("reference.csv", report)
    rows = [row for row in listed if row["proved"] == "yes" and int(row["variables"]) <= _MOST_VARIABLES]
    settings = replace(report.settings, threads=1)

    def entry(row: corpus.Row) -> dict[str, Any]:
        path, limit = settings.scratch / (row["file"].replace("/", "-") + ".json"), settings.time_limit
        worker = [sys.executable, "-m", "benchmarks.workers.certificate", settings.corpus / row["file"], path]
        found = execute([*worker, TOLERANCE, limit], settings, 4 * limit + 30).record() or {"bound": None}
        return found | {"file": row["file"], "near": _is_near(found["bound"], row["objective"])}

    with ThreadPoolExecutor(report.settings.threads) as pool:
        entries = list(pool.map(entry, rows))
    report.figures += entries
    if not (good := [entry for entry in entries if entry["near"]]):
        return
    report.table(["not certified", "bound"], ([e["file"], e["bound"]] for e in entries if not e["near"]))
    writing, checking = (statistics.median(e[key] / e["plain"] for e in good) for key in ("certified", "check"))
    sizes = [entry["bytes"] for entry in good]
    report.say(
        f"{len(good)} of {len(entries)} are certified, {sum(e['point'] for e in good)} with an exactly feasible point. "
        f"The median file has {statistics.median(sizes):,.0f} bytes, and the largest {max(sizes):,}."
    )
    report.at_least(f"90% have an accepted certificate within {TOLERANCE:g}", len(good) / len(entries), 0.9)
    report.at_most("in the median, solving with one takes at most 3 times as long as without", writing, 3)
    report.at_most("in the median, checking takes no longer than solving with one", checking / writing, 1)


def _is_near(bound: str | None, optimum: str) -> bool:
    if bound is None or "infeasible" in (bound, optimum) or optimum == "unbounded":
        return bound == optimum
    return abs(float(bound) - float(optimum)) <= TOLERANCE * max(1.0, abs(float(optimum)))
