"""A problem in two variables as a map: the feasible set, the objective's contours and the solutions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from popsolve.algebra.formula import Formula
from popsolve.algebra.graph import Sum, terms_at
from popsolve.modelling.problem import Problem, Variable
from popsolve.report.figure import BLUE, GREY, RED
from popsolve.report.words import printable
from popsolve.result import Result

_SAMPLES = 300  # along each axis
_MOST_INTEGERS = 60  # along an axis, that get a dotted line each
_CONTOUR_QUANTILES = np.linspace(0.12, 0.97, 11) ** 2  # of the objective's values
_LEAST_RADIUS = 1.5  # of the neighbourhood of the solutions
_FARTHEST_BOUND = 20  # in such radii: a bound farther from the solutions is left off the map
_MARGIN = 0.05  # of the window's width, on each side


class Plane(NamedTuple):
    problem: Problem
    x: int
    y: int


def plane_of(problem: Problem) -> Plane | None:
    free = [k for k in range(len(problem.variables)) if k != problem.objective_variable]
    defined = problem.objective_variable is None or problem.objective_row is not None
    return Plane(problem, *free) if len(free) == 2 and defined else None


def draw_landscape(plane: Plane, result: Result, axes: Axes) -> str:
    problem = plane.problem
    x, y = problem.variables[plane.x], problem.variables[plane.y]
    xs, ys = ([s.values[v.name] for s in result.solutions if v.name in s.values] for v in (x, y))
    window = (_window(x, xs), _window(y, ys))
    with np.errstate(all="ignore"):
        grid = np.meshgrid(*(np.linspace(*side, _SAMPLES) for side in window))
        objective, slack, equalities = _sample(plane, *grid)
        axes.contourf(*grid, slack, levels=[0, np.inf], colors=[BLUE], alpha=0.18)
        finite = objective[np.isfinite(objective)]
        if finite.size and np.ptp(finite) > 0:
            # By quantile, since a polynomial's few huge values would draw all evenly spaced levels to them.
            levels = np.unique([float(f"{v:.3g}") for v in np.quantile(finite, _CONTOUR_QUANTILES)])
            axes.clabel(
                axes.contour(*grid, objective, levels=levels, colors=GREY, linewidths=0.7), fmt="%g", fontsize=7
            )
        for body in equalities:
            axes.contour(*grid, body, levels=[0], colors=BLUE, linewidths=1.6)
    _mark_integers(axes, x, y, window)
    axes.plot(xs, ys, "*", color=RED, markersize=13, markeredgecolor="white", clip_on=False, zorder=5)
    axes.set(xlim=window[0], ylim=window[1])
    axes.set_xlabel(printable(x.name), parse_math=False)
    axes.set_ylabel(printable(y.name), parse_math=False)
    parts = ["The bounds and inequalities hold in the shaded area"]
    if equalities:
        parts.append("the equalities on the blue curves")
    if x.domain != "real" or y.domain != "real":
        parts.append("integrality on the dotted lines")
    stars = f" Stars are the {'solutions' if result.status == 'optimal' else 'best points found'}." if xs else ""
    return f"{', '.join(parts)}. Grey lines are contours of the objective.{stars}"


def _window(variable: Variable, found: list[float]) -> tuple[float, float]:
    """The variable's range, cut to the neighbourhood of the solutions where it is far wider."""
    marks = found or [min(max(0.0, variable.lower), variable.upper)]
    radius = max(_LEAST_RADIUS, max(marks) - min(marks), *map(abs, marks))
    lower = variable.lower if min(marks) - variable.lower < _FARTHEST_BOUND * radius else min(marks) - radius
    upper = variable.upper if variable.upper - max(marks) < _FARTHEST_BOUND * radius else max(marks) + radius
    lower, upper = sorted((lower, upper))
    margin = _MARGIN * (upper - lower) or radius
    return lower - margin, upper + margin


def _sample(plane: Plane, xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The objective, the least slack of the inequalities, and each equality's body."""
    problem, z, row = plane.problem, plane.problem.objective_variable, plane.problem.objective_row
    values = {plane.x: xs, plane.y: ys}

    def at(formula: Formula) -> np.ndarray:
        known = dict(values)
        for node in formula.graph.below([formula.written]):
            known[node] = total(formula.graph.definitions[node], known)
            if function := formula.graph.calls.get(node):
                known[node] = np.where(known[node] >= function.lowest, function.value(np, known[node]), np.nan)
        return total(formula.written, known)

    def total(terms: Sum, known: dict[int, np.ndarray]) -> np.ndarray:
        return sum(terms_at({monomial: float(c) for monomial, c in terms.items()}, known), np.zeros_like(xs))

    if z is not None and row is not None:
        values[z] = np.zeros_like(xs)
        values[z] = -at(problem.constraints[row].body) / float(problem.constraints[row].body.written[(z,)])
    slacks = [np.ones_like(xs)]
    for k, value in values.items():
        slacks += [value - problem.variables[k].lower, problem.variables[k].upper - value]
    rows = [constraint for k, constraint in enumerate(problem.constraints) if k != row]
    slacks += [at(c.body) * (1 if c.relation == ">=" else -1) for c in rows if c.relation != "=="]
    for matrix in problem.matrices:
        entries = np.nan_to_num(np.array([[at(entry) for entry in line] for line in matrix.rows]))
        slacks.append(np.linalg.eigvalsh(entries.transpose(2, 3, 0, 1))[..., 0])
    return at(problem.objective), np.min(slacks, axis=0), [at(c.body) for c in rows if c.relation == "=="]


def _mark_integers(axes: Axes, x: Variable, y: Variable, window: tuple[tuple[float, float], ...]) -> None:
    for variable, (lower, upper), line in zip((x, y), window, (axes.axvline, axes.axhline), strict=True):
        if variable.domain != "real" and upper - lower < _MOST_INTEGERS:
            for value in (-1, 1) if variable.domain == "spin" else range(math.ceil(lower), math.floor(upper) + 1):
                line(value, color=BLUE, linestyle=":", linewidth=0.8)
