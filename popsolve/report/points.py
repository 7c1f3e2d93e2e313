"""Solutions and unbounded curves by variable name, shortened where they would flood a screen."""

from __future__ import annotations

from popsolve.report.facts import Grid
from popsolve.report.words import count, number
from popsolve.result import Result

_MOST_ROWS = 60  # of a table that is not shortened
_HEAD_ROWS = 10  # that a shortened table keeps at its start
_TAIL_ROWS = 5  # that it keeps at its end
_SIDE_BY_SIDE = 4  # solutions in one table
_EXTRA_ROWS = 4  # that a table takes besides its variables
_REST = "--print-level 3, --output FILE and --json give them all."


def points(result: Result, complete: bool) -> list[Grid]:
    grids = []
    if result.curve or result.curve_text:
        polynomials = {name: _polynomial_in_t(coefficients) for name, coefficients in (result.curve or {}).items()}
        rows = list(map(list, (polynomials or result.curve_text or {}).items()))
        grids.append(_shortened(Grid("Feasible curve, for t >= 0", [], rows, "ll"), complete))
    solutions = result.solutions
    if solutions and not complete:
        solutions = solutions[: _SIDE_BY_SIDE * max(1, _MOST_ROWS // (len(solutions[0].values) + _EXTRA_ROWS))]
    for start in range(0, len(solutions), _SIDE_BY_SIDE):
        group = solutions[start : start + _SIDE_BY_SIDE]
        rows = [[name, *(number(s.values.get(name)) for s in group)] for name in group[0].values]
        title, header = {"optimal": "Solution", "unbounded": "Start of the curve"}.get(result.status, "Best point"), []
        if len(solutions) > 1:
            title = "Solutions" if result.status == "optimal" else "Feasible points"
            header = ["", *(f"no. {start + k + 1}" for k in range(len(group)))]
            rows.append(["(objective)", *(number(s.objective) for s in group)])
        grids.append(_shortened(Grid(title, header, rows, "l" + "r" * len(group)), complete))
    if more := len(result.solutions) - len(solutions):
        others = f" and {grids[-1].footnote}" if grids[-1].footnote else f": {_REST}"
        grids[-1] = grids[-1]._replace(footnote=count(more, "more solution") + others)
    return grids


def _shortened(grid: Grid, complete: bool) -> Grid:
    if complete or len(grid.rows) <= _MOST_ROWS:
        return grid
    rows = [*grid.rows[:_HEAD_ROWS], ["..."] * len(grid.align), *grid.rows[-_TAIL_ROWS:]]
    left_out = len(grid.rows) - _HEAD_ROWS - _TAIL_ROWS
    return grid._replace(rows=rows, footnote=f"{count(left_out, 'more variable')}: {_REST}")


def _polynomial_in_t(coefficients: list[float]) -> str:
    terms = []
    for power, c in enumerate(coefficients):
        t = "" if power == 0 else "t" if power == 1 else f"t^{power}"
        if c:
            terms.append(("- " if c < 0 else "+ ") + (t if t and abs(c) == 1 else f"{number(abs(c))} {t}".strip()))
    text = " ".join(terms) or "+ 0"
    return ("-" if text.startswith("-") else "") + text[2:]
