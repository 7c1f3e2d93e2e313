"""What a second core does for one problem."""

from __future__ import annotations

import re
import statistics
from dataclasses import replace

from benchmarks import own
from benchmarks.report import Report, ratio
from benchmarks.verdicts import TOLERANCE

# Hard enough to fill most of the time. Two cores close the first, so its tree's narrow end counts too.
_OPEN = ("maxcut/g05_100.0.mc", "maxcut/pm1d_100.0.mc", "random/d3-n19-pos50-v1.gms")
_SECONDS = 20.0


def cores(report: Report) -> None:
    """Nodes on two cores against one, and Max-Cut on both. Not run by default."""
    settings, folder = report.settings, report.settings.corpus.parent / "sets"
    if not folder.is_dir():
        report.say("Skipped: this needs the sets. Name the corpus folder with `--corpus`.")
        return
    for name in _OPEN:
        options = f"--gap {TOLERANCE} --time-limit {min(_SECONDS, settings.time_limit)}"
        ratios = []
        for _ in range(settings.repeats):  # in turns, since the machine's speed drifts
            one, two = (own.once(folder / name, options, replace(settings, threads=k), warm=True) for k in (1, 2))
            report.figures += [{"file": name, "one": one, "two": two}]
            ratios.append(ratio(_nodes(two.details), _nodes(one.details)) or 0.0)
        report.say(f"{name}: {', '.join(f'{r:.2f}' for r in ratios)} times the nodes.")
        report.at_least(f"{name}: two cores visit 1.6 times the nodes, in the median", statistics.median(ratios), 1.6)
    graphs = sorted(path for path in folder.glob("maxcut/*") if re.match("g05_60|pm1s", path.name))
    options = f"--gap {TOLERANCE} --time-limit {settings.time_limit}"
    results = [own.once(path, options, settings, timeout=2 * settings.time_limit).details for path in graphs]
    report.table(["graph", "status", "seconds"], ([r["problem"], r["status"], r["seconds"]["total"]] for r in results))
    closed = sum(result["status"] == "optimal" for result in results)
    report.target("every graph of 60 nodes and every pm1s closes", f"{closed} of {len(graphs)}", closed == len(graphs))


def _nodes(result: dict) -> float:
    """For each second, since a run may close early. Each tree's last step has its count."""
    found = (re.fullmatch(r"(.*), (\d+) nodes", step["action"]) for step in result.get("steps", []))
    return sum({match[1]: int(match[2]) for match in found if match}.values()) / result["seconds"]["total"]
