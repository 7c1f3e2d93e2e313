"""One self-contained HTML page, for a problem or a batch."""

from __future__ import annotations

import base64
import html
from importlib import resources
from importlib.util import find_spec
from typing import TYPE_CHECKING

from popsolve.report.diagnostic import diagnostic
from popsolve.report.facts import Grid, facts, steps
from popsolve.report.points import points
from popsolve.report.summary import STATUS_COLUMN, Summary
from popsolve.report.verdict import advice, verdict
from popsolve.report.words import TONES, count, printable, status_words, totals
from popsolve.version import VERSION

if TYPE_CHECKING:
    from popsolve.modelling.problem import Problem
    from popsolve.report.figure import Plot

NO_PLOTS = "the page has no plots: they need matplotlib, which popsolve's `plot` extra installs"


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def result_page(summary: Summary, problem: Problem | None) -> str:
    """The page on the summary's one result. The problem, if given, is drawn where it has two variables."""
    (result,) = summary.results
    headline, sentences = verdict(result)
    body = [tag("h2", headline, f"verdict {TONES[status_words(result)]}"), tag("p", " ".join(sentences))]
    if result.error:
        body.append("<pre>" + html.escape(diagnostic(result.error, result.file)) + "</pre>")
    for title, items in (("Notes", result.notes), ("What to try next", advice(result))):
        if items:
            body += [tag("h2", title), "<ul>", *(tag("li", item) for item in items), "</ul>"]
    body += [*_comparison(summary), *map(table, points(result, True))]
    if can_plot():
        from popsolve.report.plots import result_plots

        body.append(_gallery(result_plots(result, problem)))
    grids = [Grid("Details", [], [list(row) for row in facts(result)], "ll"), steps(result)]
    return _page(result.problem, body + [table(grid) for grid in grids])


def batch_page(summary: Summary) -> str:
    chips = [tag("span", f"{n:,} {status}", f"chip {TONES[status]}") for status, n in totals(summary.results)]
    body = [f"<p>{' '.join(chips)}</p>", *_comparison(summary)]
    if summary.not_run:
        body.append(tag("p", f"Interrupted: {count(len(summary.not_run), 'problem')} not run."))
    if can_plot():
        from popsolve.report.plots import batch_plots

        body.append(_gallery(batch_plots(summary.results)))
    body += [table(summary.table()._replace(title="Results"), sortable=True), table(summary.failures())]
    return _page(f"{count(len(summary.results), 'problem')} in {summary.seconds:.1f} s", body)


def _comparison(summary: Summary) -> list[str]:
    if summary.baseline is None:
        return []
    tone = "red" if summary.regressions else "green"
    return [tag("p", summary.outcome(), f"verdict {tone}"), table(summary.comparison())]


def tag(name: str, text: str, classes: str = "") -> str:
    """The only way by which text enters the page."""
    attribute = f' class="{classes.strip()}"' if classes.strip() else ""
    return f"<{name}{attribute}>{html.escape(printable(text))}</{name}>"


def table(grid: Grid, sortable: bool = False) -> str:
    if not grid.rows:
        return ""
    sides = ["number" if side == "r" else "" for side in grid.align]
    lines = [tag("h2", grid.title), f'<div class="scroll"><table{" id=results" if sortable else ""}>']
    if grid.header:
        cells = [tag("th", text, side) for text, side in zip(grid.header, sides, strict=True)]
        lines.append(f"<thead><tr>{''.join(cells)}</tr></thead>")
    lines.append("<tbody>")
    for row in grid.rows:
        classes = list(sides)
        if sortable:
            classes[STATUS_COLUMN] = TONES[row[STATUS_COLUMN].rstrip("*")]
        lines.append("<tr>" + "".join(tag("td", *cell) for cell in zip(row, classes, strict=True)) + "</tr>")
    lines.append("</tbody></table></div>")
    if grid.footnote:
        lines.append(tag("p", grid.footnote, "dim"))
    return "\n".join(lines)


def _gallery(plots: list[Plot]) -> str:
    """As images, since the element names of inline SVGs would clash."""
    figures = [
        f'<figure><img alt="{html.escape(plot.title)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(plot.svg).decode()}">'
        f"<figcaption>{tag('b', plot.title + '.')} {tag('span', plot.caption)}</figcaption></figure>"
        for plot in plots
    ]
    return '<div class="plots">' + "\n".join(figures) + "</div>"


def _page(title: str, body: list[str]) -> str:
    assets = resources.files("popsolve.report")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">',
        tag("title", f"popsolve: {title}"),
        f"<style>\n{(assets / 'page.css').read_text('utf-8')}</style>\n</head>\n<body>",
        tag("h1", title),
        *filter(None, body),
        tag("footer", f"popsolve {VERSION}" + ("" if can_plot() else f"; {NO_PLOTS}"), "dim"),
        f"<script>\n{(assets / 'page.js').read_text('utf-8')}</script>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)
