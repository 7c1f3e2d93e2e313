"""Markdown on stdout, and the same with the raw figures in the output folder."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from benchmarks.process import Run
from benchmarks.settings import Settings
from popsolve.files import write_atomically


class Report:
    def __init__(self, section: str, settings: Settings, machine: dict[str, Any]) -> None:
        self.section, self.settings, self.machine = section, settings, machine
        self.figures: list[dict[str, Any]] = []
        self.targets: list[dict[str, Any]] = []
        self._paragraphs: list[str] = []

    def say(self, text: str) -> None:
        self._paragraphs.append(text)
        print(text, end="\n\n", flush=True)

    def table(self, head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = [[cell(value) for value in row] for row in (head, ["---"] * len(head), *rows)]
        self.say("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def target(self, claim: str, found: str, met: bool | None) -> None:
        """`met` is None where a figure that the verdict needs is missing."""
        verdict = "not measured" if met is None else "met" if met else "missed"
        self.targets.append({"claim": claim, "found": found, "verdict": verdict})
        self.say(f"**{verdict}**: {claim} ({found})")

    def at_least(self, claim: str, found: float | None, least: float, provided: bool = True) -> None:
        self.target(claim, cell(found), None if found is None else found >= least and provided)

    def at_most(self, claim: str, found: float | None, most: float) -> None:
        self.target(claim, cell(found), None if found is None else found <= most)

    def save(self) -> None:
        record = {
            "section": self.section,
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "machine": self.machine,
            "settings": asdict(self.settings),
            "targets": self.targets,
            "figures": self.figures,
        }
        text = json.dumps(record, indent=1, default=lambda item: asdict(item) if isinstance(item, Run) else str(item))
        write_atomically(self.settings.output / f"{self.section}.json", text + "\n")
        write_atomically(self.settings.output / f"{self.section}.md", "\n\n".join(self._paragraphs) + "\n")


def cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", "\\|")


def digits(value: float | None) -> str | None:
    return None if value is None else f"{value:.10g}"


def ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top is not None and bottom else None


def error(value: float | None, reference: float | None) -> float | None:
    """Relative where the reference exceeds 1, like popsolve's gap."""
    return None if value is None or reference is None else abs(value - reference) / max(1.0, abs(reference))


def least_seconds(run: Run) -> float | None:
    """The time of a run, or the limit that it reached."""
    return run.timeout or run.seconds


def over(value: float | None, run: Run) -> str:
    """A figure made from `least_seconds(run)`, marked where it is only a lower limit."""
    return ("> " if run.timeout and value is not None else "") + cell(value)
