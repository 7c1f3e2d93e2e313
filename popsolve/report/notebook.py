"""A result as a notebook shows it."""

from __future__ import annotations

from popsolve.report.facts import Grid, facts
from popsolve.report.page import table, tag
from popsolve.report.points import points
from popsolve.report.verdict import verdict
from popsolve.result import Result


def result_html(result: Result) -> str:
    headline, sentences = verdict(result)
    details = table(Grid("", [], [list(row) for row in facts(result)], "ll"))
    parts = [
        f"<p>{tag('strong', headline)}<br>{tag('span', ' '.join(sentences))}</p>",
        *(tag("p", note) for note in result.notes),
        *map(table, points(result, complete=False)),
        f"<details><summary>Details</summary>{details}</details>",
    ]
    return "\n".join(parts).replace("<h2>", "<h4>").replace("</h2>", "</h4>")
