"""Independent parts of a model, solved apart: one tree for all of them would multiply their sizes."""

from __future__ import annotations

import math

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Ints, split_by
from popsolve.algebra.chordal import components
from popsolve.algebra.exact import Terms
from popsolve.bounds.evidence import Bound
from popsolve.presolve.model import Model
from popsolve.relax.plan import weight_support
from popsolve.search.scheduler import Move, Scheduler, Strategy
from popsolve.search.state import Search

_SHARE_OF_GAP = 0.5  # for all parts together
_MOST_TIME = 0.8  # of what is left, for one part; otherwise it gets twice its even share


class Parts(Move):
    """After the first relaxation has left the gap open. Listing all minimisers is left to the whole."""

    def __init__(self, search: Search, strategy: Strategy) -> None:
        super().__init__(search)
        self._strategy = strategy

    def cost(self) -> float | None:
        return None if self.runs or not self.journal.roots or self.options.plain or self.search.listing else 0.0

    def run(self) -> None:
        search, parts = self.search, _parts(self.search.model)
        if len(parts) < 2:
            return
        self.journal.on_start(f"solving {len(parts)} independent parts")
        point, found, bounds = search.point.copy(), True, []
        for k, variables in enumerate(parts):
            part = Search(_restricted(search, variables), search.context, point[variables])
            part.allowance = _SHARE_OF_GAP * search.tolerance / len(parts)
            with search.context.share(min(_MOST_TIME, 2 / (len(parts) - k))):
                Scheduler(part, self._strategy).run()
            if part.known.empty and part.known.leaning is None:
                self.known.accept_bound(part.known.bound)
                return
            point[variables], found = part.point, found and bool(part.known.points)
            bounds.append(part.known.bound.min(Bound.proved(part.known.value)))
        if found:
            search.points.offer(point)
        constant = search.model.objective.get((), 0)
        self.known.accept_bound(Bound(*(_sum(constant, values) for values in zip(*bounds, strict=True))))
        self.journal.on_step(f"{len(parts)} independent parts, solved apart", None)


def _sum(constant: exact.Rational, bounds: tuple[float, ...]) -> float:
    if not all(map(math.isfinite, bounds)):
        return -math.inf
    return exact.round_down(constant + sum(exact.rationals(bounds)))


def _parts(model: Model) -> list[Ints]:
    """The smallest first."""
    return sorted(split_by(np.array(components(model.n, model.ties()), dtype=np.intp)), key=len)


def _restricted(search: Search, variables: Ints) -> Model:
    model, place = search.model, {i: k for k, i in enumerate(variables.tolist())}

    def mine(terms: Terms) -> bool:
        return any(m[0] in place for m in terms if m)

    own = Model(
        search.known.box[0][variables],
        search.known.box[1][variables],
        model.integer[variables],
        {m: c for m, c in model.objective.items() if m and m[0] in place},
        list(filter(mine, model.inequalities)),
        list(filter(mine, model.equalities)),
        [matrix for matrix in model.matrices if not weight_support(matrix).isdisjoint(place)],
        int((variables >= model.n - model.nodes).sum()),
        [link for link in model.links if not link.variables.isdisjoint(place)],
    )
    return own.map(lambda terms: exact.renumbered(terms, place))
