"""The one relaxation that the user asked for."""

from __future__ import annotations

from collections.abc import Callable

from popsolve.relax.build import Hierarchy
from popsolve.search import proofs, root
from popsolve.search.attempt import Attempt
from popsolve.search.state import LARGE, Search

_SLOW = 4.0  # estimated seconds


def solve_order(search: Search, hierarchy: Hierarchy, on_built: Callable[[Attempt], None]) -> None:
    options, model = search.options, search.model
    search.tighten(thorough=False)
    if (model.n <= LARGE or search.tightens) and not search.empty:
        search.search_locally(1 if model.n > 60 else 4)
    if not search.empty:
        search.tighten()
    if search.empty:
        return
    design = search.design(hierarchy, search.box, search.point)
    assert design is not None  # the order was checked
    if hierarchy == Hierarchy("sparse", 1) and not options.plain and design.cost.seconds > _SLOW:
        # At order 1 a long constraint need not tie its variables into one clique: only its products are lost.
        lean = search.design(Hierarchy("lean", 1), search.box, search.point)
        design = lean if lean is not None and lean.cost.seconds < design.cost.seconds / 3 else design
    search.shown = attempt = root.prepare(search, design)
    if attempt.refused:
        search.stop = "memory_limit"
        search.notes.append(
            f"The relaxation was not built: it would need about {attempt.refused.memory / 2**30:.3g} GB."
        )
        return
    on_built(attempt)
    if options.no_solve:
        search.stop = "not_solved"
        return
    attempt = root.solve(search, attempt)
    root.solve_perturbed(search, attempt)
    if root.lacks_accuracy(search, attempt) and not options.no_scaling:
        root.solve_confined(search, root.solve_centred(search, attempt) or attempt)
    if not search.done and (not search.incumbent.points or (model.n <= 30 and not search.closed)):
        search.search_locally(1 if model.n > LARGE else 8)
    proofs.try_unbounded(search)
    proofs.audit(search)
    proofs.try_roots(search, attempt.looks_empty)
    solution = (search.shown or attempt).solution
    status = solution.status if solution is not None else None
    search.stop = "numerical" if status == "stalled" else "time_limit" if status == "time_limit" else "order_reached"
