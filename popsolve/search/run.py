"""One problem, from presolve to its Result."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.collector import paused
from popsolve.errors import UsageError
from popsolve.files import write_atomically
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.reduce import Presolved, presolve
from popsolve.presolve.substitute import is_empty
from popsolve.prove.feasibility import as_solution
from popsolve.relax.build import Hierarchy
from popsolve.result import Progress, Result, Solution
from popsolve.sdp import engines, threads
from popsolve.search.attempt import Attempt, Bound
from popsolve.search.automatic import solve_automatically
from popsolve.search.context import Context
from popsolve.search.duality import Duality
from popsolve.search.outputs import write_outputs
from popsolve.search.radius import confine
from popsolve.search.single import solve_order
from popsolve.search.state import LARGE, Search
from popsolve.search.summary import Summary


def run(problem: Problem, options: Options, progress: Progress | None = None) -> Result:
    started = time.monotonic()
    engines.require(options.solver)
    with threads.managed(), np.errstate(all="ignore"), paused(len(problem.variables) > LARGE):
        context = Context(options, started)
        with context.timing("build"):
            summary = _begin(problem, context)
        search = summary.search
        search.on_step = summary.record
        if progress is not None:
            search.on_start = lambda activity: progress(activity, summary.result("interrupted"))
        try:
            _solve(summary)
        finally:
            if options.solver_log and options.solver_log != "-":
                write_atomically(options.solver_log, "".join(line + "\n" for line in context.log))
        _finish(summary)
        result, shown = summary.result("time_limit" if context.remaining <= 0 else search.stop), search.shown
    return replace(result, _duality=Duality(summary.presolved, shown)) if shown and shown.moments else result


def _begin(problem: Problem, context: Context) -> Summary:
    options = context.options
    presolved, confined = presolve(problem, options.plain), False
    _check_order(presolved, options)
    if options.radius and not is_empty(presolved.model):
        presolved, confined = confine(presolved, options.radius)

    def judge(x: Floats) -> tuple[Solution, float] | None:
        solution = as_solution(problem, presolved.restore(x))
        return None if solution is None else (solution, presolved.sign * solution.objective)

    search = Search(presolved.model, context, presolved.start(), judge)
    summary = Summary(presolved, search)
    summary.confined = confined
    search.sizes = _sizes(summary, options.scale)
    return summary


def _check_order(presolved: Presolved, options: Options) -> None:
    lowest, degree = presolved.model.lowest_order, presolved.model.degree
    for flag, order in (("--order", options.order), ("--max-order", options.max_order)):
        if order is not None and order < lowest:
            message = f"{flag} {order} is too low for a problem of degree {degree}: the lowest order is {lowest}"
            raise UsageError(message, file=presolved.problem.file)


def _sizes(summary: Summary, scale: float | dict[str, float] | None) -> dict[int, float]:
    if not isinstance(scale, dict):
        return dict.fromkeys(range(len(summary.names)), scale) if scale else {}
    declared = [variable.name for variable in summary.presolved.problem.variables]
    spelling = {name.lower(): name for name in declared} | {name: name for name in declared}
    sizes = {}
    for name, size in scale.items():
        if name not in spelling and name.lower() not in spelling:
            raise UsageError(
                f"--scale names {name!r}, which is no variable of the problem", summary.presolved.problem.file
            )
        sizes[spelling.get(name) or spelling[name.lower()]] = size
    return {i: sizes[name] for i, name in enumerate(summary.names) if name in sizes}


def _solve(summary: Summary) -> None:
    search, options = summary.search, summary.search.options
    written: list[Attempt] = []

    def write(attempt: Attempt) -> None:
        if not written or written[-1].lmi is not attempt.lmi:
            write_outputs(summary, attempt)
            written.append(attempt)

    if is_empty(search.model):
        search.raise_bound(Bound.proved(math.inf))
        search.on_step("a bound or a constant constraint cannot hold", None)
    elif options.order or options.no_solve:
        solve_order(
            search, Hierarchy(options.relaxation or "sparse", options.order or search.model.lowest_order), write
        )
    else:
        solve_automatically(search)
    if search.shown is not None:
        write(search.shown)
    if options.export and not any(attempt.lmi for attempt in written):
        search.notes.append("No relaxation was built, so none was exported.")


def _finish(summary: Summary) -> None:
    search, options = summary.search, summary.search.options
    incumbent = search.incumbent
    if search.curve is not None:
        start = np.array([exact.to_float(x[0]) if x else 0.0 for x in search.curve])
        incumbent.points = []
        incumbent.offer(start)
    elif search.closed and not search.complete and search.model.n <= LARGE:
        suspicious = len(incumbent.points) > 1 or options.all_solutions
        search.continuum = search.continuum or (suspicious and incumbent.on_a_continuum())
    search.complete |= search.model.n == 0
    if search.continuum:
        search.notes.append("There appear to be infinitely many optimal points; one of them is given.")
    elif options.all_solutions and incumbent.points and not search.complete:
        search.notes.append("The list of solutions may be incomplete: no rank test or exhaustive search confirmed it.")
    if search.shown is not None and search.shown.substitute:
        search.notes.append("The objective is constant, so the SDP value is the least trace of the moment matrix.")
    if summary.confined:
        inside = summary.result().bound_within_radius
        found = (
            "No point is feasible"
            if search.empty
            else "No bound was found"
            if inside is None
            else f"The bound {inside:.10g} holds"
        )
        search.notes.append(f"{found} within the radius {options.radius:g}; that says nothing of points outside it.")
