"""Branch and cut: at each node FBBT, an LP that starts from its parent's basis, and now and then OBBT."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats, Ints, Mask
from popsolve.algebra.outward import up
from popsolve.bounds.branching.bisection import spans
from popsolve.bounds.branching.interface import Bounded, Bounder, Interval, Outcome, Target
from popsolve.bounds.branching.nodes import Nodes, objects
from popsolve.bounds.branching.pseudocosts import WHOLE, Pseudocosts
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals import propagator
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear import obbt, probing, violations
from popsolve.bounds.linear.relaxation import LinearRelaxation, Polyhedra
from popsolve.bounds.linear.root import RootCuts
from popsolve.bounds.linear.safe_duals import reduced_cost_bounds, safe_bounds
from popsolve.bounds.linear.strengthen import strengthened
from popsolve.bounds.linear.tilt import Tilt
from popsolve.effort import Work
from popsolve.highs import LinearProgram, Solution
from popsolve.presolve import debug
from popsolve.presolve.model import Model

_LARGEST_BATCH = 16  # nodes
_BATCH_ROWS = 40_000  # of all LPs of a batch
_FBBT_ROUNDS = 6  # at a node
_FEWEST_INTEGERS = 12  # of a model that gets cuts
_LONGEST_SOLVE = 1.0  # seconds of work for one LP; one that needs more goes on in a later batch
_MOST_PAUSES = 40  # of one node
_PLUNGES = 4  # nodes of a batch that go on from the last one, in search of points
_RUINOUS = 0.2  # of the gap: what a safe bound may lose against its LP's value,
_NEGLIGIBLE_LOSS = 1e-5  # beyond this share of the objective
_RESCALING = 128  # the factor on the costs when it loses more
_MOST_RESCALINGS = 3
_EXACT = 1e-7  # a relative violation below this counts as none
_UNPRICED = 0.02  # of the gap: the weight of the relative violations, which count even without a multiplier
_SEPARATION_ROUNDS = 12  # for which one box may be bounded again with new tangents
_SEPARABLE_GAP = 0.1  # that happens while they promise this share of its gap,
_SEPARABLE_ERROR = 0.9  # or this share of its errors
_SEPARABLE_WEIGHT = 0.1  # of an error that a tangent will remove, in the choice of a branching variable
_OBBT_REACHED = 0.02  # a side that an LP solution comes this near to, for the width, gets no LP of its own
_MOST_OPEN = 100  # variables, up to which convex terms also get OBBT for their open sides
_OBBT_SECONDS = 0.3  # of work at one node
_OBBT_SHRUNK = 0.85  # it has paid if the mean side shrank below this share; the node is then bounded again
_OBBT_SHARE = 0.6  # of the bounder's work, while it always pays
_MIP_OBBT_SHARE = 0.25  # likewise, with many integers and
_MANY_ROWS = 500  # more rows than this
_OBBT_FIRST_SECONDS = 0.1  # that it may have in any case
_CALLS = 600  # of a batch
_CALLS_A_STAGE = 120  # beyond those, for each stage of the tape
_ENTRIES_AN_ENTRY = 400  # of each LP's matrix, in forming it and its safe bound
_PIVOTS_A_ROW = 1.25  # for the root


class _WarmStart(NamedTuple):
    basis: Any
    tangents: Floats
    rounds: int = 0  # for which this box has been bounded again
    is_root: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _WarmStart, (None, *self[1:])  # a basis cannot go to another process


class _Batch(NamedTuple):
    """The LPs of some nodes, solved. Arrays have a column for each."""

    intervals: Floats  # of all slots
    polyhedra: Polyhedra
    tangents: Floats
    solutions: list[Solution]
    optimal: Mask
    x: Floats
    duals: Floats
    values: Floats

    def has_status(self, status: str) -> Mask:
        return np.array([solution.status == status for solution in self.solutions])


class LinearBounder(Bounder):
    name = "linear programmes"

    def __init__(self, within: Enclosure, model: Model, deadline: float = math.inf) -> None:
        """Raises OverflowError if the model has extreme numbers."""
        self.within, self._n = within, model.n
        self._tape, structure = strengthened(model, within.box)
        tape, self.model = self._tape, self._tape.model
        if not tape.ordinary.all():
            raise OverflowError
        model, self._propagator, self.variables = self.model, Propagator(tape), np.arange(tape.n)
        widest = self._propagator.run(tape.limits[:, : model.n, None], self.variables, np.inf, 0)[:, :, 0]
        probed = probing.Probing(self._propagator, widest, np.inf, deadline)
        self._probed_box = self._root = np.fmin(tape.limits, probed.intervals)[:, : model.n]
        debug.check_box(probing.NAME, model, (-self._root[1], self._root[0]))
        self.relaxation = relaxation = LinearRelaxation(tape, widest, structure._replace(switched=probed.switched))
        self.integer = np.pad(model.integer, (0, tape.size - model.n))  # of the slots
        self._cuts = RootCuts(relaxation, self.integer, probed.implications)
        self._cuts.finished = int(np.count_nonzero(self.integer & (widest.sum(axis=0) > 0))) < _FEWEST_INTEGERS
        self.cutting = False  # whether the root's LP is still being solved, or getting cuts
        self.tangents = relaxation.envelopes.no_tangents(1)  # at the root
        self.solution: Floats | None = None  # of the last LP of a node that was kept
        self._programme = LinearProgram()
        self._probed: int | None = None  # the node of the batch that is loaded for strong branching
        self._scale = float(2.0 ** np.frexp(np.abs(relaxation.costs).max())[1])
        self._spans = spans(widest[:, :, None]) + 1e-300
        binary = self.integer & (widest.sum(axis=0) <= 1)
        self._obbt_variables = tape.variables_below(np.append(*relaxation.envelopes.nonconvex(widest))) & ~binary
        self._obbt_variables[: model.n] |= (
            tape.nonlinear[: model.n] & np.isinf(widest[:, : model.n]).any(axis=0) & (model.n <= _MOST_OPEN)
        )
        self._seconds = self._obbt_seconds = 0.0
        self._rescalings, self._tilt = 0, Tilt(tape.size)
        self._touched = False  # whether the root has tangents at an incumbent
        self._obbt_runs = self._obbt_successes = 0
        rows = len(relaxation.equality)
        self._obbt_share = _OBBT_SHARE if self._cuts.finished or rows <= _MANY_ROWS else _MIP_OBBT_SHARE
        self.rule = Pseudocosts(model.integer, model.integer | tape.nonlinear[: model.n], widest[:, : model.n])
        self.node_seconds = Work(pivots=_PIVOTS_A_ROW * rows**2).seconds
        self.batch = int(np.clip(_BATCH_ROWS // rows, 2, _LARGEST_BATCH))
        self.warm_start_bytes = 500 + rows + tape.size + relaxation.envelopes.no_tangents(1).nbytes

    def root(self) -> Nodes:
        start = _WarmStart(None, self.relaxation.envelopes.no_tangents(1)[:, 0], is_root=True)
        return Nodes.root(self._probed_box, start, self.rule.notes)

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        before, cutoff, tape = effort.spent(), target.cutoff, self._tape
        self.node_seconds, values = 0.0, np.full(nodes.size, np.nan)
        intervals = self._propagator.run(nodes.boxes, self.variables, cutoff, _FBBT_ROUNDS)
        nodes, solved = self.narrow(
            propagator.NAME, nodes, cutoff, intervals[:, : tape.n], -intervals[1, tape.objective]
        )
        if not solved.any():
            return Outcome()
        nodes = nodes.pick(solved)
        is_root = nodes.warm_starts[0].is_root
        if is_root and target.incumbent is not None and not self._touched:
            self.relaxation.envelopes.touch(nodes.warm_starts[0].tangents[:, None], self.slots(target.incumbent))
            self._touched = True
        batch = self._solve(nodes, intervals[:, :, solved], target)
        values[solved] = batch.values

        refuted = batch.has_status("infeasible")
        safe = safe_bounds(self.relaxation, batch.polyhedra, self.relaxation.costs[:, None] * ~refuted, batch.duals)
        bounds = np.where(refuted, np.where(safe.values > 0, np.inf, -np.inf), self._with_offset(safe.values))
        nodes, alive = self.narrow("the LP's dual bound", nodes, cutoff, bounds=bounds)
        self._rescale(batch, bounds, target)
        boxes = reduced_cost_bounds(batch.intervals, safe.rises, up(cutoff - bounds))[:, : tape.n]
        nodes, alive = self.narrow("reduced cost tightening", nodes, cutoff, boxes)
        cutting = is_root and bool(alive[0] and batch.optimal[0]) and not self._cuts.finished
        boxes, again = self._obbt(batch, nodes, alive & batch.optimal & (not cutting), target)
        nodes, alive = self.narrow(obbt.NAME, nodes, cutoff, boxes)

        scores, separable, exact = self._violations(batch, safe.rises.sum(axis=0), cutoff - nodes.bounds)
        unfinished, unbounded = (batch.has_status(status) for status in ("unfinished", "unbounded"))
        retilted = self._tilt.learn(unbounded, safe.open_weights * batch.optimal)
        rounds = np.array([start.rounds for start in nodes.warm_starts])
        again |= ((batch.optimal & separable) | retilted) & (rounds < _SEPARATION_ROUNDS)
        again |= unfinished & (rounds < _MOST_PAUSES)
        starts = [
            _WarmStart(solution.basis or old.basis, batch.tangents[:, k].copy(), (old.rounds + 1) * bool(again[k]))
            for k, (solution, old) in enumerate(zip(batch.solutions, nodes.warm_starts, strict=True))
        ]
        self.cutting = cutting or (is_root and bool(unfinished[0]))
        if is_root and alive[0]:
            self._root, self.tangents = nodes.boxes[:, :, 0], batch.tangents.copy()
            if cutting:
                solution, value = batch.solutions[0], float(batch.values[0])
                basis = self._cuts.round(self._programme, batch.polyhedra, solution, value, cutoff, self._seconds)
                again[0], starts[0] = True, _WarmStart(basis, starts[0].tangents)
            starts[0] = starts[0]._replace(is_root=bool(again[0]))
        if (alive & batch.optimal).any():
            self.solution = batch.x[:, np.flatnonzero(alive & batch.optimal)[0]]
        nodes, kept = nodes._replace(warm_starts=objects(starts)), np.flatnonzero(alive)
        points = np.where(batch.optimal, batch.x[: tape.n], np.nan)[:, kept]
        plunge = np.arange(len(kept)) < min(_PLUNGES, self.batch // 2)
        probe = partial(self._probe, batch, kept, target)
        bounded = Bounded(nodes.pick(kept), scores[:, kept], again[kept], points, batch.values[kept], plunge, probe)
        self._seconds += effort.spent() - before
        return Outcome(bounded if len(kept) else None, values, *self._points(batch, nodes, alive, exact))

    def slots(self, x: Floats) -> Floats:
        """The values of all slots, as a column, at a point of the model that it was given."""
        return self._tape.values(np.pad(x, (0, self._tape.n - len(x)))[self._tape.free, None])

    def intervals(self, limits: Floats, cutoff: float) -> Floats | None:
        """Of all slots, as one box, in the part of the root where they keep these limits; None if that is empty."""
        box = limits.copy()
        box[:, : self._tape.n] = np.fmin(box[:, : self._tape.n], self._root)
        found = self._propagator.run(box[:, :, None], np.arange(self._tape.size), cutoff, _FBBT_ROUNDS)
        return None if propagator.is_empty(found) else found

    def _solve(self, nodes: Nodes, intervals: Floats, target: Target) -> _Batch:
        relaxation, stages = self.relaxation, len(self._tape.stages)
        entries = _ENTRIES_AN_ENTRY * len(relaxation.columns) * nodes.size
        effort.spend(Work(calls=_CALLS + _CALLS_A_STAGE * stages, entries=entries))
        tangents = np.array([start.tangents for start in nodes.warm_starts]).T.copy()
        polyhedra, solutions = relaxation.polyhedra(intervals, tangents), []
        x, duals = np.zeros(intervals.shape[1:]), np.zeros(polyhedra.floors.shape)
        for k, start in enumerate(nodes.warm_starts):
            self._load(polyhedra, k, relaxation.costs / self._scale, start.basis)
            self._programme.pause_after(_LONGEST_SOLVE)
            solutions.append(solution := self._programme.solve(target.context.deadline))
            x[:, k] = 0.0 if solution.x is None else solution.x
            duals[:, k] = 0.0 if solution.duals is None else solution.duals * self._scale
        optimal = np.array([solution.status == "optimal" for solution in solutions])
        values = np.array([solution.value * self._scale + relaxation.offset for solution in solutions])
        x = np.clip(x, -polyhedra.bounds[1], polyhedra.bounds[0])
        return _Batch(intervals, polyhedra, tangents, solutions, optimal, x, duals, values)

    def _load(self, polyhedra: Polyhedra, k: int, costs: Floats, basis: Any) -> None:
        self._programme.load(
            costs + self._tilt.costs(polyhedra.bounds[:, :, k]), *self.relaxation.programme(polyhedra, k), basis
        )
        self._probed = None

    def _probe(self, batch: _Batch, kept: Ints, target: Target, node: int, variable: int, interval: Interval) -> float:
        """Strong branching, on one of the nodes that are kept."""
        k = int(kept[node])
        if self._probed != k:
            self._load(batch.polyhedra, k, self.relaxation.costs / self._scale, batch.solutions[k].basis)
            self._probed = k
        upper, minus_lower = batch.polyhedra.bounds[:, variable, k].tolist()
        value = self._programme.probe(variable, interval, (-minus_lower, upper), target.context.deadline)
        return value * self._scale + self.relaxation.offset

    def _rescale(self, batch: _Batch, bounds: Floats, target: Target) -> None:
        """On wide ranges the solver's tolerance for reduced costs can eat up the bound. Larger costs shrink it."""
        losses, gaps = batch.values - bounds, np.minimum(np.abs(target.cutoff - batch.values), target.size)
        ruined = batch.optimal & np.isfinite(bounds) & (losses > _RUINOUS * gaps + _NEGLIGIBLE_LOSS * target.size)
        if 2 * ruined.sum() > len(ruined) and self._rescalings < _MOST_RESCALINGS:
            self._scale, self._rescalings = self._scale / _RESCALING, self._rescalings + 1

    def _with_offset(self, values: Floats) -> Floats:
        """Rounded down."""
        offset = self.relaxation.offset
        return np.where(values == np.inf, values, -up(-(values + offset) + 1e-15 * abs(offset)))

    def _obbt(self, batch: _Batch, nodes: Nodes, usable: Mask, target: Target) -> tuple[Floats, Mask]:
        """On the node with the lowest bound, while it pays. Gives the boxes, and for which it paid."""
        boxes, paid, before = nodes.boxes.copy(), np.zeros(nodes.size, dtype=bool), effort.spent()
        success = (self._obbt_successes + 1) / (self._obbt_runs + 1)
        allowed = (_OBBT_FIRST_SECONDS + self._obbt_share * self._seconds) * success
        if not (usable.any() and self._obbt_variables.any()) or self._obbt_seconds > allowed:
            return boxes, paid
        k = int(np.flatnonzero(usable)[nodes.bounds[usable].argmin()])
        one = self.relaxation.below(batch.polyhedra, k, target.cutoff)
        self._load(one, 0, np.zeros(self._tape.size), batch.solutions[k].basis)
        extremes = obbt.Extremes(self._programme, one.bounds[:, :, 0], self._obbt_variables, _OBBT_REACHED)
        solutions = extremes.solve(
            batch.x[:, k], _OBBT_SECONDS, target.context.deadline, self._tilt.costs(one.bounds[:, :, 0])
        )
        duals = {side: solution.duals for side, solution in solutions if solution.duals is not None}
        narrow = obbt.tightened(self.relaxation, one, extremes, duals)[0][:, : self._tape.n]
        boxes[:, :, k] = np.fmin(boxes[:, :, k], np.where(self.model.integer, np.floor(narrow), narrow))
        chosen = self._obbt_variables[: self._tape.n]
        shares = spans(boxes[:, chosen, k]) / spans(nodes.boxes[:, chosen, k])
        paid[k] = np.mean(np.nan_to_num(shares, nan=1.0)) < _OBBT_SHRUNK
        self._obbt_runs, self._obbt_successes = self._obbt_runs + 1, self._obbt_successes + int(paid[k])
        self._obbt_seconds += effort.spent() - before
        return boxes, paid

    def _violations(self, batch: _Batch, prices: Floats, gaps: Floats) -> tuple[Floats, Mask, Mask]:
        """The branching scores; whether new tangents are worth more than a branching; whether nothing is violated."""
        envelopes = self.relaxation.envelopes
        duals = batch.duals[len(self.relaxation.sums) :][: len(envelopes.targets)]
        depths = envelopes.separate(batch.intervals, batch.tangents, batch.x, duals)
        np.add.at(prices, envelopes.targets, np.abs(duals))
        absolute, relative = violations.violations(self._tape, batch.intervals, batch.x, envelopes.needed, depths)
        separated = depths > 0
        priced = prices * absolute
        guessed = np.minimum(priced.sum(axis=0), 1e100) + 1e-3 * np.fmin(np.abs(batch.values), 1e100)
        gaps = np.where(np.isfinite(gaps), gaps, guessed) + 1e-100
        errors = priced + _UNPRICED * gaps * relative / np.maximum(relative.sum(axis=0), 1.0)
        separable = (errors * separated).sum(axis=0)
        worthwhile = (separable > _SEPARABLE_GAP * gaps) | (separable > _SEPARABLE_ERROR * errors.sum(axis=0))
        errors *= np.where(separated, _SEPARABLE_WEIGHT, 1.0)
        scores = violations.scores(self._tape, errors, batch.intervals, spans(batch.intervals) / self._spans)
        return scores, worthwhile, relative.max(axis=0) < _EXACT

    def _points(self, batch: _Batch, nodes: Nodes, alive: Mask, exact: Mask) -> list[Floats | None]:
        """A guess, with whole integers if there is one; and a solution of the LP that also meets the curved rows."""
        x, usable = batch.x[: self._tape.n], alive & batch.optimal
        whole = usable & (np.abs(x - np.round(x))[self.model.integer] <= WHOLE).all(axis=0)
        choices = (np.flatnonzero(mask) for mask in (whole if whole.any() else usable, whole & exact))
        return [x[: self._n, which[nodes.bounds[which].argmin()]] if len(which) else None for which in choices]
