"""HiGHS on one polyhedron with changing objectives, each solve starting from the last basis. Nothing here is safe."""

from __future__ import annotations

import time
from typing import Any, Literal, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask

_ROWWISE, _MINIMISE, _DUAL, _PRIMAL = 2, 1, 1, 4
_SECONDS_A_SOLVE, _SECONDS_A_ROW, _SECONDS_A_PIVOT, _SECONDS_A_PIVOT_ROW = 1.7e-4, 7e-7, 4e-6, 4e-8
_SECONDS_A_SEARCH = 0.03


class Rows(NamedTuple):
    """A x + constants >= 0, or = 0 where `equality`; A has the entries `values` at (rows, columns), sorted by row."""

    rows: Ints
    columns: Ints
    values: Floats
    constants: Floats
    equality: Mask


class Outcome(NamedTuple):
    status: Literal["optimal", "infeasible", "unknown"]
    x: Floats
    duals: Floats


class LinearProgram:
    def __init__(self, rows: Rows, lower: Floats, upper: Floats) -> None:
        import highspy

        self._columns, m = np.arange(len(lower), dtype=np.int32), len(rows.constants)
        self._highs = highs = _highs(simplex_iteration_limit=2000 + 20 * m)
        # HiGHS drops small entries and refuses large ones.
        sizes = np.zeros(m)
        np.maximum.at(sizes, rows.rows, np.abs(rows.values))
        self._scales = np.ldexp(1.0, -np.frexp(np.where(sizes > 1e3, sizes / 1e3, np.minimum(sizes, 0.5)))[1])
        low, starts = -rows.constants * self._scales, np.searchsorted(rows.rows, np.arange(m))
        values = rows.values * self._scales[rows.rows]
        high = np.where(rows.equality, low, np.inf)
        statuses = [
            highs.addVars(len(lower), lower, upper),
            highs.addRows(m, low, high, len(values), starts.astype(np.int32), rows.columns.astype(np.int32), values),
        ]
        self.pivots = 0
        self._loaded = highspy.HighsStatus.kError not in statuses

    def require_integers(self, integer: Mask, nodes: int) -> None:
        """From now on `minimize` gives the best point of a search of so many nodes, and no multipliers."""
        self._highs.changeColsIntegrality(len(integer), self._columns, integer.astype(np.uint8))
        for name, value in {"presolve": "on", "mip_max_nodes": nodes, "mip_rel_gap": 1e-4}.items():
            self._highs.setOptionValue(name, value)

    def minimize(self, costs: Floats, deadline: float) -> Outcome:
        """With the status "unknown", x is empty or merely feasible."""
        import highspy

        highs, nothing = self._highs, np.zeros(0)
        if not self._loaded or (left := deadline - time.monotonic()) <= 0:
            return Outcome("unknown", nothing, nothing)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.changeColsCost(len(costs), self._columns, costs)
        _run(highs)
        self.pivots += highs.getInfo().simplex_iteration_count
        effort.spend(_SECONDS_A_SEARCH if highs.getInfo().mip_node_count >= 0 else _SECONDS_A_SOLVE)
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status == highspy.HighsModelStatus.kOptimal:
            # The basis stays primal feasible when only the costs change.
            highs.setOptionValue("simplex_strategy", _PRIMAL)
            return Outcome("optimal", np.array(solution.col_value), np.array(solution.row_dual) * self._scales)
        if status == highspy.HighsModelStatus.kInfeasible:
            return Outcome("infeasible", nothing, nothing)
        feasible = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return Outcome("unknown", np.array(solution.col_value) if feasible else nothing, nothing)

    def ray(self) -> Floats | None:
        """After "infeasible": multipliers that claim to combine the rows into a contradiction."""
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) * self._scales if exists else None


class Solved(NamedTuple):
    """With the status "infeasible", `duals` is a ray."""

    status: Literal["optimal", "infeasible", "unknown"]
    value: float
    x: Any
    duals: Any
    basis: Any


class Reloaded:
    """Programmes with one pattern of entries, each solved from a basis that another one ended with."""

    def __init__(self, starts: Any, columns: Any, equality: Mask) -> None:
        self._starts, self._columns, self._equality = starts, columns, equality
        self._highs: Any = None
        self.deadline = np.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return Reloaded, (self._starts, self._columns, self._equality)

    def load(self, costs: Floats, lower: Floats, upper: Floats, values: Floats, floors: Floats, basis: Any) -> None:
        self._highs = highs = self._highs or _highs(
            simplex_dual_edge_weight_strategy=1, simplex_iteration_limit=2000 + 10 * len(floors)
        )
        highs.setOptionValue("simplex_strategy", _DUAL)
        sizes, ceilings = (len(costs), len(floors), len(values)), np.where(self._equality, floors, np.inf)
        rows = floors, ceilings, self._starts[:-1], self._columns, values
        highs.passModel(*sizes, _ROWWISE, _MINIMISE, 0.0, costs, lower, upper, *rows, np.zeros(len(costs), np.int32))
        if basis is not None:
            highs.setBasis(basis)

    def solve(self) -> Solved:
        highs, status = self._highs, self._run()
        if status == "kOptimal":
            solution = highs.getSolution()
            return Solved("optimal", highs.getObjectiveValue(), solution.col_value, solution.row_dual, highs.getBasis())
        if status == "kInfeasible" and (ray := highs.getDualRay())[1]:
            return Solved("infeasible", np.inf, None, ray[2], None)
        return Solved("unknown", -np.inf, None, None, None)

    def aim(self, costs: Floats) -> None:
        """Other costs, from the basis that it has."""
        self._highs.setOptionValue("simplex_strategy", _PRIMAL)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def probe(self, column: int, narrow: tuple[float, float], wide: tuple[float, float]) -> float:
        """The value with other bounds on one column."""
        self._highs.changeColBounds(column, *narrow)
        value = np.inf if self._run() == "kInfeasible" else float(self._highs.getObjectiveValue())
        self._highs.changeColBounds(column, *wide)
        return value

    def _run(self) -> str:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(self.deadline - time.monotonic(), 0.0))
        _run(self._highs)
        return str(self._highs.getModelStatus().name)


def _highs(**options: Any) -> Any:
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off", **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _run(highs: Any) -> None:
    if highs.run().name == "kError":  # one cause: the process has already started HiGHS with another number of threads
        highs.setOptionValue("threads", 0)
        highs.run()
    rows, pivots = highs.getNumRow(), max(highs.getInfoValue("simplex_iteration_count")[1], 0)
    effort.spend(_SECONDS_A_SOLVE + _SECONDS_A_ROW * rows + pivots * (_SECONDS_A_PIVOT + _SECONDS_A_PIVOT_ROW * rows))
