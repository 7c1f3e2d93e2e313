"""The interface of a move, and the rule that picks the next one."""

from __future__ import annotations

import math
from collections.abc import Callable

from popsolve import effort
from popsolve.bounds.sos.attempt import Attempt
from popsolve.search.state import Search


class Move:
    """One way to learn something. It offers its evidence to `search.known`, and tells `effort` of its work."""

    insists = False  # it runs even when the search is otherwise done

    def __init__(self, search: Search) -> None:
        self.search, self.known, self.journal, self.options = search, search.known, search.journal, search.options
        self.runs, self.spent = 0, 0.0

    def cost(self) -> float | None:
        """The estimated seconds of its next run: infinite for a last resort, and None if it has nothing to do now."""
        raise NotImplementedError

    def budget(self, others: float) -> float:
        """The seconds that it may have in all, when the other moves have had so many."""
        return math.inf

    def run(self) -> None:
        raise NotImplementedError

    def meanwhile(self, seconds: float) -> None:
        """Another move is about to run for so long: a chance to keep other cores busy."""


class FollowUp(Move):
    """A move that has one chance after each relaxation of the whole box."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._seen = 0

    def cost(self) -> float | None:
        return 0.0 if len(self.journal.roots) > self._seen else None

    def run(self) -> None:
        self._seen = len(self.journal.roots)
        self.follow(self.journal.roots[-1])

    def follow(self, attempt: Attempt) -> None:
        raise NotImplementedError


Strategy = tuple[Callable[[Search], Move], ...]


class Scheduler:
    """Runs the first move of the strategy that is within its budget; failing that, the first with anything to do."""

    def __init__(self, search: Search, strategy: Strategy) -> None:
        self.search, self._strategy = search, strategy
        self._moves, self._restarts = [make(search) for make in strategy], search.known.restarts

    def run(self) -> None:
        while self.step():
            pass

    def step(self) -> bool:
        """False when nothing is left to do."""
        before, (move, cost) = effort.spent(), self._choose()
        if move is None:
            return False
        for other in self._moves:
            if other is not move:
                other.meanwhile(cost)
        move.run()
        self.search.journal.work += (work := effort.spent() - before)
        move.runs, move.spent = move.runs + 1, move.spent + work
        return True

    def cost(self) -> float | None:
        """Of the next step."""
        move, cost = self._choose()
        return None if move is None else cost

    def _choose(self) -> tuple[Move | None, float]:
        if self._restarts != self.search.known.restarts:  # what the moves hold lies below a cutoff that is gone
            self.search.journal.roots.clear()
            self._moves, self._restarts = [make(self.search) for make in self._strategy], self.search.known.restarts
        done, waiting = self.search.done, []
        for move in self._moves:
            if (move.insists or not done) and (cost := move.cost()) is not None:
                if move.spent + cost <= move.budget(self.search.journal.work - move.spent):
                    return move, cost
                waiting.append((move, cost))
        return min(waiting, key=lambda choice: choice[1] == math.inf, default=(None, 0.0))
