"""One picture of the saved comparisons."""

from __future__ import annotations

import io
import json
from typing import Any

from benchmarks.comparison import OURS
from benchmarks.peers import PEERS, has_package
from benchmarks.report import Report
from popsolve.files import write_atomically

_SECTIONS = ("small", "adaptive", "dense", "chains")
_TITLES = {OURS: OURS} | {name: peer.title for name, peer in PEERS.items()}
_COLOURS = ("#000000", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00")  # distinct to the colour-blind
_STYLES = dict(zip(_TITLES, zip(_COLOURS, "Dos^vP", strict=True), strict=True))
_LEAST_ERROR = 1e-12


def plot(report: Report) -> None:
    """performance.png, from the figures that small, adaptive, dense and chains have saved."""
    paths = [report.settings.output / f"{section}.json" for section in _SECTIONS]
    records = [json.loads(path.read_text()) for path in paths if path.exists()]
    rows = [row for record in records for row in record["figures"] if "errors" in row]
    if not rows:
        report.say(f"Skipped: first run one of {', '.join(_SECTIONS)}.")
    elif has_package("matplotlib", report):
        machine = f"{records[0]['machine']['processor']}, {records[0]['settings']['threads']} threads"
        write_atomically(report.settings.output / "performance.png", _draw(rows, machine))
        report.say("![Time and error of each solver](performance.png)")


def _draw(rows: list[dict[str, Any]], machine: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(10, 1.6 + 0.5 * len(rows)), layout="constrained")
    times, errors = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for place, row in enumerate(rows):
        for axes in (times, errors) * (place % 2):
            axes.axhspan(place - 0.5, place + 0.5, color="0.95", linewidth=0, zorder=0)
        for lane, (name, (colour, marker)) in enumerate(_STYLES.items()):
            run, y = row["runs"].get(name), place + (lane - 2.5) * 0.13
            if run and (seconds := run["timeout"] or run["seconds"]):
                shape = {"marker": ">", "markerfacecolor": "none"} if run["timeout"] else {"marker": marker}
                times.plot(seconds / row["runs"][OURS]["seconds"], y, color=colour, markersize=5.5, **shape)
            if (error := row["errors"].get(name)) is not None:
                errors.plot(max(error, _LEAST_ERROR), y, color=colour, marker=marker, markersize=5.5)
    labels = [f"{row['case']}\n{row['moments']:,} moments, {row['runs'][OURS]['seconds']:.2g} s" for row in rows]
    times.set_yticks(range(len(rows)), labels, fontsize=8)
    times.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), xlabel="SDP solve time over popsolve's (right is slower)")
    times.xaxis.set_major_formatter("{x:g}")
    times.tick_params(axis="x", which="minor", labelbottom=False)
    errors.set(xscale="log", xlabel="error in the optimal value (right is worse)")
    for axes, line in ((times, 1), (errors, 1e-6)):
        axes.axvline(line, color="0.4", linewidth=0.8, zorder=1)
        axes.grid(axis="x", color="0.85", linewidth=0.5)
        axes.tick_params(axis="y", length=0)
    keys = [Line2D([], [], color=c, marker=m, linestyle="", label=_TITLES[name]) for name, (c, m) in _STYLES.items()]
    keys.append(Line2D([], [], color="0.3", marker=">", markerfacecolor="none", linestyle="", label="timed out"))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False, handletextpad=0.1)
    figure.supxlabel(f"{machine}. A solver with no mark failed, or was not run at that size.", fontsize=8)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130)
    return stream.getvalue()
