"""Nodes for quadratic models: a first-order SDP with cutting planes, which each node takes over from its parent."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.bounds.branching.bisection import MostViolated, divisible
from popsolve.bounds.branching.interface import Bounded, Bounder, Outcome, Target
from popsolve.bounds.branching.nodes import Nodes, as_boxes, objects
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals import propagator
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.quadratic.eigenvalue import eigenvalue_bound
from popsolve.effort import Work
from popsolve.presolve.debug import DebugSolution, cut_off
from popsolve.presolve.model import Model
from popsolve.presolve.orbits import mirrored
from popsolve.relax.cuts import WIDTH, Cuts
from popsolve.relax.hyperplanes import rounded
from popsolve.relax.quadratic import Framed, Quadratic
from popsolve.sdp import splitting
from popsolve.sdp.splitting import Iterate, Solution

_STEPS = 40  # of the first-order method in one round
_NEW_CUTS = 6  # in one round, for each line of the matrix
_MOST_ROUNDS = 6  # that a node may seem to need to reach the cutoff; with more it is branched on
_MOST_ROOT_ROUNDS = 30  # likewise for the root, whose cuts serve all nodes
_SLOW = 0.05  # a round that closes less of the gap brings in larger odd sets
_IDLE = 0.002  # a cut with a smaller scaled multiplier is dropped
_SINGLE_PRECISION_GAP = 3e-6  # of the cost's size: a gap below this needs double precision
_ROUNDING_INTERVAL = 4  # rounds between two searches for a point, below the root
_FEASIBLE = 1e-9  # a point that breaks no row by more is a candidate
_DEBUG_TOLERANCE = 1e-9  # for a row of unit size at the debug solution
_CALLS = 2000  # of a round, beside the steps
_ENTRIES_AN_ENTRY = 400  # of the moment matrix


class _WarmStart(NamedTuple):
    iterate: Iterate | None  # its rows are the base_rows ones, then the named cuts
    names: Ints
    box: Box | None
    history: tuple[float, ...] = ()  # the bounds of the rounds in this box
    largest: int = 3  # odd set
    depth: int = 0


class CuttingBounder(Bounder):
    name = "order 1 with cuts"

    def __init__(self, within: Enclosure, model: Model, seed: int) -> None:
        self._quadratic, self.variables, self._integer = Quadratic(model), np.arange(model.n), model.integer
        self._constrained = bool(model.inequalities or model.equalities)
        self._propagator = Propagator.of(model) if self._constrained else None
        self._rng = np.random.default_rng(seed)
        # Without constraints, a variable in which the objective is concave has a best value at an end.
        concave = np.array([model.objective.get((i, i), 0) <= 0 for i in range(model.n)])
        self._ends = concave & (not self._constrained)
        model, self._box = mirrored(model, within.box)
        self.within, self.model = within, _with_debug_solution_at_ends(model, self._box, self._ends)
        self.rule = MostViolated(model.integer, self._ends)
        self.node_seconds = _STEPS * splitting.step_work(model.n, True).seconds
        self.warm_start_bytes = 4 * model.n**2 + 600 * model.n

    def root(self) -> Nodes:
        return Nodes.root(
            np.array([self._box[1], -self._box[0]]), _WarmStart(None, np.zeros((0, WIDTH), np.intp), None)
        )

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        """One round of steps and cuts. The node then goes back, unless its bound has stopped rising fast enough."""
        cutoff, start, self.node_seconds = target.cutoff, nodes.warm_starts[0], 0.0
        if self._propagator is not None and not start.history:
            box = self._propagator.tighten(*nodes.box(0), cutoff)
            nodes, alive = self.narrow(propagator.NAME, nodes, cutoff, as_boxes(box, self.model.n))
            if not alive[0]:
                return Outcome()
        box, never = nodes.box(0), np.zeros(1, dtype=bool)
        if not divisible(nodes.boxes, self._integer).any():
            return Outcome(Bounded(nodes, 0 * box[0][:, None], never, box[0][:, None]), candidate=box[0])
        framed = Framed(self._quadratic, box, self._ends)
        effort.spend(Work(calls=_CALLS, entries=_ENTRIES_AN_ENTRY * framed.size**2))
        cuts = Cuts(framed, self._quadratic.size)
        names, solution, value = self._round(framed, cuts, start, box, cutoff - float(nodes.bounds[0]))
        if self.holding_debug_solution(nodes, cutoff):
            self._check_cuts(framed, cuts.rows(names))
        nodes, alive = self.narrow("the eigenvalue bound", nodes, cutoff, bounds=np.array([value]))
        history, mean = (*start.history, value), framed.point(solution.moments[0, 1:].clip(-1, 1))
        searching = len(history) % _ROUNDING_INTERVAL == 1 or not start.depth
        candidate = self._candidate(framed, solution.moments, cutoff) if searching else None
        if not alive[0]:
            return Outcome(candidate=candidate)
        start = self._renewed(cuts, names, solution, start._replace(box=box, history=history), cutoff)
        again = self._is_promising(start, cutoff)
        nodes = nodes._replace(
            warm_starts=objects([start if again else start._replace(history=(), depth=start.depth + 1)])
        )
        scores = np.zeros(self.model.n) if again else self._scores(framed, solution.moments)
        bounded = Bounded(nodes, scores[:, None], never | again, mean[:, None], plunge=never | again)
        wanted = searching and (not again or (self._constrained and len(history) % _ROUNDING_INTERVAL == 2))
        return Outcome(bounded, None, mean if wanted else None, candidate)

    def _check_cuts(self, framed: Framed, rows: Any) -> None:
        assert self.model.debug is not None
        z = np.append(1.0, ((self.model.debug.x - framed.centres) / framed.radii)[framed.free].clip(-1, 1))
        errors = (self.model.debug.radii / framed.radii)[framed.free].max()
        if (rows @ np.outer(z, z).ravel() < -(_DEBUG_TOLERANCE + 2 * errors) * abs(rows).sum(axis=1)).any():
            cut_off("a cut of order 1", "it is broken")

    def _round(
        self, framed: Framed, cuts: Cuts, warm: _WarmStart, box: Box, gap: float
    ) -> tuple[Ints, Solution, float]:
        base_rows, equality, slacks = framed.base_rows
        names, start = self._start(framed, cuts, warm, box)
        rows = sparse.vstack([base_rows, cuts.rows(names)], "csr")
        equality, slacks = np.pad(equality, (0, len(names))), np.pad(slacks, (0, len(names)))
        cost = framed.objective.copy()
        constant, cost[0, 0] = cost[0, 0], 0.0
        size = float(np.abs(cost).sum())
        scale = 2.0 ** np.frexp(size / framed.size)[1]
        solution = splitting.solve(
            cost / scale,
            rows,
            equality,
            framed.spins,
            framed.face,
            start._replace(penalty=start.penalty / scale),
            _STEPS,
            gap > _SINGLE_PRECISION_GAP * size,
        )
        least = (
            eigenvalue_bound(
                framed, cost / scale, rows, equality, slacks, solution.multipliers, solution.dual.diagonal()
            )
            * scale
        )
        solution = solution._replace(iterate=solution.iterate._replace(penalty=solution.iterate.penalty * scale))
        if least > 1.001 * size + framed.objective_error:  # above every point of the box, so none is feasible
            return names, solution, np.inf
        return names, solution, float(least + constant - framed.objective_error - 1e-15 * (abs(least) + abs(constant)))

    def _start(self, framed: Framed, cuts: Cuts, warm: _WarmStart, box: Box) -> tuple[Ints, Iterate]:
        count = framed.base_rows[0].shape[0]
        if warm.iterate is None or warm.box is None:
            cost = framed.objective
            return warm.names, Iterate(
                np.eye(framed.size), np.zeros(count), float(np.linalg.norm(cost[1:])) / framed.size + 1e-100
            )
        if warm.history:
            return warm.names, warm.iterate
        (matrix, rows, penalty), (lower, upper) = warm.iterate, warm.box
        names, places = cuts.inherited(warm.names, np.append(1.0, np.where(box[0] + box[1] > lower + upper, 1.0, -1.0)))
        lines = np.append(0, 1 + np.searchsorted(np.flatnonzero(lower < upper), framed.free))
        first = len(rows) - len(warm.names)
        base_rows = rows[:first] if first == count else np.zeros(count)
        return names, Iterate(matrix[np.ix_(lines, lines)], np.append(base_rows, rows[first + places]), penalty)

    def _renewed(self, cuts: Cuts, names: Ints, solution: Solution, warm: _WarmStart, cutoff: float) -> _WarmStart:
        """Without the cuts that have slack, and with the most violated ones. Larger odd sets join in as it slows."""
        matrix, rows, penalty = solution.iterate
        first, history, largest = len(rows) - len(names), warm.history, warm.largest
        if len(history) > 3 and history[-1] - history[-2] < _SLOW * (cutoff - history[-2]):
            largest = min(largest + 2, WIDTH)
        kept = rows[first:] < -_IDLE
        new = cuts.violated(solution.moments, names, _NEW_CUTS * len(matrix), largest, self._rng)
        names, values = np.concatenate([names[kept], new]), np.append(rows[first:][kept], np.zeros(len(new)))
        order = np.argsort(names[:, 0] == 0, kind="stable")
        return warm._replace(
            iterate=Iterate(matrix, np.append(rows[:first], values[order]), penalty),
            names=names[order],
            largest=largest,
        )

    def _is_promising(self, warm: _WarmStart, cutoff: float) -> bool:
        """Whether the bound would soon reach the cutoff, at its present rate."""
        history, span = warm.history, 2 if warm.depth else 4
        if len(history) <= span:
            return True
        best, before = max(history), max(history[:-span])
        target = cutoff if cutoff < np.inf else best + 0.3 * abs(best)
        return (best - before) / span * (_MOST_ROUNDS if warm.depth else _MOST_ROOT_ROUNDS) > target - best

    def _candidate(self, framed: Framed, moments: Floats, cutoff: float) -> Floats | None:
        t = rounded(framed, moments, self._constrained, self._rng)
        x = framed.point(t)
        x = np.where(self._integer, np.round(x), x)
        z, quadratic = np.hstack([np.ones((len(x), 1)), x]).T, self._quadratic
        rows = quadratic.curved.tocoo()
        i, j = np.divmod(rows.col, quadratic.size)
        values = sparse.csr_array((rows.data, (rows.row, np.arange(rows.nnz))), (rows.shape[0], rows.nnz)) @ (
            z[i] * z[j]
        )
        misses = [
            -values[1:],
            values[quadratic.first_equality :],
            -(quadratic.inequalities @ z),
            np.abs(quadratic.equalities @ z),
        ]
        objectives = np.where(np.vstack(misses).max(axis=0, initial=0.0) <= _FEASIBLE, values[0], np.inf)
        best = int(objectives.argmin())
        return x[best] if objectives[best] < cutoff else None

    def _scores(self, framed: Framed, moments: Floats) -> Floats:
        """How far each line is from a multiple of the first, by the weight of its coefficients."""
        mean, cost = moments[0, 1:], framed.objective
        weights = np.abs(cost[1:, 1:]) / (np.abs(cost[1:, 1:]).max() + 1e-300)
        rows = np.asarray(abs(framed.base_rows[0][: self._quadratic.curved.shape[0] - 1]).sum(axis=0)).reshape(
            cost.shape
        )[1:, 1:]
        weights += (rows + rows.T) / (rows.max() + 1e-300) + 1e-3 * np.eye(len(mean))
        deviations, scores = np.sqrt(np.abs(moments.diagonal()[1:] - mean**2)), np.zeros(self.model.n)
        scores[framed.free] = deviations * weights.sum(axis=1) * np.where(framed.spins[1:], 2.0, 1.0)
        return scores


def _with_debug_solution_at_ends(model: Model, box: Box, ends: Mask) -> Model:
    """Each of these variables moves to its better end, which does not raise the objective."""
    if model.debug is None or not ends.any() or not model.debug.lies_in(*box):
        return replace(model, debug=None) if ends.any() else model
    values, errors = list(model.debug.values), list(model.debug.errors)
    for i in np.flatnonzero(ends).tolist():
        own = {m: c for m, c in model.objective.items() if i in m}
        choices = ([*values[:i], exact.rational(side[i]), *values[i + 1 :]] for side in box)
        values, errors[i] = min(choices, key=partial(exact.evaluate, own)), 0.0
    return replace(model, debug=DebugSolution(values, errors))
