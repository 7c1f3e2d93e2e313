"""popsolve's cheap hierarchies against its full ones."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import cases, own
from benchmarks.cases import Case
from benchmarks.process import Run, repeated
from benchmarks.report import Report, digits, error, least_seconds, over, ratio
from benchmarks.settings import Settings

_HEAD = ["case", "relaxation", "moments", "blocks", "largest", "SDP s", "SDP value", "bound", "status"]
_SPEEDUPS = {"simplex-qp": 2, "cubic-chain": 10, "bmi": 15}
_MOST_ROUNDS = 8


def hierarchies(report: Report) -> None:
    """The adaptive hierarchy against the dense one, and term sparsity against the sparse one."""
    settings = report.settings
    report.say(f"Each run has `--time-limit {settings.timeout / 2:g}`; `>` marks a solve that it ended.")
    for case, full in zip(cases.adaptive(settings.quick), cases.adaptive(settings.quick, "dense"), strict=True):
        if settings.only in case.name:
            _adaptive(case, full, report)
    for case in cases.chosen([Case("broyden-banded", 4 if settings.quick else 10)], settings):
        _term(case, report)


def _adaptive(case: Case, full: Case, report: Report) -> None:
    """Each of these families is one clique, so that the sparse relaxation is the dense one."""
    file = case.file(report.settings)
    cheap, dense = (_limited(file, options, report.settings) for options in (case.options, full.options))
    _show(case, {case.options: cheap, full.options: dense}, report)
    _faster(f"{case.name}: adaptive", cheap, dense, _SPEEDUPS[case.family], report)


def _term(case: Case, report: Report) -> None:
    file, settings = case.file(report.settings), report.settings
    sparse, stable = _limited(file, "--order 3 --relaxation sparse", settings), False
    rounds: dict[str, Run] = {}
    for k in range(1, _MOST_ROUNDS + 1):
        options = f"--order 3 --relaxation term --sparse-order {k}"
        shape = _shape(own.once(file, f"{options} --no-solve", settings))
        if stable := any(shape) and any(shape == _shape(run) for run in rounds.values()):
            break
        rounds[options] = _limited(file, options, settings)
        if rounds[options].value is None:
            break
    _show(case, {"--order 3 --relaxation sparse": sparse} | rounds, report)
    first, last = (list(rounds.values())[k] for k in (0, -1))
    _faster(f"{case.name}: term", first, sparse, 3, report)
    difference = error(first.details.get("bound"), sparse.details.get("bound"))
    report.at_most("term gives the bound of sparse to 1e-4", difference, 1e-4)
    difference = error(last.value, sparse.value) if stable else None
    report.at_most(f"with stable blocks, at sparse order {len(rounds)}, the value of sparse to 1e-6", difference, 1e-6)


def _limited(file: Path, options: str, settings: Settings) -> Run:
    def once() -> Run:
        run = own.once(file, f"{options} --time-limit {settings.timeout / 2}", settings, warm=True)
        late = run.details.get("stop_reason") == "time_limit" and run.value is None
        # Building takes a part of the limit, so the solve is known to need only as long as it ran.
        return replace(run, seconds=None, timeout=run.seconds or None) if late else replace(run, timeout=None)

    return repeated(once, settings.repeats)


def _shape(run: Run) -> list[Any]:
    relaxation = run.details.get("relaxation") or {}
    return [relaxation.get(key) for key in ("moments", "blocks", "largest_block", "columns")]


def _show(case: Case, runs: dict[str, Run], report: Report) -> None:
    report.figures.append({"case": case.name, "runs": runs})
    rows = []
    for options, run in runs.items():
        values = digits(run.value), digits(run.details.get("bound"))
        rows.append([case.name, f"`{options}`", *_shape(run)[:3], over(least_seconds(run), run), *values, run.status])
    report.table(_HEAD, rows)


def _faster(subject: str, cheap: Run, full: Run, least: float, report: Report) -> None:
    speedup = ratio(least_seconds(full), cheap.seconds) if cheap.value is not None else None
    undecided = speedup is None or (full.timeout and speedup < least)
    found = over(speedup, full)
    report.target(f"{subject} is at least {least} times faster", found, None if undecided else (speedup or 0) >= least)
