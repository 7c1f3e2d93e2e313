"""The rounds of cuts at the root of an LP tree. The cuts stay in the relaxation, for all its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from popsolve import highs
from popsolve.algebra.arrays import Floats, Mask, accumulate
from popsolve.bounds.linear.probing import Implications
from popsolve.bounds.linear.relaxation import LinearRelaxation, Polyhedra
from popsolve.highs import LinearProgram, Rows
from popsolve.presolve.debug import cut_off

_MOST_ROUNDS = 40
_MOST_SECONDS = 2.5  # of work at the root
_WINDOW = 3  # rounds; they end when so many have gained less than
_LEAST_GAIN = 0.015  # this share of what all have gained,
_LEAST_SHARE_OF_GAP = 0.003  # or of the gap
_MOST_IDLE_ROUNDS = 2  # that a cut may be slack
_FREE_ENTRIES = 6000  # that all cuts may have together,
_SHARE_OF_ENTRIES = 1.0  # and beyond those, this many for each of the LP
_DEBUG_TOLERANCE = 1e-9  # relative


class RootCuts:
    def __init__(self, relaxation: LinearRelaxation, integer: Mask, implications: Implications) -> None:
        self._relaxation, self._integer, self._implications = relaxation, integer, implications
        self._values: list[float] = []
        self._idle = np.zeros(0, np.intp)  # for each cut, the rounds in a row in which it was slack
        self.finished = False

    def round(
        self,
        programme: LinearProgram,
        one: Polyhedra,
        solution: highs.Solution,
        value: float,
        cutoff: float,
        work: float,
    ) -> Any:
        """After the programme has solved the root's polyhedron. Changes the relaxation, and gives its basis."""
        relaxation = self._relaxation
        assert solution.x is not None
        self._values.append(value)
        self.finished = self._is_stalled(cutoff) or work > _MOST_SECONDS
        slack = highs.slack_rows(solution.basis)[relaxation.first_cut :]
        self._idle = (self._idle + 1) * slack
        kept = self._idle < (1 if self.finished else _MOST_IDLE_ROUNDS)
        old = relaxation.cuts.pick(kept)
        room = _FREE_ENTRIES + int(_SHARE_OF_ENTRIES * relaxation.starts[relaxation.first_cut]) - len(old.values)
        new = Rows.none() if self.finished else self._separated(programme, one, solution.x, room)
        self._check(new, one, cutoff)
        self._idle = np.append(self._idle[kept], np.zeros(len(new.floors), np.intp))
        relaxation.set_cuts(Rows.join([old, new]))
        return highs.with_other_rows(
            solution.basis, np.append(np.ones(relaxation.first_cut, bool), kept), len(new.floors)
        )

    def _is_stalled(self, cutoff: float) -> bool:
        values = self._values
        if len(values) <= _WINDOW:
            return False
        gap = cutoff - values[-1] if cutoff < np.inf else 0.0
        enough = max(_LEAST_GAIN * (values[-1] - values[0]), _LEAST_SHARE_OF_GAP * gap, 1e-9 * abs(values[-1]))
        return len(values) > _MOST_ROUNDS or values[-1] - values[-1 - _WINDOW] <= enough

    def _separated(self, programme: LinearProgram, one: Polyhedra, x: Floats, most_entries: int) -> Rows:
        from popsolve.bounds.linear.cuts import EqualityForm
        from popsolve.bounds.linear.separation import separate

        relaxation, tape = self._relaxation, self._relaxation.tape
        if not (np.abs(x - np.round(x))[self._integer] > 1e-3).any():
            return Rows.none()
        form = EqualityForm(*relaxation.programme(one, 0), self._integer, x)
        # The slot of a constraint is the slack of its row. One that has no row, and the objective's, are left out.
        places = np.arange(tape.size)
        places[np.append(tape.rows, tape.objective)] = -1
        targets = tape.steps.targets[relaxation.sums]
        constraints = np.flatnonzero(np.isin(targets, tape.rows))
        places[targets[constraints]] = tape.size + constraints
        binaries, sides, bounds = self._implications
        known = places[sides % tape.size] >= 0
        sides = places[sides % tape.size] + len(form.point) * (sides // tape.size)
        return separate(form, programme, Implications(binaries[known], sides[known], bounds[:, known]), most_entries)

    def _check(self, cuts: Rows, one: Polyhedra, cutoff: float) -> None:
        tape = self._relaxation.tape
        if (solution := tape.model.debug) is None or not tape.model.debug_objective < cutoff:
            return
        x = tape.values(solution.x[tape.free, None])[:, 0]
        if solution.lies_in(-one.bounds[1, : tape.n], one.bounds[0, : tape.n]).all():
            terms, rows = cuts.values * x[cuts.columns], np.repeat(np.arange(len(cuts.floors)), np.diff(cuts.starts))
            totals = accumulate(rows, terms + _DEBUG_TOLERANCE * np.abs(terms), len(cuts.floors))
            if (totals < cuts.floors - _DEBUG_TOLERANCE * np.abs(cuts.floors) - 1e-20).any():
                cut_off("a cut at the root", "it is broken")
