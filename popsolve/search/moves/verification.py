"""The proof that the incumbent of a large model is feasible, which waits until it is worth its time."""

from __future__ import annotations

from popsolve.effort import Work
from popsolve.feasibility.evidence import Point
from popsolve.search.scheduler import Move

_PASSES = 1.5  # a proof costs so many times the work of refining the point,
_ENTRIES_A_PAIR = 100  # and this much for each pair of equalities
_FREE_SECONDS = 0.1
_SHARE = 0.12  # of the other moves' work
_STANDING = 2.0  # times the cost of a proof: the work for which a point must have been the incumbent


class Verification(Move):
    insists = True
    _seen: Point | None = None
    _tried: Point | None = None
    _since = 0.0

    def cost(self) -> float | None:
        judge, point = self.search.points.judge, self.known.fallback or next(iter(self.known.points), None)
        if not judge.defers or point is None or point.verified or self.search.context.remaining <= 0:
            return None
        if point is not self._seen:
            self._seen, self._since = point, self.journal.work
        return None if point is self._tried else self._seconds()

    def budget(self, others: float) -> float:
        stood = self.journal.work - self._since >= _STANDING * self._seconds()
        return _FREE_SECONDS + _SHARE * others if stood else 0.0

    def _seconds(self) -> float:
        inverse = Work(entries=_ENTRIES_A_PAIR * len(self.search.model.equalities) ** 2)
        return self.spent / self.runs if self.runs else (_PASSES * self.search.points.judge.work + inverse).seconds

    def run(self) -> None:
        point = self._tried = self._seen
        assert point is not None
        self.journal.on_start("proving the point feasible")
        with self.search.context.timing("refine"):
            proved = self.search.points.judge.point(point.exact, self.search.context.deadline, point.source)
        if proved is not None and proved.verified:
            self.known.accept_point(proved)
