"""A matplotlib figure as SVG, drawn without pyplot and so without a screen or global state."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from popsolve.quiet import silenced

BLUE, GREEN, RED, GREY = "#0969da", "#1a7f37", "#cf222e", "#8c959f"


class Plot(NamedTuple):
    title: str
    caption: str
    svg: bytes


def plot(title: str, draw: Callable[[Axes], str]) -> Plot:
    """`draw` returns the caption. Warnings, as of a glyph that the font lacks, are silenced."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "popsolve", "font.size": 9}), silenced(""):
        figure = Figure(figsize=(5, 3.6), layout="constrained")
        caption = draw(figure.subplots())
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None, "Type": None})
    return Plot(title, caption, svg.getvalue())
