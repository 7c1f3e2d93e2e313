"""The plots of the HTML pages."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from popsolve.modelling.problem import Problem
from popsolve.report.figure import BLUE, GREEN, Plot, plot
from popsolve.report.landscape import draw_landscape, plane_of
from popsolve.report.words import count, printable
from popsolve.result import Result

_MOST_PIXELS = 300  # along each side of the plot of cliques
_MOST_LABELS = 30  # variables, up to which that plot names them
_LONGEST_LABEL = 16  # characters of such a name
_SHORTEST_TIME = 1e-3  # seconds; a shorter one is drawn as this on the logarithmic axis
_OUTLIER_FACTOR = 10  # a bound so many times farther from the objective than any other is left off the plot
_LEAST_HALF_RANGE = 1e-3  # of the axis of bounds, relative to the objective; else rounding looks like a gap
_SMALLEST_SINGULAR_VALUE = 1e-17  # a smaller one is drawn as this


def batch_plots(results: list[Result]) -> list[Plot]:
    return [plot("Problems solved against time", partial(_solved, results))] if results else []


def result_plots(result: Result, problem: Problem | None) -> list[Plot]:
    """Those for which the result has data."""
    plots = []
    if problem and (plane := plane_of(problem)):
        plots.append(plot("Feasible set", partial(draw_landscape, plane, result)))
    if len(result.history) > 1:
        plots.append(plot("Progress", partial(_progress, result)))
    if len(_bounds_by_order(result)) > 1:
        plots.append(plot("Bound against order", partial(_bounds, result)))
    if result.structure and any(len(values) > 2 for values in result.structure.singular_values):
        plots.append(plot("Singular values", partial(_singular_values, result.structure.singular_values)))
    if result.structure and len(result.structure.cliques) > 1:
        plots.append(plot("Clique structure", partial(_cliques, result.structure.cliques)))
    return plots


def _solved(results: list[Result], axes: Axes) -> str:
    decided = ("optimal", "infeasible", "unbounded")
    times = sorted(max(r.seconds.total, _SHORTEST_TIME) for r in results if r.status in decided)
    readable = sum(r.size is not None for r in results)
    first = min(times, default=0.1) / 1.5
    last = 1.5 * max(*(r.seconds.total for r in results), 10 * first)
    axes.step([first, *times, last], [*range(len(times) + 1), len(times)], where="post", color=BLUE)
    axes.axhline(readable, color="grey", linestyle=":")
    axes.set(xscale="log", xlim=(first, last), ylim=(0, 1.05 * max(readable, len(times), 1)))
    axes.set(xlabel="seconds for each problem", ylabel="problems solved")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return f"{len(times):,} of the {count(readable, 'readable problem')} ended as optimal, infeasible or unbounded."


def _progress(result: Result, axes: Axes) -> str:
    times, bounds, values = np.array([*result.history, (result.seconds.total, result.bound, result.objective)], float).T
    times[:-1] += result.seconds.read
    axes.step(times, values, ".-", where="post", color=GREEN, label="best value")
    axes.step(
        times, bounds, ".-", where="post", color=BLUE, label="upper bound" if result.sense == "max" else "lower bound"
    )
    caption = "The gap is closed where the two lines meet."
    distances = np.sort(np.abs(bounds - values[-1])[np.isfinite(bounds + values[-1])])
    if len(distances) > 3 and distances[-1] > _OUTLIER_FACTOR * distances[-2] > 0:
        radius = distances[-2]
        inside = [value for value in (*bounds, *values) if abs(value - values[-1]) <= radius]
        axes.set_ylim(min(inside) - 0.1 * radius, max(inside) + 0.1 * radius)
        caption += " The first bound lies off the plot."
    axes.set(xlabel="seconds", ylabel="objective", xlim=(0, 1.03 * times[-1]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()
    return caption


def _bounds_by_order(result: Result) -> dict[int, float]:
    bounds: dict[int, float] = {}
    tighter = min if result.sense == "max" else max
    for step in result.steps:
        if step.order and step.own_bound is not None:
            bounds[step.order] = tighter(step.own_bound, bounds.get(step.order, step.own_bound))
    return bounds


def _bounds(result: Result, axes: Axes) -> str:
    orders, bounds = zip(*sorted(_bounds_by_order(result).items()), strict=True)
    axes.plot(orders, bounds, "o-", color=BLUE, label="upper bound" if result.sense == "max" else "lower bound")
    if result.objective is not None:
        axes.axhline(result.objective, color=GREEN, linestyle="--", label="best value")
        least = _LEAST_HALF_RANGE * max(1.0, abs(result.objective))
        if np.ptp([*bounds, result.objective]) < least:
            axes.set_ylim(result.objective - least, result.objective + least)
    axes.set(xlabel="relaxation order", ylabel="objective", xticks=orders, xlim=(orders[0] - 0.5, orders[-1] + 0.5))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()
    return "What the relaxations of each order gave by themselves, without branching."


def _singular_values(spectra: list[list[float]], axes: Axes) -> str:
    for order, values in enumerate(spectra, 1):
        shown = np.maximum(values, _SMALLEST_SINGULAR_VALUE)
        axes.semilogy(range(1, len(values) + 1), shown, ".-", label=f"order {order}")
    axes.set(xlabel="index", ylabel="singular value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(ncols=1 + len(spectra) // 9)
    return "Of the largest clique's moment matrices. The same drop at successive orders counts the minimisers."


def _cliques(cliques: list[list[str]], axes: Axes) -> str:
    names = list(dict.fromkeys(name for clique in cliques for name in clique))
    side = min(len(names), _MOST_PIXELS)
    pixel = {name: k * side // len(names) for k, name in enumerate(names)}
    shared = np.zeros((side, side))
    for clique in cliques:
        members = sorted({pixel[name] for name in clique})
        shared[np.ix_(members, members)] = 1
    extent = (0.5, len(names) + 0.5, len(names) + 0.5, 0.5)
    axes.imshow(shared, cmap="Blues", vmin=0, vmax=1.4, extent=extent, interpolation="nearest")
    if len(names) <= _MOST_LABELS:
        labels, ticks = [printable(name)[:_LONGEST_LABEL] for name in names], range(1, len(names) + 1)
        axes.set_xticks(ticks, labels, rotation=90, parse_math=False)
        axes.set_yticks(ticks, labels, parse_math=False)
    largest = count(max(map(len, cliques)), "variable")
    return f"Two variables are marked where they share a clique: {count(len(cliques), 'clique')} of at most {largest}."
