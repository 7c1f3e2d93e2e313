"""Independent parts of a model, solved apart: one tree for all of them would multiply their sizes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Ints
from popsolve.algebra.exact import Terms
from popsolve.presolve.model import Model
from popsolve.relax.plan import weight_support
from popsolve.search.attempt import Bound
from popsolve.search.state import Search


def solve_apart(search: Search, solve: Callable[[Search], None]) -> bool:
    """Gives whether that settled the problem. Listing all minimisers is left to the whole."""
    parts = _parts(search.model)
    if len(parts) < 2 or search.options.all_solutions:
        return False
    context, deadline = search.context, search.context.deadline
    point, found = search.point.copy(), True
    totals = [exact.rational(search.model.objective.get((), 0))] * 2
    search.on_start(f"solving {len(parts)} independent parts")
    try:
        for k, variables in enumerate(parts):
            now = time.monotonic()
            context.deadline = now + (deadline - now) * min(0.8, 2 / (len(parts) - k))
            part = Search(_restricted(search, variables), context, point[variables])
            part.allowance = 0.5 * search.tolerance / len(parts)
            solve(part)
            if part.empty:
                search.raise_bound(part.bound)
                return True
            point[variables], found = part.point, found and bool(part.incumbent.points)
            lows = part.bound.min(Bound.proved(part.incumbent.value))
            totals = [
                t + exact.rational(b) if t is not None and math.isfinite(b) else None
                for t, b in zip(totals, lows, strict=True)
            ]
    finally:
        context.deadline = deadline
    if found:
        search.incumbent.offer(point)
    search.raise_bound(Bound(*(-math.inf if total is None else exact.round_down(total) for total in totals)))
    search.on_step(f"{len(parts)} independent parts, solved apart", None)
    return search.done


def _parts(model: Model) -> list[Ints]:
    """The smallest first."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = np.array(
        [(first, i) for tie in model.ties() if tie for first in [min(tie)] for i in tie], dtype=np.intp
    ).reshape(-1, 2)
    count, labels = connected_components(coo_array((np.ones(len(edges)), edges.T), (model.n,) * 2), directed=False)
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=len)


def _restricted(search: Search, variables: Ints) -> Model:
    model, place = search.model, {i: k for k, i in enumerate(variables.tolist())}

    def mine(terms: Terms) -> bool:
        return any(m[0] in place for m in terms if m)

    own = Model(
        search.box[0][variables],
        search.box[1][variables],
        model.integer[variables],
        {m: c for m, c in model.objective.items() if m and m[0] in place},
        list(filter(mine, model.inequalities)),
        list(filter(mine, model.equalities)),
        [matrix for matrix in model.matrices if not weight_support(matrix).isdisjoint(place)],
    )
    return own.map(lambda terms: exact.renumbered(terms, place))
