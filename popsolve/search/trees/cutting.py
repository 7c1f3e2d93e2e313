"""Nodes for quadratic models: a first-order SDP with cutting planes, which each node takes over from its parent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats, Ints, Mask
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.quadratic.eigenvalue import eigenvalue_bound
from popsolve.presolve.model import Model
from popsolve.relax.cuts import WIDTH, Cuts
from popsolve.relax.hyperplanes import rounded
from popsolve.relax.quadratic import Framed, Quadratic
from popsolve.sdp import splitting
from popsolve.sdp.splitting import Iterate, Solution
from popsolve.search.trees.batched import Bounder, Brood
from popsolve.search.trees.bisection import splittable
from popsolve.search.trees.frontier import Nodes, objects

_STEPS, _NEW_CUTS = 40, 6  # of a round; the cuts are for each line of the matrix
_PATIENCE, _ROOT_PATIENCE = 6, 30  # rounds that a box may seem to need, before it is split instead
_SLOW = 0.05  # a round that closes less of the gap brings in larger odd sets
_IDLE = 0.002  # a cut with a smaller scaled multiplier is dropped
_SINGLE = 3e-6  # of the cost's size: a gap below this needs double precision
_FEASIBLE = 1e-9
_SECONDS, _SECONDS_AN_ENTRY = 4e-3, 4e-7


class _Legacy(NamedTuple):
    iterate: Iterate | None  # its rows are the standing ones, then the named cuts
    names: Ints
    box: Box | None
    history: tuple[float, ...] = ()  # the bounds of the rounds in this box
    largest: int = 3  # odd set
    depth: int = 0


class CuttingBounder(Bounder):
    basis, batch = "order 1 with cuts", 1

    def __init__(self, model: Model, box: Box, seed: int) -> None:
        self._quadratic, self.variables, self._integer = Quadratic(model), np.arange(model.n), model.integer
        self._constrained = bool(model.inequalities or model.equalities)
        self._propagator, self._rng = Propagator(model) if self._constrained else None, np.random.default_rng(seed)
        # Without constraints, a variable in which the objective is concave has a best value at an end.
        concave = np.array([model.objective.get((i, i), 0) <= 0 for i in range(model.n)])
        self._ends, self._box = concave & (not self._constrained), box
        self.first_seconds = _STEPS * splitting.step_work(model.n, True).seconds
        self.legacy_bytes = 4 * model.n**2 + 600 * model.n

    def root(self) -> Nodes:
        boxes = np.array([self._box[1], -self._box[0]])[:, :, None]
        return Nodes(boxes, np.array([-np.inf]), objects([_Legacy(None, np.zeros((0, WIDTH), np.intp), None)]))

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        """One round of steps and cuts. The node then goes back, unless its bound has stopped rising fast enough."""
        nothing, legacy = nodes.pick(slice(0)), nodes.legacies[0]
        box: Box | None = (-nodes.boxes[1, :, 0], nodes.boxes[0, :, 0])
        if box is not None and self._propagator is not None and not legacy.history:
            box = self._propagator.tighten(*box, cutoff)
        if box is None:
            return Brood(nothing, nothing, None, None)
        boxes = np.array([box[1], -box[0]])[:, :, None]
        if not (open_ := splittable(boxes, self._integer)[:, 0]).any():
            return Brood(nothing, Nodes(boxes, nodes.bounds, nodes.legacies), None, box[0])
        framed = Framed(self._quadratic, box, self._ends)
        effort.spend(_SECONDS + _SECONDS_AN_ENTRY * framed.size**2)
        cuts = Cuts(framed, self._quadratic.size)
        names, solution, value = self._round(framed, cuts, legacy, box, cutoff - float(nodes.bounds[0]))
        bounds, history = np.maximum(nodes.bounds, value), (*legacy.history, value)
        guess, better = (
            self._points(framed, solution.moments, cutoff)
            if len(history) % 4 == 1 or not legacy.depth
            else (None, None)
        )
        if bounds[0] >= cutoff:
            return Brood(nothing, nothing, None, better)
        legacy = self._renewed(cuts, names, solution, legacy._replace(box=box, history=history), cutoff)
        if self._is_promising(legacy, cutoff):
            return Brood(Nodes(boxes, bounds, objects([legacy])), nothing, None, better, [0])
        parts = self._split(framed, solution.moments, boxes, open_)
        legacy = legacy._replace(history=(), depth=legacy.depth + 1)
        return Brood(
            Nodes(parts, bounds.repeat(parts.shape[2]), objects([legacy] * parts.shape[2])), nothing, guess, better
        )

    def _round(self, framed: Framed, cuts: Cuts, legacy: _Legacy, box: Box, gap: float) -> tuple[Ints, Solution, float]:
        standing, equality, slacks = framed.standing
        names, start = self._start(framed, cuts, legacy, box)
        rows = sparse.vstack([standing, cuts.rows(names)], "csr")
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
            gap > _SINGLE * size,
        )
        least = (
            eigenvalue_bound(
                framed, cost / scale, rows, equality, slacks, solution.multipliers, solution.dual.diagonal()
            )
            * scale
        )
        solution = solution._replace(iterate=solution.iterate._replace(penalty=solution.iterate.penalty * scale))
        if least > 1.001 * size + framed.doubt:  # above every point of the box, so none is feasible
            return names, solution, np.inf
        return names, solution, float(least + constant - framed.doubt - 1e-15 * (abs(least) + abs(constant)))

    def _start(self, framed: Framed, cuts: Cuts, legacy: _Legacy, box: Box) -> tuple[Ints, Iterate]:
        count = framed.standing[0].shape[0]
        if legacy.iterate is None or legacy.box is None:
            cost = framed.objective
            return legacy.names, Iterate(
                np.eye(framed.size), np.zeros(count), float(np.linalg.norm(cost[1:])) / framed.size + 1e-100
            )
        if legacy.history:
            return legacy.names, legacy.iterate
        (matrix, rows, penalty), (lower, upper) = legacy.iterate, legacy.box
        names, places = cuts.inherited(
            legacy.names, np.append(1.0, np.where(box[0] + box[1] > lower + upper, 1.0, -1.0))
        )
        lines = np.append(0, 1 + np.searchsorted(np.flatnonzero(lower < upper), framed.free))
        first = len(rows) - len(legacy.names)
        standing = rows[:first] if first == count else np.zeros(count)
        return names, Iterate(matrix[np.ix_(lines, lines)], np.append(standing, rows[first + places]), penalty)

    def _renewed(self, cuts: Cuts, names: Ints, solution: Solution, legacy: _Legacy, cutoff: float) -> _Legacy:
        """Without the cuts that have slack, and with the most violated ones. Larger odd sets join in as it slows."""
        matrix, rows, penalty = solution.iterate
        first, history, largest = len(rows) - len(names), legacy.history, legacy.largest
        if len(history) > 3 and history[-1] - history[-2] < _SLOW * (cutoff - history[-2]):
            largest = min(largest + 2, WIDTH)
        kept = rows[first:] < -_IDLE
        new = cuts.violated(solution.moments, names, _NEW_CUTS * len(matrix), largest, self._rng)
        names, values = np.concatenate([names[kept], new]), np.append(rows[first:][kept], np.zeros(len(new)))
        order = np.argsort(names[:, 0] == 0, kind="stable")
        return legacy._replace(
            iterate=Iterate(matrix, np.append(rows[:first], values[order]), penalty),
            names=names[order],
            largest=largest,
        )

    def _is_promising(self, legacy: _Legacy, cutoff: float) -> bool:
        """Whether the bound would soon reach the cutoff, at its pace. The root's cuts serve all nodes."""
        history, span = legacy.history, 2 if legacy.depth else 4
        if len(history) <= span:
            return True
        best, before = max(history), max(history[:-span])
        target = cutoff if cutoff < np.inf else best + 0.3 * abs(best)
        return (best - before) / span * (_PATIENCE if legacy.depth else _ROOT_PATIENCE) > target - best

    def _points(self, framed: Framed, moments: Floats, cutoff: float) -> tuple[Floats, Floats | None]:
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
        return framed.point(moments[0, 1:].clip(-1, 1)), x[best] if objectives[best] < cutoff else None

    def _split(self, framed: Framed, moments: Floats, boxes: Floats, open_: Mask) -> Floats:
        """On the line that is furthest from a multiple of the first, by the weight of its coefficients."""
        mean, cost = moments[0, 1:], framed.objective
        weights = np.abs(cost[1:, 1:]) / (np.abs(cost[1:, 1:]).max() + 1e-300)
        rows = np.asarray(abs(framed.standing[0][: self._quadratic.curved.shape[0] - 1]).sum(axis=0)).reshape(
            cost.shape
        )[1:, 1:]
        weights += (rows + rows.T) / (rows.max() + 1e-300) + 1e-3 * np.eye(len(mean))
        scores = np.sqrt(np.abs(moments.diagonal()[1:] - mean**2)) * weights.sum(axis=1)
        k = int(np.argmax(np.where(open_[framed.free], scores * np.where(framed.spins[1:], 2.0, 1.0) + 1e-12, 0.0)))
        i, parts = framed.free[k], boxes.repeat(2, axis=2)
        if framed.spins[1 + k]:
            parts[0, i, 0], parts[1, i, 1] = -boxes[1, i, 0], -boxes[0, i, 0]
        else:
            place = framed.centres[i] + 0.5 * framed.radii[i] * np.clip(mean[k], -1, 1)
            place = min(np.floor(place), boxes[0, i, 0] - 1) if self._integer[i] else place
            parts[0, i, 0], parts[1, i, 1] = place, -(place + self._integer[i])
        return parts
