"""popsolve and its peers on one exported relaxation."""

from __future__ import annotations

import shlex
import statistics
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import own, peers
from benchmarks.cases import CHAIN_MINIMA, Case, chosen
from benchmarks.process import Run
from benchmarks.report import Report, digits, error, least_seconds, over, ratio
from benchmarks.sdpa_file import Header, read_header
from benchmarks.settings import Settings

OURS = "popsolve"
ACCURATE = 1e-6
_SDPA_PATIENCE = 10 / 3  # times the time-out, on chains, where its time is the yardstick
_GROWTH = 3  # from one size of a family to the next, every peer's time grows by more than this


@dataclass
class Comparison:
    case: Case
    header: Header
    runs: dict[str, Run] = field(default_factory=dict)
    reference: float | None = None

    @property
    def ours(self) -> Run:
        return self.runs[OURS]

    def error(self, name: str) -> float | None:
        return error(self.runs[name].value, self.reference)

    def speedup(self, peer: str, seconds: float | None = None) -> float | None:
        """The peer's time, or the limit that it reached, over ours."""
        return ratio(least_seconds(self.runs[peer]), seconds or self.ours.seconds) if peer in self.runs else None

    def as_accurate(self, peer: str) -> bool:
        ours, theirs = self.error(OURS), self.error(peer) if peer in self.runs else None
        return ours is not None and ours <= max(ACCURATE, theirs or 0.0)


def compare_all(
    cases: list[Case], report: Report, names: list[str], warm: bool = False, engines: tuple[str, ...] = ()
) -> list[Comparison]:
    """The first of `engines` stands for popsolve, and the others run beside it."""
    settings, names, done = report.settings, peers.available(report, names), list[Comparison]()
    report.say(
        "Times are of the SDP solve alone, and memory is the peak of the largest process. The error is that of the "
        "mean of the primal and dual values, in the problem's units, relative where the reference exceeds 1. "
        "Peers get exactly the exported SDP; without `--plain` it has a tightened box and added cuts. They run at "
        "their default tolerances, which apply before the SDP's value is multiplied by its scale."
        + " CSDP is timed by its output, which is rough below 0.05 s."
        * ("csdp" in names)
    )
    for case in chosen(cases, settings):
        file, export = case.file(settings), settings.scratch / f"{case.name}.dat-s"
        choices = [f"{case.options} --solver {engine}" for engine in engines] or [case.options]
        labels = [OURS, *(f"{OURS}, {engine}" for engine in engines[1:])]
        runs = {label: own.measure(file, text, settings, warm) for label, text in zip(labels, choices, strict=True)}
        header = None if runs[OURS].value is None else _export(file, choices[0], export, runs[OURS], report)
        if header is None:
            report.figures.append({"case": case.name, "options": case.options, "runs": runs})
            report.target(f"{case.name} is solved and exported", runs[OURS].status, False)
            continue
        smaller = next((earlier for earlier in reversed(done) if earlier.case.family == case.family), None)
        for name in names:
            patience = _SDPA_PATIENCE if name == "sdpa" and case.family in CHAIN_MINIMA else 1
            hopeless = _hopeless(name, smaller, settings)
            runs[name] = hopeless or peers.measure(name, export, header, settings, settings.timeout * patience)
        done.append(Comparison(case, header, runs))
        _show(done[-1], report)
    return done


def _export(file: Path, options: str, export: Path, timed: Run, report: Report) -> Header | None:
    """Apart from the timed runs, which must not pay for it. Solving too, if that changes the relaxation."""
    solved = timed.details["relaxation"]
    for extra in ("--no-solve", ""):
        export.unlink(missing_ok=True)
        run = own.once(file, f"{options} --export {shlex.quote(str(export))} {extra}", report.settings)
        written = run.details.get("relaxation") or {}
        if all(written.get(key) == solved[key] for key in ("moments", "columns", "scale", "offset")):
            break
    else:
        if export.exists():
            report.say(f"The export of {file.stem} differs in size or scale from the SDP that popsolve solved.")
    return read_header(export) if export.exists() else None


def _hopeless(name: str, smaller: Comparison | None, settings: Settings) -> Run | None:
    if smaller is None:
        return None
    before = smaller.runs[name]
    if before.status.startswith("not run"):
        return before
    if (seconds := least_seconds(before) or 0.0) * _GROWTH > settings.timeout:
        return Run(f"not run: {over(seconds, before)} s on {smaller.case.name}")
    return None


def _reference(comparison: Comparison) -> tuple[float | None, str]:
    optimum, runs = comparison.case.optimum(), comparison.runs
    reached = [miss for run in runs.values() if (miss := error(run.value, optimum)) is not None and miss <= ACCURATE]
    # A chain minus its minimum is a sum of squares, so its relaxation is tight whatever the solvers reach.
    if reached or comparison.case.family in CHAIN_MINIMA:
        return optimum, "the known optimum"
    others = [run for name, run in runs.items() if name in peers.PEERS and run.value is not None]
    values = [run.value for run in [run for run in others if run.converged] or others if run.value is not None]
    why = "no optimum is known" if optimum is None else f"no solver reaches the optimum {digits(optimum)}"
    return statistics.median(values) if values else None, f"the median of {len(values)} peers, since {why}"


def _show(comparison: Comparison, report: Report) -> None:
    case, header = comparison.case, comparison.header
    comparison.reference, source = _reference(comparison)
    blocks = [size for size in header.sizes if size > 0]
    report.say(
        f"### {case.name}, `{case.options}`\n\n{len(header.cost):,} moments, {len(blocks):,} blocks of size up to "
        f"{max(blocks, default=0)}, scale {header.scale:.3g}. Reference {digits(comparison.reference)}: {source}."
    )
    rows = [
        [
            peers.PEERS[name].title if name in peers.PEERS else name,
            over(least_seconds(run), run),
            over(comparison.speedup(name), run),
            run.megabytes,
            None if (miss := comparison.error(name)) is None else f"{miss:.0e}",
            run.iterations,
            len(run.samples) or None,
            run.status,
        ]
        for name, run in comparison.runs.items()
    ]
    report.table(["solver", "seconds", "times ours", "peak MB", "error", "iterations", "runs", "status"], rows)
    report.figures.append(
        {
            "case": case.name,
            "options": case.options,
            "moments": len(header.cost),
            "reference": comparison.reference,
            "reference_from": source,
            "runs": comparison.runs,
            "errors": {name: comparison.error(name) for name in comparison.runs},
        }
    )
