"""HiGHS on one polyhedron with changing objectives, each solve starting from the last basis. Nothing here is safe."""

from __future__ import annotations

import time
from typing import Any, Literal, NamedTuple

import numpy as np

from popsolve.algebra.arrays import Floats, Ints, Mask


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

        highs: Any = highspy.Highs()
        self._highs = highs
        self._columns, m = np.arange(len(lower), dtype=np.int32), len(rows.constants)
        options = {"output_flag": False, "threads": 1, "presolve": "off", "simplex_iteration_limit": 2000 + 20 * m}
        for name, value in options.items():
            highs.setOptionValue(name, value)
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
        if highs.run() == highspy.HighsStatus.kError:
            # One cause: the process has already started HiGHS with another number of threads.
            highs.setOptionValue("threads", 0)
            highs.run()
        self.pivots += highs.getInfo().simplex_iteration_count
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status == highspy.HighsModelStatus.kOptimal:
            # The basis stays primal feasible when only the costs change.
            highs.setOptionValue("simplex_strategy", 4)
            return Outcome("optimal", np.array(solution.col_value), np.array(solution.row_dual) * self._scales)
        if status == highspy.HighsModelStatus.kInfeasible:
            return Outcome("infeasible", nothing, nothing)
        feasible = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return Outcome("unknown", np.array(solution.col_value) if feasible else nothing, nothing)

    def ray(self) -> Floats | None:
        """After "infeasible": multipliers that claim to combine the rows into a contradiction."""
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) * self._scales if exists else None
