"""HiGHS, on linear programmes that change a little from one solve to the next. Nothing here is safe."""

from __future__ import annotations

import time
from typing import Any, Literal, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.effort import Work

# HiGHS's own codes.
_ROWWISE = 2
_MINIMISE = 1
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DEVEX = 1

_ITERATIONS = 2000  # that any solve may take
_ITERATIONS_A_ROW = 20  # beyond those
_LARGEST_ENTRY = 1e3  # a row with a larger one is scaled down, as HiGHS refuses large entries and drops small ones
_SHARP_TOLERANCE = 1e-9  # where HiGHS's own is 1e-7
_MIP_GAP = 1e-4  # relative, at which a search for an integer point ends
_CALLS = 85  # of a solve
_PIVOT_ROWS = 100  # a pivot costs as much as if there were so many more rows
_SETUP_PIVOTS = 17  # and the rest of a solve as much as so many pivots
_CALLS_A_SEARCH = 15_000  # of a branch-and-bound search of some tens of nodes


class Rows(NamedTuple):
    """A x >= floors, or = where `equality`. Row k of A has the entries from `starts[k]` up to `starts[k + 1]`."""

    starts: Ints
    columns: Ints
    values: Floats
    floors: Floats
    equality: Mask

    @classmethod
    def of(cls, rows: Ints, columns: Ints, values: Floats, floors: Floats, equality: Mask) -> Rows:
        """From the entries at (rows, columns), sorted by row."""
        return cls(np.searchsorted(rows, np.arange(len(floors) + 1)), columns, values, floors, equality)


class Solution(NamedTuple):
    """With the status "infeasible", `duals` is a ray. With "unknown", x is None or merely feasible."""

    status: Literal["optimal", "infeasible", "unknown"]
    value: float
    x: Floats | None = None
    duals: Floats | None = None
    basis: Any = None


class LinearProgram:
    """Each solve starts from the last basis, or from one that `load` is given."""

    def __init__(self) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self._set(output_flag=False, threads=1, presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
        self._loaded, self._scales = False, np.zeros(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return LinearProgram, ()

    def load(self, costs: Floats, lower: Floats, upper: Floats, rows: Rows, basis: Any = None) -> None:
        counts, sizes = np.diff(rows.starts), np.append(np.abs(rows.values), 0.0)
        sizes = np.maximum.reduceat(sizes, rows.starts[:-1]) if len(counts) else np.zeros(0)
        sizes = np.where(sizes > _LARGEST_ENTRY, sizes / _LARGEST_ENTRY, np.minimum(sizes, 0.5))
        self._scales = np.ldexp(1.0, -np.frexp(sizes)[1])
        floors, values = rows.floors * self._scales, rows.values * np.repeat(self._scales, counts)
        self._set(simplex_strategy=_DUAL_SIMPLEX, simplex_iteration_limit=_ITERATIONS + _ITERATIONS_A_ROW * len(floors))
        status = self._highs.passModel(
            *(len(costs), len(floors), len(values), _ROWWISE, _MINIMISE, 0.0),
            *(costs, np.ascontiguousarray(lower), np.ascontiguousarray(upper)),
            *(floors, np.where(rows.equality, floors, np.inf)),
            *(rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32), values, np.zeros(len(costs), np.int32)),
        )
        self._loaded = status.name != "kError"
        if basis is not None and self._loaded:
            self._highs.setBasis(basis)

    def require_integers(self, integer: Mask, nodes: int) -> None:
        """From now on `solve` gives the best point of a search of so many nodes, and no multipliers."""
        self._highs.changeColsIntegrality(len(integer), _each(len(integer)), integer.astype(np.uint8))
        self._set(presolve="on", mip_max_nodes=nodes, mip_rel_gap=_MIP_GAP)

    def sharpen(self) -> None:
        """For a solution that is itself wanted, and not only its bound."""
        self._set(primal_feasibility_tolerance=_SHARP_TOLERANCE, dual_feasibility_tolerance=_SHARP_TOLERANCE)

    def set_costs(self, costs: Floats) -> None:
        """The basis stays primal feasible."""
        self._set(simplex_strategy=_PRIMAL_SIMPLEX)
        self._highs.changeColsCost(len(costs), _each(len(costs)), costs)

    def solve(self, deadline: float) -> Solution:
        highs, status = self._highs, self._run(deadline)
        if status == "kOptimal":
            found = highs.getSolution()
            x, duals = np.array(found.col_value), np.array(found.row_dual) * self._scales
            return Solution("optimal", highs.getObjectiveValue(), x, duals, highs.getBasis())
        if status == "kInfeasible":
            _, exists, ray = highs.getDualRay()
            return Solution("infeasible", np.inf, None, ray * self._scales) if exists else Solution("unknown", -np.inf)
        feasible = status and highs.solutionStatusToString(highs.getInfo().primal_solution_status) == "Feasible"
        return Solution("unknown", -np.inf, np.array(highs.getSolution().col_value) if feasible else None)

    def probe(self, column: int, narrow: tuple[float, float], wide: tuple[float, float], deadline: float) -> float:
        """The value with narrower bounds on one column, for strong branching."""
        self._highs.changeColBounds(column, *narrow)
        value = np.inf if self._run(deadline) == "kInfeasible" else float(self._highs.getObjectiveValue())
        self._highs.changeColBounds(column, *wide)
        return value

    def _run(self, deadline: float) -> str:
        """Gives the status; none if it did not run."""
        highs = self._highs
        if not self._loaded or (left := deadline - time.monotonic()) <= 0:
            return ""
        self._set(time_limit=highs.getRunTime() + left)
        if highs.run().name == "kError":  # one cause: the process has started HiGHS with another number of threads
            self._set(threads=0)
            highs.run()
        rows, pivots = len(self._scales), self._count("simplex_iteration_count")
        calls = _CALLS_A_SEARCH if self._count("mip_node_count") else _CALLS
        effort.spend(Work(calls=calls, pivots=_SETUP_PIVOTS * rows + pivots * (rows + _PIVOT_ROWS)))
        return str(highs.getModelStatus().name)

    def _count(self, name: str) -> int:
        """After a failed run, HiGHS answers with a warning and an uninitialised number."""
        status, count = self._highs.getInfoValue(name)
        return max(int(count), 0) if status.name == "kOk" else 0

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _each(count: int) -> Any:
    return np.arange(count, dtype=np.int32)
