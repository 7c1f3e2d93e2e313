"""HiGHS, on linear programmes that change a little from one solve to the next. Nothing here is safe."""

from __future__ import annotations

import itertools
import time
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask, ranges
from popsolve.effort import Work

# HiGHS's own codes.
_ROWWISE = 2
_MINIMISE = 1
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DEVEX = 1

_ITERATIONS = 2000  # that any solve may take
_ITERATIONS_A_ROW = 20  # beyond those
_PROBE_ITERATIONS = 100  # for strong branching
_LARGEST_ENTRY = 1e3  # a row with a larger one is scaled down, as HiGHS refuses large entries and drops small ones
_SHARP_TOLERANCE = 1e-9  # where HiGHS's own is 1e-7
_CALLS = 85  # of a solve
_PIVOT_ROWS = 100  # a pivot costs as much as if there were so many more rows
_DENSE_ROWS = 600  # it touches so many rows,
_SPARSE_SHARE = 0.2  # and this share of all
_SETUP_PIVOTS = 17  # and the rest of a solve as much as so many pivots

# A search for integer points.
_SEARCH_OPTIONS = {
    "presolve": "on",
    "mip_rel_gap": 1e-4,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 1,
    # These would be searches of their own, which cannot be stopped.
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_CALLS_A_LOOK = 300  # the work between two of its questions whether to go on
_PASSES_A_LOOK = 450  # likewise, over the entries of the matrix
_CALLS_A_PIVOT = 20  # for its cuts and propagation
_PASSES_A_PIVOT = 5  # likewise
_LOOKS_TO_PRESOLVE = 10  # that its presolve counts as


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

    @classmethod
    def none(cls) -> Rows:
        return cls(np.zeros(1, np.intp), np.zeros(0, np.intp), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))

    @classmethod
    def join(cls, parts: Sequence[Rows]) -> Rows:
        counts = np.concatenate([np.diff(part.starts) for part in parts])
        return cls(np.append(0, np.cumsum(counts)), *map(np.concatenate, list(zip(*parts, strict=True))[1:]))

    def pick(self, which: Ints | Mask) -> Rows:
        counts = np.diff(self.starts)[which]
        entries, starts = ranges(self.starts[:-1][which], counts), np.append(0, np.cumsum(counts))
        return Rows(starts, self.columns[entries], self.values[entries], self.floors[which], self.equality[which])


class Solution(NamedTuple):
    """With the status "infeasible", `duals` is a ray. With "unbounded" or "unknown", x is None or feasible.

    A solve that has used up its work is "unfinished", and can go on from its basis.
    """

    status: Literal["optimal", "infeasible", "unbounded", "unfinished", "unknown"]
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
        self._loaded, self._is_paused, self._scales = False, False, np.zeros(0)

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
        self._loaded, self._is_paused = status.name != "kError", False
        if basis is not None and self._loaded:
            self._highs.setBasis(basis)

    def search(
        self, integer: Mask, seconds: float, deadline: float, doubting: bool = False
    ) -> tuple[list[Floats], bool]:
        """Branch and bound for about so much work. Gives its points, the best last, and whether it came to its end.

        With `doubting`, there is thought to be a point.
        """
        import highspy

        highs, kinds, points, looks = self._highs, highspy.cb.HighsCallbackType, [], itertools.count(1)
        # It tells nothing of its work while it runs, but it asks whether to go on after each small step.
        look = Work(calls=_CALLS_A_LOOK, entries=_PASSES_A_LOOK * highs.getNumNz())

        def follow(kind: Any, message: str, state: Any, orders: Any, data: Any) -> None:
            if kind == kinds.kCallbackMipImprovingSolution.value:
                points.append(np.array(state.mip_solution))
            else:
                orders.user_interrupt = next(looks) * look.seconds > seconds

        highs.changeColsIntegrality(len(integer), _each(len(integer)), integer.astype(np.uint8))
        highs.setCallback(follow, None)
        highs.startCallback(kinds.kCallbackMipInterrupt)
        highs.startCallback(kinds.kCallbackMipImprovingSolution)
        self._set(**_SEARCH_OPTIONS)
        status = self._run(deadline)
        if status == "kInfeasible" and doubting:  # its presolve errs on badly scaled rows
            self._set(presolve="off")
            status = self._run(deadline)
        pivot = Work(calls=_CALLS_A_PIVOT, entries=_PASSES_A_PIVOT * highs.getNumNz())
        effort.spend(pivot * self._count("simplex_iteration_count"))
        effort.spend(look * _LOOKS_TO_PRESOLVE + Work(calls=_CALLS_A_LOOK * next(looks)))
        if status == "kOptimal" and not points:
            points.append(np.array(highs.getSolution().col_value))
        return points, status in ("kOptimal", "kInfeasible")

    def pause_after(self, seconds: float) -> None:
        """Of work, in the next solve of what is loaded."""
        pivots = int(seconds / Work(pivots=self._pivot_rows()).seconds)
        if pivots < _ITERATIONS + _ITERATIONS_A_ROW * len(self._scales):
            self._is_paused = True
            self._set(simplex_iteration_limit=pivots)

    def _pivot_rows(self) -> float:
        return min(len(self._scales), _DENSE_ROWS + _SPARSE_SHARE * len(self._scales)) + _PIVOT_ROWS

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
        if status == "kIterationLimit" and self._is_paused:
            duals = np.nan_to_num(highs.getSolution().row_dual) * self._scales
            return Solution("unfinished", -np.inf, None, duals, highs.getBasis())
        feasible = status and highs.solutionStatusToString(highs.getInfo().primal_solution_status) == "Feasible"
        last = np.array(highs.getSolution().col_value) if feasible else None
        return Solution("unbounded" if "Unbounded" in status else "unknown", -np.inf, last)

    def probe(self, column: int, narrow: tuple[float, float], wide: tuple[float, float], deadline: float) -> float:
        """The value with narrower bounds on one column, for strong branching. Only `load` may follow."""
        self._set(simplex_iteration_limit=_PROBE_ITERATIONS)
        self._highs.changeColBounds(column, *narrow)
        value = np.inf if self._run(deadline) == "kInfeasible" else float(self._highs.getObjectiveValue())
        self._highs.changeColBounds(column, *wide)
        return value

    def tableau_multipliers(self, columns: Ints) -> Floats:
        """After a solve, for each of these columns that is basic: the multipliers of the rows that give it alone."""
        basic = self._highs.getBasicVariables()[1]
        found = [self._highs.getBasisInverseRow(int(k))[1] for k in np.flatnonzero(np.isin(basic, columns))]
        effort.spend(Work(calls=5 * len(found), entries=30 * len(found) * len(basic)))
        return np.reshape(found, (-1, len(self._scales))) * self._scales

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
        effort.spend(Work(calls=_CALLS, pivots=_SETUP_PIVOTS * rows + pivots * self._pivot_rows()))
        return str(highs.getModelStatus().name)

    def _count(self, name: str) -> int:
        """After a failed run, HiGHS answers with a warning and an uninitialised number."""
        status, count = self._highs.getInfoValue(name)
        return max(int(count), 0) if status.name == "kOk" else 0

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def slack_rows(basis: Any) -> Mask:
    """Those whose slacks are basic."""
    import highspy

    return np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.row_status])


def with_other_rows(basis: Any, kept: Mask, added: int) -> Any:
    """The basis without some of its slack rows, and with further ones."""
    import highspy

    basis.row_status = [
        *itertools.compress(basis.row_status, kept.tolist()),
        *[highspy.HighsBasisStatus.kBasic] * added,
    ]
    return basis


def _each(count: int) -> Any:
    return np.arange(count, dtype=np.int32)
