"""The option tables of the manual. `python -m popsolve.cli.manual docs/usage.md` brings them up to date."""

from __future__ import annotations

import sys
from pathlib import Path

from popsolve.cli.flags import solve_flags
from popsolve.files import write_atomically

_BEGIN = "<!-- begin options: python -m popsolve.cli.manual docs/usage.md -->\n"
_END = "<!-- end options -->\n"


def with_current_options(page: str) -> str:
    lines = []
    for title, flags in solve_flags().items():
        lines += ["", f"| {title} | meaning | default |", "|---|---|---|"]
        for flag in flags:
            cells = (f"`{flag.name} {flag.metavar}`" if flag.metavar else f"`{flag.name}`", flag.help, flag.default)
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return page.partition(_BEGIN)[0] + _BEGIN + "\n".join(lines) + "\n\n" + _END + page.partition(_END)[2]


if __name__ == "__main__":
    write_atomically(sys.argv[1], with_current_options(Path(sys.argv[1]).read_text(encoding="utf-8")))
