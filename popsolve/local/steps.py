"""Steps of one unit in one or two integer variables, the continuous ones staying where they are."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats, Ints, accumulate
from popsolve.algebra.derivatives import Functions
from popsolve.algebra.exact import Terms
from popsolve.effort import Work
from popsolve.local.continuous import Candidate, ContinuousSolver
from popsolve.local.smooth import SmoothModel

# The most entries in the table of pairs of moves by rows.
PAIR_WORK = 300_000
_CALLS = 40  # for that table
_PASSES = 10  # over its entries
TRIALS = 8  # of the most promising moves, that are evaluated


class Steps:
    """Predicts the effect of all moves at once from a quadratic model, and evaluates only the promising ones.

    Move k < n raises x[k] by one, and move n + k lowers it.
    """

    def __init__(self, solver: ContinuousSolver) -> None:
        self.solver, self.functions, self.n = solver, solver.smooth.functions, solver.model.n
        rows, inequalities = np.arange(self.functions.count), solver.smooth.inequalities
        self._below = (rows > 0) & (rows <= inequalities + solver.smooth.equalities)
        self._above = self._below & (rows > inequalities)
        first = self.functions.first
        self._entries = np.flatnonzero(first.columns < self.n)
        self._rows = np.tile(first.rows[self._entries], 2)
        self._moves = np.concatenate([first.columns[self._entries], first.columns[self._entries] + self.n])
        self._bent, self._bends = _pure_second_derivatives(solver.smooth)

    def descend(self, found: Candidate, lower: Floats, upper: Floats, deadline: float) -> Candidate:
        """A point that no predicted move improves: in total violation while it is infeasible, then in objective."""
        weights = 1 / np.maximum(self.functions.measure(self._padded(found.x))[1], 1.0)
        merit = self._merit(found, weights)
        for _ in range(30 + 2 * int(self.solver.model.integer.sum())):
            if effort.is_over(deadline):
                break
            start = found
            for step in self._steps(start, lower, upper, weights):
                # A step that pays is doubled, so that wide ranges are crossed quickly.
                for factor in 2.0 ** np.arange(20):
                    x = start.x + factor * step
                    if (x < lower).any() or (x > upper).any() or np.abs(x[step != 0]).max() > 1e12:
                        break
                    trial = self.solver.assess(x)
                    if not (value := self._merit(trial, weights)) < merit:
                        break
                    found, merit = trial, value
                if found is not start:
                    break
            else:
                break
        return found

    def _padded(self, x: Floats) -> Floats:
        return np.append(x, np.zeros(self.solver.smooth.added))

    def _excess(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return np.maximum(-values * self._below[rows], values * self._above[rows])

    def _merit(self, point: Candidate, weights: Floats) -> tuple[bool, float]:
        if point.feasible:
            return point.rank
        return True, float(self._excess(self.functions.values(self._padded(point.x))) @ weights)

    def _steps(self, point: Candidate, lower: Floats, upper: Floats, weights: Floats) -> Iterator[Floats]:
        """The best single moves, then the best pairs."""
        functions, n, x = self.functions, self.n, self._padded(point.x)
        allowed = np.flatnonzero(np.tile(self.solver.model.integer, 2) & np.append(point.x < upper, point.x > lower))
        slopes = functions.jacobian(x)
        curvatures = np.zeros(len(slopes))
        curvatures[self._bent] = self._bends.values(x) / 2
        effects = np.concatenate([(curvatures + sign * slopes)[self._entries] for sign in (1, -1)])
        effects *= weights[self._rows]
        values = functions.values(x) * weights
        excess = self._excess(values)
        worsening = self._excess(values[self._rows] + effects, self._rows) - excess[self._rows]
        harm = accumulate(self._moves, worsening, 2 * n)[allowed]
        cost = accumulate(self._moves, effects * (self._rows == 0), 2 * n)[allowed]
        for k in _promising(point.feasible, cost, harm):
            yield self._step(allowed[k])

        ranked = allowed[np.argsort(cost if point.feasible else harm, kind="stable")]
        ranked = ranked[: min(PAIR_WORK // (4 * functions.count), 400)]
        if len(ranked) < 2:
            return
        leading = PAIR_WORK // (len(ranked) * functions.count)
        place = np.full(2 * n, len(ranked))
        place[ranked] = np.arange(len(ranked))
        table = np.zeros((len(ranked) + 1, functions.count))
        table[place[self._moves], self._rows] = effects
        table, singles = table[:-1], accumulate(self._moves, worsening, 2 * n)[ranked]
        cost = table[:leading, None, 0] + table[:, 0] + weights[0] * self._interactions(x, ranked)[:leading]
        # Two moves that share no row do the sum of their harms.
        harm, touched = singles[:leading, None] + singles, (table[:, 1:] != 0).astype(np.float32)
        i, j = np.nonzero(np.triu(touched[:leading] @ touched.T, 1) * ((cost < 0) | (not point.feasible)))
        harm[i, j] = self._excess(table[i] + table[j] + values).sum(axis=1) - excess.sum()
        effort.spend(Work(calls=_CALLS, entries=_PASSES * (harm.size + len(i) * functions.count + table.size)))
        harm[(np.tri(len(harm), len(ranked)) > 0) | (ranked[:leading, None] % n == ranked % n)] = np.inf
        for k in _promising(point.feasible, cost.ravel(), harm.ravel()):
            yield self._step(ranked[k // len(ranked)]) + self._step(ranked[k % len(ranked)])

    def _interactions(self, x: Floats, moves: Ints) -> Floats:
        """What each pair of moves adds to the objective beyond their separate effects."""
        functions = self.functions
        variables, position = np.unique(moves % self.n, return_inverse=True)
        place = np.full(functions.n, len(variables))
        place[variables] = np.arange(len(variables))
        hessian = np.zeros((len(variables) + 1,) * 2)
        entries = functions.hessian(x, np.eye(1, functions.count)[0])
        hessian[place[functions.second.rows], place[functions.second.columns]] = entries
        signs = np.where(moves < self.n, 1.0, -1.0)
        return hessian[np.ix_(position, position)] * np.outer(signs, signs)

    def _step(self, move: int) -> Floats:
        step = np.zeros(self.n)
        step[move % self.n] = 1.0 if move < self.n else -1.0
        return step


def _pure_second_derivatives(smooth: SmoothModel) -> tuple[list[int], Functions]:
    """The entries of a polynomial model's Jacobian that change with their own variable, and how fast."""
    functions, found = smooth.functions, dict[tuple[int, int], Terms]()
    for k, row in enumerate(smooth.rows if functions.is_polynomial else []):
        for m, c in row.items():
            for i in {i for i, j in pairwise(m) if i == j}:
                found.setdefault((k, i), {}).update(exact.derivative(exact.derivative({m: c}, i), i))
    places = zip(functions.first.rows.tolist(), functions.first.columns.tolist(), strict=True)
    bent = {entry: found[place] for entry, place in enumerate(places) if place in found}
    return list(bent), Functions(list(bent.values()), functions.n)


def _promising(feasible: bool, cost: Floats, harm: Floats) -> Ints:
    """Best first."""
    useful = np.flatnonzero((cost < 0) & (harm < 1e-7) if feasible else harm < -1e-9)
    order = np.argsort(cost[useful], kind="stable") if feasible else np.lexsort((cost[useful], harm[useful]))
    return useful[order[:TRIALS]]
