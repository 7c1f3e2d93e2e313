"""Integer points from the LP relaxation of a part of the root, which HiGHS solves as a mixed-integer programme.

On the whole root this is outer approximation, or a feasibility pump. The parts about a point are those of RENS, RINS
and mutation for the integers; and for the nonconvex terms those of Undercover, and a trust region.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from popsolve import effort
from popsolve.algebra.arrays import Floats, Mask, largest
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.effort import Work
from popsolve.highs import LinearProgram, Rows

_FIRST_SECONDS = 0.4  # of work, for one programme
_GROWTH = 1.5  # the factor on that, for a kind whose programme ended with no point and no answer
_PRIOR_SECONDS = 0.2  # that each kind counts as having used
_MEMORY = 0.7  # the weight of a kind's earlier successes, after each turn
_MOST_POINTS = 2  # of one programme, that are followed
_MOST_TRIED = 40  # assignments that are ruled out
_MOST_TANGENT_POINTS = 12  # that are kept
_LONGEST_CUT = 40  # entries of a cut of the root that is passed on
_FIRST_RATE = 0.7  # the share of the integers that a mutation fixes
_RATE_FACTOR = 1.3  # by which the share of the others grows after a programme was solved, or else shrinks
_TRUST = 0.08  # of a slot's range or size: how far it may move
_HELD = 1e-7  # likewise, for one that is fixed
_WHOLE = 1e-4  # the distance within which an LP's value counts as whole
_OBJECTIVE_WEIGHT = 0.05  # in the pump, against the distance
_CALLS = 1500  # to state a programme


@dataclass
class _Kind:
    integers: Literal["free", "pump", "agreeing", "mutated"]
    terms: Literal["free", "cover", "trust"]
    seconds: float = _FIRST_SECONDS
    rate: float = _FIRST_RATE
    successes: float = 0.0
    spent: float = 0.0
    exhausted: bytes | None = None  # the point about which it has nothing more to give

    @property
    def promise(self) -> float:
        return (1 + 3 * self.successes) / (_PRIOR_SECONDS + self.spent)


class SubMips:
    """Points are those of the model that the bounder was given."""

    def __init__(self, bounder: LinearBounder, n: int, rng: np.random.Generator) -> None:
        self._bounder, self._relaxation, self._n, self._rng = bounder, bounder.relaxation, n, rng
        self._size = len(bounder.integer)
        root = bounder.intervals(np.full((2, self._size), np.inf), np.inf)
        self._widest = np.zeros((2, self._size)) if root is None else root[:, :, 0]
        self._integer = bounder.integer & (self._widest.sum(axis=0) > 0)
        self._binary = self._integer & (self._widest[0] == 1) & (self._widest[1] == 0)
        pairs, self._operands = self._relaxation.envelopes.nonconvex(self._widest)
        self._pairs = pairs[~self._binary[pairs].any(axis=1)]
        self.is_convex = not (len(self._pairs) or len(self._operands))
        terms = ["free"] + ["cover"] * bool(len(self._pairs)) + ["trust"] * (not self.is_convex)
        self._kinds = [_Kind(i, t) for i, t in product(("agreeing", "free", "mutated", "pump"), terms)]  # type: ignore[arg-type]
        self._kind, self._held = self._kinds[0], np.zeros(self._size, dtype=bool)
        self._tried: deque[Floats] = deque(maxlen=_MOST_TRIED)
        self._tangents: deque[Rows] = deque(maxlen=_MOST_TANGENT_POINTS)

    def points(self, near: Floats | None, cutoff: float, deadline: float) -> list[Floats]:
        """With whole integers, the best first. `near` is the incumbent; without a cutoff, any point of interest."""
        centre = None if near is None else self._bounder.slots(near)[:, 0]
        key = b"" if centre is None else centre.tobytes()
        kinds = [kind for kind in self._kinds if kind.exhausted != key and self._applies(kind, centre, cutoff)]
        kind = self._kind = max(kinds or self._kinds[:1], key=lambda kind: kind.promise)
        effort.spend(Work(calls=_CALLS, entries=300 * len(self._relaxation.columns)))
        intervals = self._bounder.intervals(self._limits(kind, centre, cutoff < np.inf), cutoff)
        found, complete = ([], True) if intervals is None else self._search(kind, intervals, centre, cutoff, deadline)
        kind.rate = float(np.clip(1 - (1 - kind.rate) * _RATE_FACTOR ** (1 if complete else -1), 0.05, 0.97))
        if not (found or complete) and kind.integers != "mutated":
            kind.seconds *= _GROWTH
        if complete and not found and kind.integers in ("free", "pump") and kind.terms != "cover":
            kind.exhausted = key
        found = found[::-1][:_MOST_POINTS]
        for x in found:
            self._tried.append(np.round(x[self._binary]))
            self._add_tangents(x[:, None])
        return [np.where(self._bounder.integer, np.round(x), x)[: self._n] + 0.0 for x in found]

    def learn(self, ends: list[Floats], success: bool, seconds: float) -> None:
        """Local solves from the last points have ended at these; all of it took so much work."""
        for x in ends:
            self._add_tangents(self._bounder.slots(x))
        self._kind.successes = _MEMORY * self._kind.successes + success
        self._kind.spent += seconds

    def _applies(self, kind: _Kind, centre: Floats | None, cutoff: float) -> bool:
        if centre is None:
            return kind.terms == "free" and kind.integers in ("free", "agreeing")
        return kind.integers != ("mutated" if cutoff == np.inf else "pump")

    def _limits(self, kind: _Kind, centre: Floats | None, is_feasible: bool) -> Floats:
        limits, relaxed = np.full((2, self._size), np.inf), self._bounder.solution

        def confine(which: Mask | np.ndarray, values: Floats, radii: Floats | float = 0.0) -> None:
            limits[:, which] = np.fmin(limits[:, which], (np.array([values, -values]) + radii)[:, which])

        if kind.integers == "agreeing" and relaxed is not None:
            whole = np.round(relaxed if centre is None else centre)
            confine(self._integer & (np.abs(relaxed - whole) < _WHOLE), whole)
        if centre is None:
            return limits
        if kind.integers == "mutated":
            confine(self._integer & ~self._neighbourhood(1 - kind.rate, centre), np.round(centre))
        sizes = np.minimum(self._widest.sum(axis=0), 3 * np.maximum(np.abs(centre), 1.0))
        if kind.terms == "cover":
            confine(self._cover(), centre, _HELD * sizes)
        elif kind.terms == "trust":
            slots = np.append(self._pairs, self._operands)
            confine(slots[~self._integer[slots]], centre, _TRUST * 3 ** self._rng.uniform(-1, 1) * sizes)
        return limits

    def _cover(self) -> Mask:
        """Slots to hold so that every product becomes linear; those held last time are freed where possible."""
        neighbours: dict[int, list[int]] = {}
        for i, j in self._pairs.tolist():
            neighbours.setdefault(i, []).append(j)
            neighbours.setdefault(j, []).append(i)
        keys, held = self._rng.random(self._size) - 0.9 * self._held, np.zeros(self._size, dtype=bool)
        seen = np.zeros(self._size, dtype=bool)
        for start in sorted(neighbours, key=keys.__getitem__):
            queue = [] if seen[start] else [start]
            seen[start] = True
            for i in queue:  # breadth first, so that a bipartite graph gets one of its sides
                held[neighbours[i]] |= not held[i]
                queue += (new := [j for j in neighbours[i] if not seen[j]])
                seen[new] = True
        self._held = held
        return held

    @cached_property
    def _closeness(self) -> csr_array:
        """Its rows are those of the LP; short ones tie their columns more closely."""
        relaxation = self._relaxation
        end = relaxation.starts[relaxation.first_cut]
        rows = relaxation.row_of[:end]
        return csr_array(
            (1 / np.diff(relaxation.starts)[rows], (rows, relaxation.columns[:end])), (relaxation.first_cut, self._size)
        )

    def _neighbourhood(self, share: float, centre: Floats) -> Mask:
        """So many of the integers, which lie near a few in the graph of the rows. Those that are not 0 go first."""
        integers, heat = np.flatnonzero(self._integer), np.zeros(self._size)
        weights = 0.1 + (np.round(centre[integers]) != 0)
        heat[self._rng.choice(integers, self._rng.integers(1, 6), p=weights / weights.sum())] = 1.0
        for _ in range(6):
            heat += self._closeness.T @ (self._closeness @ heat) / (1 + self._closeness.sum(axis=0))
        keys = (heat[integers] + 1e-9) * np.exp(self._rng.normal(size=len(integers)))
        return np.isin(np.arange(self._size), integers[np.argsort(-keys)[: max(2, round(share * len(integers)))]])

    def _search(
        self, kind: _Kind, intervals: Floats, centre: Floats | None, cutoff: float, deadline: float
    ) -> tuple[list[Floats], bool]:
        relaxation, tangents = self._relaxation, self._bounder.tangents.copy()
        if centre is not None and kind.terms != "free":
            relaxation.envelopes.touch(tangents, centre[:, None])
        one = relaxation.below(relaxation.polyhedra(intervals, tangents), 0, cutoff)
        lower, upper, rows = relaxation.programme(one, 0)
        is_long_cut = (np.arange(len(rows.floors)) >= relaxation.first_cut) & (np.diff(rows.starts) > _LONGEST_CUT)
        rows = Rows.join([rows.pick(~is_long_cut), *self._tangents, self._other_than_tried()])
        costs = relaxation.costs / (largest(relaxation.costs) or 1.0)
        if kind.integers == "pump" and centre is not None:
            costs = _OBJECTIVE_WEIGHT * costs + self._binary * (1 - 2 * centre)
        programme = LinearProgram()
        programme.load(costs, lower, upper, rows.pick(np.isfinite(rows.floors)))
        return programme.search(
            self._bounder.integer,
            kind.seconds,
            deadline,
            kind.terms == "free" and kind.integers != "agreeing" and cutoff == np.inf,
        )

    def _other_than_tried(self) -> Rows:
        """Each assignment of the binaries that was tried is cut off, unless there are other integers too."""
        if not self._tried or (self._integer & ~self._binary).any():
            return Rows.none()
        tried, columns = np.array(self._tried), np.flatnonzero(self._binary)
        starts, inequality = np.arange(len(tried) + 1) * len(columns), np.zeros(len(tried), dtype=bool)
        return Rows(starts, np.tile(columns, len(tried)), 1 - 2 * tried.ravel(), 1 - tried.sum(axis=1), inequality)

    def _add_tangents(self, x: Floats) -> None:
        relaxation, tangents = self._relaxation, self._relaxation.envelopes.no_tangents(1)
        if len(tangents) and np.isfinite(x).all():
            moved = len(relaxation.sums) + np.flatnonzero(relaxation.envelopes.touch(tangents, x))
            self._tangents.append(
                relaxation.programme(relaxation.polyhedra(self._widest[:, :, None], tangents), 0)[2].pick(moved)
            )
