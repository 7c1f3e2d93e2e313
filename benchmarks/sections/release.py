"""This popsolve beside an earlier release, file by file in one run."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import corpus
from benchmarks.cases import CHAIN_MINIMA, Case
from benchmarks.report import Report
from benchmarks.sections.sets import HARD, SECONDS, WRITTEN, faults_of, shifted_mean
from benchmarks.servers import Record, is_closed, serving, side_by_side
from benchmarks.verdicts import TOLERANCE

_SLOWER = 1.1  # the most that small problems and chains may take, as a ratio
_SMALL = 60  # variables
_CHAIN = 5000  # variables


class Pair(NamedTuple):
    file: str
    now: Record
    before: Record


def release(report: Report) -> None:
    """Sets, small problems and chains beside the release in `--release`; about 30 minutes. Not run by default."""
    settings = report.settings
    if settings.release is None:
        report.say("Skipped: install a release with `pip install --no-deps --target DIR`, and give `--release DIR`.")
        return
    options = {"gap": TOLERANCE, "time_limit": min(SECONDS, settings.time_limit)}
    with serving(settings) as now, serving(settings, settings.release) as before:

        def both(file: Path, name: str, options: Record) -> Pair:
            pair = Pair(name, now.solve(file, options), before.solve(file, options))
            report.figures.append({"file": name, "now": _brief(pair.now), "before": _brief(pair.before)})
            return pair

        def judged(row: corpus.Row) -> tuple[Pair, list[str]]:
            pair = both(Path(row["path"]), row["file"], options)
            return pair, faults_of(pair.now, row)

        rows = corpus.rows_of(settings.corpus / "reference.csv", report)
        small = [row for row in rows if row["proved"] == "yes" and int(row["variables"]) <= _SMALL]
        _times("small problems", [pair for pair, _ in side_by_side(judged, small, settings)], report)
        cases = [Case(name, _CHAIN) for name in CHAIN_MINIMA if settings.only in name] * settings.repeats
        _times("chains", [both(c.file(settings), c.name, {"order": 2, "time_limit": 60}) for c in cases], report)
        rows = corpus.rows_of(settings.sets / "values.csv", report)
        found = side_by_side(judged, [row for row in rows if Path(row["file"]).parts[0] in HARD | WRITTEN], settings)
    _counts([pair for pair, _ in found], report)
    if wrong := [[pair.file, "; ".join(faults[:3])] for pair, faults in found if faults]:
        report.table(["against the reference", "fault"], wrong)


def _brief(result: Record) -> dict[str, Any]:
    return {key: result.get(key) for key in ("status", "verified", "objective", "bound", "gap", "seconds", "error")}


def _times(title: str, pairs: list[Pair], report: Report) -> None:
    if done := [pair for pair in pairs if pair.now["status"] == pair.before["status"] == "optimal"]:
        now = shifted_mean([pair.now["seconds"]["total"] for pair in done])
        before = shifted_mean([pair.before["seconds"]["total"] for pair in done])
        report.say(f"{len(done)} {title} that both close: {now:.3f} s against {before:.3f} s, as shifted means.")
        report.at_most(f"{title} take at most {_SLOWER} times as long", now / before, _SLOWER)


def _counts(pairs: list[Pair], report: Report) -> None:
    table = []
    for name in HARD | WRITTEN:
        part = [pair for pair in pairs if pair.file.startswith(f"{name}/")]
        lost = [Path(pair.file).stem for pair in part if is_closed(pair.before) and not is_closed(pair.now)]
        now, before = sum(is_closed(pair.now) for pair in part), sum(is_closed(pair.before) for pair in part)
        table.append([name, len(part), now, before, ", ".join(lost)])
    report.table(["set", "files", "closed", "by the release", "only by the release"], table)
    report.at_most("no set closes more than one file fewer", max(before - now for _, _, now, before, _ in table), 1)
