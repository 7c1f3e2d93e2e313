"""Order 2 only where order 1 loses: on the cliques to which the best point's gap is due."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.bounds.sos.attempt import Attempt
from popsolve.relax.networks import condensed
from popsolve.search import relaxations
from popsolve.search.scheduler import Move
from popsolve.search.sizes import CHEAP, SMALL

_LARGEST = 8  # variables in a set
_NEW = 3  # sets in each round
_SHARE = 0.5  # of the other moves' work
_OFF_COURSE_SHARE = 2.0  # likewise, in the first rounds and while no tree is on course
_LARGE_SHARE = 8.0  # likewise, on a model that is too large for branching to help
_GAIN = 0.1  # of the gap: a round that closes less is a failure
_FAILURES = 3  # after which it ends


class Raising(Move):
    _last: Attempt | None = None
    _next: Attempt | None = None
    _failures = 0

    def cost(self) -> float | None:
        search, options = self.search, self.options
        if self._last is None and search.model.n > SMALL and self.known.points and search.boxed:
            lean = (root for root in self.journal.roots if root.design.hierarchy.kind == "lean" and root.certificate)
            self._last = next(lean, None) if search.model.degree == 2 and options.max_order != 1 else None
        if self._last is None or self._failures >= _FAILURES or search.closed or search.model.integer.any():
            return None
        if self._next is None:
            return 0.0
        cost = self._next.design.cost
        return cost.seconds if cost.seconds < search.context.remaining and search.context.fits(cost.memory) else None

    def budget(self, others: float) -> float:
        if self.search.prefers_sdp:
            return CHEAP + _LARGE_SHARE * others
        return CHEAP + (_SHARE if self.journal.on_course and self.runs > 4 else _OFF_COURSE_SHARE) * others

    def run(self) -> None:
        search, last = self.search, self._last
        assert last is not None
        if self._next is None:
            hierarchy = last.design.hierarchy
            sets = _wanted(last, search.point)
            self._next = search.design(replace(hierarchy, raised=(*hierarchy.raised, *sets))) if sets else None
            self._failures += _FAILURES * (self._next is None)
            return
        attempt, self._next = relaxations.solve(search, relaxations.prepare(search, self._next)), None
        self._failures += not attempt.proved - last.proved > _GAIN * (self.known.primal_bound - last.proved)
        self._failures += _FAILURES * (attempt.certificate is None)
        self._last = attempt


def _wanted(attempt: Attempt, point: Floats) -> list[tuple[int, ...]]:
    """The variables of the constraints whose blocks have most of the gap at the point."""
    scaled, raised = attempt.design.scaled, attempt.design.plan.raised
    shares, rows = _shares(attempt, point), condensed(attempt.design.whole)
    supports = {tuple(sorted(exact.support(row))) for row in rows.inequalities + rows.equalities}
    supports = {part for part in supports if 1 < len(part) <= _LARGEST}
    chosen: list[tuple[int, ...]] = []
    for part in sorted(supports, key=lambda part: (-shares[list(part)].sum() / len(part) ** 0.5, part)):
        if len(chosen) < _NEW and not any(set(part) <= set(other) for other in (*raised, *chosen)):
            chosen = [other for other in chosen if not set(other) <= set(part)] + [part]
    return [tuple(scaled.origins[i] for i in part) for part in chosen]


def _shares(attempt: Attempt, point: Floats) -> Floats:
    """The terms of the certificate at the point add up to its gap. Each is spread over its block's variables."""
    assert attempt.relaxation is not None and attempt.lmi is not None and attempt.certificate is not None
    scaled, assembly, sdp = attempt.design.scaled, attempt.relaxation.assembly, attempt.lmi.sdp
    t = (point[scaled.origins] - exact.to_floats(scaled.centres)) / exact.to_floats(scaled.units)
    values, shares = sdp.entries @ np.append(1.0, t)[assembly.monomials].prod(axis=1), np.zeros(len(t))
    for group, factors in zip(sdp.groups, attempt.certificate.factors, strict=True):
        terms = np.einsum("kij,kil,kjl->k", group.matrices(values), factors, factors)
        for owner, term in zip(assembly.line_owners[group.lines[:, 0]], terms, strict=True) if group.size > 1 else ():
            variables = list(attempt.design.plan.blocks[owner].variables)
            shares[variables] += term / max(len(variables), 1)
    return shares
