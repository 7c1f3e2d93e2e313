"""A matplotlib figure as SVG, drawn without pyplot and so without a screen or global state."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from popsolve.quiet import silenced

BLUE = "#0969da"  # bounds and the feasible set
GREEN = "#1a7f37"  # the incumbent's value
RED = "#cf222e"  # solutions
GREY = "#8c959f"  # contours

_FIGURE_SIZE = (5, 3.6)  # inches
_FONT_SIZE = 9  # points
_RESOLUTION = 150  # dots an inch, of an image inside the figure


class Plot(NamedTuple):
    title: str
    caption: str
    svg: bytes


def plot(title: str, draw: Callable[[Axes], str]) -> Plot:
    """`draw` returns the caption. Warnings, as of a glyph that the font lacks, are silenced."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "popsolve", "font.size": _FONT_SIZE}), silenced(""):
        figure = Figure(figsize=_FIGURE_SIZE, layout="constrained")
        caption = draw(figure.subplots())
        figure.savefig(svg, format="svg", dpi=_RESOLUTION, metadata={"Date": None, "Creator": None, "Type": None})
    return Plot(title, caption, svg.getvalue())
