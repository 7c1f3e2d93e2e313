"""Nodes at about a millisecond each: propagation, and a linear programme that starts from its parent's basis."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Box, Floats, Mask
from popsolve.algebra.outward import up
from popsolve.bounds.intervals.contract import Contractor, inhabited
from popsolve.bounds.intervals.tape import Tape
from popsolve.bounds.linear.relaxation import Polyhedra, Relaxer, narrowed
from popsolve.bounds.linear.strengthen import with_products, with_squares
from popsolve.highs import Reloaded, Solved
from popsolve.presolve.links import definitions
from popsolve.presolve.model import Model
from popsolve.search.trees.batched import Bounder, Brood
from popsolve.search.trees.bisection import spans
from popsolve.search.trees.frontier import Nodes, objects
from popsolve.search.trees.reliability import Chooser, Origin

_BATCH, _BATCH_ROWS, _SWEEPS = 16, 40_000, 3
_SECONDS_A_ROW_SQUARED = 5e-8
_DIVERS = 4  # nodes of a batch that go on from the last one, in search of points
_TILT = 1e-8  # of the costs, away from an open side; so that no rounding leaves a reduced cost on the wrong side of 0
_SHRUNK = 0.85  # a box whose mean side shrank below this share in pushing is bounded again rather than split
_REACHED, _LONGEST_PUSH = 0.02, 0.3  # a side that a solution comes this near, for its width, is not pushed; seconds
_PUSHING, _FIRST_PUSHES = 0.6, 0.1  # its share of the work while it always pays, and seconds
_SECONDS, _SECONDS_A_STAGE, _SECONDS_AN_ENTRY = 1.2e-3, 2.5e-4, 4e-7


class _Legacy(NamedTuple):
    basis: Any
    memory: Floats
    origin: Origin | None
    rounds: int = 0  # for which this box has been bounded again without a split

    def __reduce__(self) -> tuple[Any, ...]:
        return _Legacy, (None, *self[1:])  # a basis cannot go to another process


class LinearBounder(Bounder):
    basis = "linear programmes"

    def __init__(self, model: Model, box: Box) -> None:
        self._n = model.n
        model = with_squares(model)
        added = slice(self._n, None)
        box = np.append(box[0], model.lower[added]), np.append(box[1], model.upper[added])
        rules, rest = definitions(model)
        self.tape = tape = Tape(with_products(rest, box), dict(rules), box)
        self._contractor, self.variables = Contractor(tape), np.arange(model.n)
        self._contractor.forward(limits := tape.limits[:, :, None].copy())
        self._relaxer = relaxer = Relaxer(tape, limits[:, :, 0])
        self._programme = Reloaded(relaxer.starts, relaxer.columns, relaxer.equality)
        self._chooser = Chooser(tape, model, limits[:, :, 0])
        self._scale = float(2.0 ** np.frexp(np.abs(relaxer.costs).max())[1])
        self._work = self._pushing = 0.0
        self._pushes = self._paid = 0
        self.rows = len(relaxer.equality)
        self.first_seconds = _SECONDS_A_ROW_SQUARED * self.rows**2
        self.batch = int(np.clip(_BATCH_ROWS // self.rows, 2, _BATCH))
        self.legacy_bytes = 500 + self.rows + tape.size + 8 * relaxer.envelopes.remembered

    def root(self) -> Nodes:
        legacy = _Legacy(None, np.full(self._relaxer.envelopes.remembered, np.nan), None)
        return Nodes(self.tape.limits[:, self.variables, None], np.array([-np.inf]), objects([legacy]))

    def expand(self, nodes: Nodes, cutoff: float) -> Brood:
        before, relaxer, self._programme.deadline = effort.spent(), self._relaxer, self.deadline
        bounds, nodes = self._propagated(nodes, cutoff)
        if not len(nodes.bounds):
            return Brood(nodes, nodes, None, None)
        memory = np.array([legacy.memory for legacy in nodes.legacies]).T.copy()
        polyhedra = relaxer.polyhedra(bounds, memory)
        solved = [self._solve(polyhedra, k, legacy, cutoff) for k, legacy in enumerate(nodes.legacies)]
        optimal, refuted = (np.array([s.status == status for s in solved]) for status in ("optimal", "infeasible"))
        duals = np.array([np.zeros(self.rows) if s.duals is None else s.duals for s in solved]).T * self._scale
        value, rises = relaxer.least(polyhedra, relaxer.costs[:, None] * ~refuted, duals)
        relaxed = np.where(refuted, np.where(value > 0, np.inf, -np.inf), _plus(value, relaxer.offset))
        least = np.maximum(np.maximum(nodes.bounds, -bounds[1, self.tape.objective]), relaxed)
        boxes = self._whole(narrowed(bounds, rises, up(cutoff - relaxed))[:, self.variables])
        x = np.array([s.x or np.clip(0.0, -bounds[1, :, k], bounds[0, :, k]) for k, s in enumerate(solved)]).T
        x = np.clip(x, -polyhedra.bounds[1], polyhedra.bounds[0])
        alive = (least < cutoff) & inhabited(boxes)
        again = self._push(polyhedra, boxes, solved, np.where(alive & optimal, least, np.inf), cutoff)
        alive &= inhabited(boxes)
        cut = relaxer.envelopes.learn(bounds, memory, x, duals[relaxer.static :])
        weights = rises.sum(axis=0)
        np.add.at(weights, relaxer.envelopes.targets, np.abs(duals[relaxer.static :]))
        rounds = np.array([legacy.rounds for legacy in nodes.legacies])
        values = np.array([s.value * self._scale + relaxer.offset for s in solved])
        choice = self._chooser.choose(bounds, boxes, x, weights, cut, optimal, cutoff - least, rounds, values)
        again |= choice.again
        children, stuck = [], alive & ~again & (choice.variables < 0)
        for k in np.flatnonzero(alive & ~stuck).tolist():
            basis, own = solved[k].basis or nodes.legacies[k].basis, memory[:, k].copy()
            if again[k]:
                children.append((k, boxes[:, :, k], _Legacy(basis, own, None, rounds[k] + 1)))
            else:
                children += [(k, part, _Legacy(basis, own, origin)) for part, origin in choice.parts(k)]
        parents = np.array([k for k, _, _ in children], dtype=np.intp)
        parts = np.stack([box for _, box, _ in children], axis=2) if children else boxes[:, :, :0]
        brood = Nodes(parts, least[parents], objects([legacy for _, _, legacy in children]))
        first = np.flatnonzero(np.diff(parents, prepend=-1))
        self._work += effort.spent() - before
        guess, better = self._points(x, alive & optimal, least, choice.whole, choice.exact)
        return Brood(
            brood,
            Nodes(boxes, least, nodes.legacies).pick(stuck),
            guess,
            better,
            first[: min(_DIVERS, self.batch // 2)],
        )

    def _propagated(self, nodes: Nodes, cutoff: float) -> tuple[Floats, Nodes]:
        bounds = self._contractor.start(nodes.boxes, self.variables, cutoff)
        for _ in range(_SWEEPS):
            self._contractor.forward(bounds)
            self._contractor.backward(bounds)
        self._contractor.forward(bounds)
        entries = len(self._relaxer.columns) * len(nodes.bounds)
        effort.spend(_SECONDS + _SWEEPS * _SECONDS_A_STAGE * len(self.tape.stages) + _SECONDS_AN_ENTRY * entries)
        alive = inhabited(bounds)
        return bounds.compress(alive, axis=2), nodes.pick(alive)

    def _load(self, polyhedra: Polyhedra, k: int, costs: Floats, basis: Any) -> tuple[Floats, Floats]:
        upper, lower = polyhedra.bounds[0, :, k].copy(), -polyhedra.bounds[1, :, k]
        values, floors = polyhedra.values[:, k].copy(), polyhedra.floors[:, k].copy()
        self._programme.load(costs + _tilt(polyhedra.bounds[:, :, k]), lower, upper, values, floors, basis)
        return lower, upper

    def _solve(self, polyhedra: Polyhedra, k: int, legacy: _Legacy, cutoff: float) -> Solved:
        offset, scale = self._relaxer.offset, self._scale
        box = self._load(polyhedra, k, self._relaxer.costs / scale, legacy.basis)
        solved = self._programme.solve()
        value = solved.value * scale + offset
        if legacy.origin is not None:
            self._chooser.learn(legacy.origin, min(value, cutoff))
        if solved.status == "optimal" and value < cutoff:
            self._chooser.probe(
                solved.x, box, value, lambda *change: min(self._programme.probe(*change) * scale + offset, cutoff)
            )
        return solved

    def _push(self, polyhedra: Polyhedra, boxes: Floats, solved: list[Solved], least: Floats, cutoff: float) -> Mask:
        """Narrows the worst box by pushing its variables both ways, below the cutoff. Gives whether that paid."""
        paid, k, before = np.zeros(len(least), dtype=bool), int(least.argmin()), effort.spent()
        allowed = (_FIRST_PUSHES + _PUSHING * self._work) * (self._paid + 1) / (self._pushes + 1)
        if least[k] == np.inf or self._pushing > allowed or not len(curved := self._chooser.curved):
            return paid
        one = self._relaxer.below(polyhedra, k, cutoff)
        self._load(one, 0, np.zeros(self.tape.size), solved[k].basis)
        sides, x = one.bounds[:, curved, 0], np.array(solved[k].x)
        wanted, near = np.ones(sides.shape, dtype=bool), _REACHED * np.minimum(sides.sum(axis=0), 1e9)
        places, costs, duals = [], [], []
        while effort.spent() < before + _LONGEST_PUSH:
            distances = (sides - np.array([x[curved], -x[curved]])) / near
            wanted &= distances > 1
            if not wanted.any():
                break
            side, j = divmod(int(np.where(wanted, np.minimum(distances, 1e9), np.inf).argmin()), len(curved))
            wanted[side, j], aim = False, np.eye(1, self.tape.size, curved[j])[0] * (2 * side - 1)
            self._programme.aim(aim + _tilt(one.bounds[:, :, 0]))
            if (pushed := self._programme.solve()).status == "optimal":
                x = np.array(pushed.x)
                places.append((side, curved[j]))
                costs.append(aim)
                duals.append(pushed.duals)
        old = spans(boxes[:, curved, k])
        if places:
            index = *np.transpose(places), k
            boxes[index] = np.minimum(
                boxes[index], -self._relaxer.least(one, np.transpose(costs), np.transpose(duals))[0]
            )
        paid[k] = np.mean(np.nan_to_num(spans(self._whole(boxes)[:, curved, k]) / old, nan=1.0)) < _SHRUNK
        self._pushes, self._paid = self._pushes + 1, self._paid + int(paid[k])
        self._pushing += effort.spent() - before
        return paid

    def _whole(self, boxes: Floats) -> Floats:
        boxes[:, self.tape.integers] = np.floor(boxes[:, self.tape.integers])
        return boxes

    def _points(self, x: Floats, alive: Mask, least: Floats, whole: Mask, exact: Mask) -> list[Floats | None]:
        """A guess, with whole integers if there is one; and a solution of the LP that also meets the curved rows."""
        choices = (alive & whole if (alive & whole).any() else alive), alive & whole & exact
        return [x[: self._n, np.where(mask, least, np.inf).argmin()] if mask.any() else None for mask in choices]


def _tilt(bounds: Floats) -> Floats:
    return np.asarray(_TILT * (1.0 * np.isinf(bounds[1]) - np.isinf(bounds[0])))


def _plus(values: Floats, constant: float) -> Floats:
    """Rounded down."""
    return np.where(values == np.inf, values, -up(-(values + constant) + 1e-15 * abs(constant)))
