"""popsolve beside other SDP solvers, on the same relaxations."""

from __future__ import annotations

import statistics

from benchmarks import cases
from benchmarks.comparison import OURS, Comparison, compare_all
from benchmarks.machine import multiply_rate
from benchmarks.report import Report, cell, digits, error, ratio

_ERROR = "at an error no worse, or under 1e-6"


def kkt(report: Report) -> None:
    """CVXOPT on our KKT solver against stock PICOS and CVXOPT."""
    case = cases.box_qp(3 if report.settings.quick else 10)
    for found in compare_all([case], report, ["picos"], warm=True, engines=("cvxopt", "batched")):
        claim = f"`--solver cvxopt` is at least 4 times faster than stock, {_ERROR}"
        report.at_least(claim, found.speedup("picos"), 4, found.as_accurate("picos"))


def small(report: Report) -> None:
    """Small relaxations beside the peers."""
    compare_all(cases.small(report.settings.quick), report, report.settings.peers, warm=True)


def adaptive(report: Report) -> None:
    """Adaptive relaxations beside the peers."""
    compare_all(cases.adaptive(report.settings.quick), report, report.settings.peers, warm=True)


def dense(report: Report) -> None:
    """Dense relaxations of 800 moments or more beside the peers."""
    done = compare_all(cases.dense(report.settings.quick), report, report.settings.peers)
    _shares(done, report, factored=True)
    speedups = [speedup for found in done if (speedup := found.speedup("sdpa"))]
    whole = bool(done) and len(speedups) == len(done)
    mean, least = (statistics.geometric_mean(speedups), min(speedups)) if whole else (None, None)
    report.at_least("at least 2 times faster than SDPA in the geometric mean", mean, 2)
    report.at_least("no case slower than SDPA", least, 1)
    worse = [found.case.name for found in done if not found.as_accurate("sdpa")]
    report.target(f"all {_ERROR}", "worse on " + (", ".join(worse) or "none"), not worse if whole else None)


def chains(report: Report) -> None:
    """The four chains of SparsePOP's Table 3, from the file to the refined point, beside the peers."""
    done = compare_all(cases.chains(report.settings.quick), report, report.settings.peers)
    report.say("### popsolve's whole runs")
    phases = ("read", "build", "solve", "refine")
    head = ["case", "whole s", *phases, "read + build share", "objective", "SDP value", "bound", "minimum", "status"]
    rows = []
    for found in done:
        ours, result = found.ours, found.ours.details
        values = map(digits, (result["objective"], ours.value, result["bound"], found.reference))
        status = result["status"] + ("" if result["verified"] else ", numerical")
        times = [result["seconds"][phase] for phase in phases]
        rows.append([found.case.name, ours.wall, *times, _preparing(found), *values, status])
    report.table(head, rows)
    _shares(done, report, factored=False)
    for found in done:
        _judge_chain(found, report)


def _preparing(found: Comparison) -> float | None:
    seconds = found.ours.details["seconds"]
    return ratio(seconds["read"] + seconds["build"], found.ours.wall)


def _judge_chain(found: Comparison, report: Report) -> None:
    name, result = found.case.name, found.ours.details
    claim = f"{name}: the whole run is at least 5 times faster than SDPA's solve, {_ERROR}"
    report.at_least(claim, found.speedup("sdpa", found.ours.wall), 5, found.as_accurate("sdpa"))
    claim = f"{name}: the SDP solve is no slower than Clarabel's, {_ERROR}"
    report.at_least(claim, found.speedup("clarabel"), 1, found.as_accurate("clarabel"))
    report.at_most(f"{name}: reading and building take at most a third", _preparing(found), 1 / 3)
    point, value, bound = error(result["objective"], found.reference), found.error(OURS), result["bound"]
    report.target(
        f"{name}: the point within 1e-6 of the minimum, the SDP value within 1e-5, and no bound above it",
        f"{cell(point)}, {cell(value)}, bound {digits(bound)}",
        all(miss is not None and miss <= most for miss, most in ((point, 1e-6), (value, 1e-5)))
        and (bound is None or bound <= found.reference),
    )


def _shares(done: list[Comparison], report: Report, factored: bool) -> None:
    rate = multiply_rate(report.settings) if done else None
    if rate is None:
        return
    report.machine["multiply_flops"] = rate
    report.say(
        f"### Share of the matrix-multiply rate\n\nNumPy multiplies matrices at {rate / 1e9:.0f} Gflop/s. An iteration "
        "counts as 2 N^4 operations for the Schur terms of each N x N block"
        + (", plus m^3/3 to factor the Schur matrix of m moments." if factored else "; the sparse factor as none.")
    )
    rows = []
    for found in done:
        each = sum(2 * size**4 for size in found.header.sizes if size > 0) + factored * len(found.header.cost) ** 3 / 3
        operations = each * (found.ours.iterations or 0)
        reached = ratio(operations, found.ours.seconds) or 0.0
        rows.append([found.case.name, operations / 1e9, reached / 1e9, f"{reached / rate:.1%}"])
    report.table(["case", "Gflop", "Gflop/s", "share"], rows)
