"""Constraints that SCIP writes as comments, since the format of the file cannot state them."""

from __future__ import annotations

import re

from popsolve.formats.source import Source

_MOST_NAMED = 10  # constraints in the warning


def warn_of_omitted_rows(source: Source, mark: str) -> None:
    """`mark` starts a comment. SCIP follows it with its own notation, as in `[nonlinear] <e>: exp(<x>) <= 3;`."""
    pattern = rf"^{re.escape(mark)}[ \t]*+\[(?P<kind>[\w-]++)\] <(?P<name>.{{0,1024}}?)>:"
    rows = list(re.finditer(pattern, source.text, re.MULTILINE))
    if not rows:
        return
    named = ", ".join(f"'{row['name']}' ({row['kind']})" for row in rows[:_MOST_NAMED])
    if len(rows) > _MOST_NAMED:
        named += f" and {len(rows) - _MOST_NAMED:,} more"
    message = f"the problem lacks what SCIP could not state in this format and wrote as a comment: {named}"
    source.warn(message, rows[0].start())
