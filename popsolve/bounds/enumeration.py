"""The exact minimum of a model in integers with few values, by dynamic programming over a tree of cliques.

All numbers are made whole and kept below 2^53, so that floats add and multiply them without error.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.algebra.chordal import maximal_cliques
from popsolve.algebra.exact import Terms
from popsolve.bounds.evidence import DualBound, Enclosure
from popsolve.effort import Work

NAME = "enumeration over a tree of cliques"
_MOST_STATES = 2**25  # of one clique
_CALLS_A_TABLE = 200  # to fill one
_ENTRIES_A_STATE = 6  # of each table
_FLOPS_A_STATE = 2.4  # for each monomial of half the variables


class Elimination:
    """`work` is None if the model is of no such kind, or too wide."""

    def __init__(self, within: Enclosure) -> None:
        model, box = within.model, within.box
        self._within, self._model, self.memory = within, model, 0.0
        self.work: Work | None = None
        counts = box[1] - box[0] + 1
        if not model.integer.all() or model.links or model.matrices or not (model.n and counts.max() <= _MOST_STATES):
            return
        self._lower, self._counts, sizes = box[0], counts.astype(int).tolist(), np.abs(box).max(axis=0).clip(1).tolist()
        self._scale, self._polynomials = _whole(model.objective)[0], [_whole(p)[1] for p in model.polynomials()]
        if any(
            sum(abs(c) * math.prod(int(sizes[i]) for i in m) for m, c in p.items()) >= 2**53 for p in self._polynomials
        ):
            return
        self._cliques = maximal_cliques(model.n, model.ties())
        states = [math.prod(self._counts[i] for i in clique) for clique in self._cliques]
        if max(states) > _MOST_STATES:
            return
        homes = defaultdict[int, list[int]](list)
        for k, clique in enumerate(self._cliques):
            for i in clique:
                homes[i].append(k)
        self._first = {i: own[0] for i, own in homes.items()}
        self._objectives: list[Terms] = [{} for _ in self._cliques]
        self._rows: list[list[int]] = [[] for _ in self._cliques]
        for m, c in self._polynomials[0].items():
            self._objectives[self._home(m)][m] = c
        for k, row in enumerate(self._polynomials[1:], 1):
            self._rows[self._home(exact.support(row))].append(k)
        tables = [1 + len(rows) for rows in self._rows]
        flops = sum(count * len(terms) ** 0.75 for count, terms in zip(states, self._objectives, strict=True))
        entries = _ENTRIES_A_STATE * float(np.dot(tables, states))
        self.work = Work(calls=_CALLS_A_TABLE * sum(tables), entries=entries, flops=_FLOPS_A_STATE * flops)
        self.memory = 24.0 * max(states) + sum(states)

    def _home(self, variables: Sequence[int] | set[int]) -> int:
        """By the running intersection property, the clique in which the last of them first occurs has them all."""
        return max((self._first[i] for i in variables), default=0)

    def solve(self, deadline: float) -> tuple[DualBound, Floats | None] | None:
        """The minimum, and a minimiser if some point is feasible; None if the time ran out."""
        assert self.work is not None
        effort.spend(self.work)
        messages, choices, total = defaultdict[int, list](list), {}, 0.0
        for k in reversed(range(len(self._cliques))):
            if time.monotonic() > deadline:
                return None
            own = [i for i in self._cliques[k] if self._first[i] == k]
            shared = [i for i in self._cliques[k] if self._first[i] < k]
            table = self._table(self._objectives[k], shared + own)
            for row in self._rows[k]:
                values = self._table(self._polynomials[row], shared + own)
                table[values < 0 if row <= len(self._model.inequalities) else values != 0] = np.inf
            for variables, message in messages.pop(k, []):
                table += self._spread(message, variables, shared + own)
            table = table.reshape(math.prod(self._counts[i] for i in shared), -1)
            best = table.argmin(axis=1)
            least = table[np.arange(len(table)), best]
            choices[k] = shared, own, best.astype(np.min_scalar_type(table.shape[1]))
            if shared:
                messages[self._home(shared)].append((shared, least))
            else:
                total += float(least[0])
        if total == math.inf:
            return DualBound(self._within, math.inf, NAME), None
        digits = np.zeros(self._model.n, np.intp)
        for shared, own, best in reversed(choices.values()):
            state = 0
            for i in shared:
                state = state * self._counts[i] + digits[i]
            state = int(best[state])
            for i in reversed(own):
                state, digits[i] = divmod(state, self._counts[i])
        return DualBound(
            self._within, exact.round_down(exact.rational(total) / self._scale), NAME
        ), self._lower + digits

    def _spread(self, message: Floats, variables: list[int], clique: list[int]) -> Floats:
        """Flat, over the states of the clique."""
        moving = [i for i in clique if self._counts[i] > 1]
        variables = [i for i in variables if self._counts[i] > 1]
        message = message.reshape([self._counts[i] for i in variables]).transpose(
            np.argsort([moving.index(i) for i in variables])
        )
        message = np.ascontiguousarray(message).reshape([self._counts[i] if i in variables else 1 for i in moving])
        return np.broadcast_to(message, [self._counts[i] for i in moving]).reshape(-1)

    def _table(self, terms: Terms, variables: list[int]) -> Floats:
        """The values at all states, flat: (monomials of the first half) (coefficients) (those of the second)'."""
        logarithms = np.cumsum(np.log([self._counts[i] for i in variables]))
        middle = int(np.searchsorted(logarithms, logarithms[-1] / 2))
        halves, first = (variables[:middle], variables[middle:]), set(variables[:middle])
        names: tuple[dict, dict] = ({}, {})
        places = [
            [names[side].setdefault(tuple(i for i in m if (i not in first) == side), len(names[side])) for m in terms]
            for side in (0, 1)
        ]
        coefficients = np.zeros((len(names[0]), len(names[1])))
        coefficients[places[0], places[1]] = list(map(float, terms.values()))
        left, right = map(self._monomials, names, halves)
        return np.asarray(np.linalg.multi_dot([left.T, coefficients, right])).reshape(-1)

    def _monomials(self, monomials: dict, variables: list[int]) -> Floats:
        count = stride = math.prod(self._counts[i] for i in variables)
        values, table = {}, np.ones((len(monomials), count))
        for i in variables:
            stride //= self._counts[i]
            values[i] = self._lower[i] + np.arange(count) // stride % self._counts[i]
        for row, monomial in zip(table, monomials, strict=True):
            for i in monomial:
                row *= values[i]
        return table


def _whole(terms: Terms) -> tuple[int, Terms]:
    scale = math.lcm(*(int(c.denominator) for c in terms.values()))
    return scale, exact.scaled(terms, scale)
