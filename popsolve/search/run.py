"""One problem, from presolve to its Result."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.collector import paused
from popsolve.errors import UsageError
from popsolve.files import write_atomically
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.presolve.reduce import Presolved, presolve
from popsolve.presolve.substitute import is_empty
from popsolve.prove.evidence import Bound
from popsolve.prove.feasibility import as_solution
from popsolve.result import Progress, Result, Solution, StopReason
from popsolve.sdp import engines, threads
from popsolve.search.attempt import Attempt
from popsolve.search.context import Context
from popsolve.search.duality import Duality
from popsolve.search.outputs import write_outputs
from popsolve.search.radius import confine
from popsolve.search.scheduler import Scheduler
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search
from popsolve.search.strategies import AUTOMATIC, ONE_ORDER
from popsolve.search.summary import Summary


def run(problem: Problem, options: Options, progress: Progress | None = None) -> Result:
    """Presolve, let the scheduler run the moves of the chosen mode, and state what is then known."""
    started = time.monotonic()
    engines.require(options.solver)
    with threads.managed(), np.errstate(all="ignore"), paused(len(problem.variables) > LARGE):
        context = Context(options, started)
        with context.timing("build"):
            summary = _begin(problem, context)
        journal = summary.search.journal
        journal.on_step = summary.record
        if progress is not None:
            journal.on_start = lambda activity: progress(activity, summary.result("interrupted"))
        try:
            _solve(summary)
        finally:
            if options.solver_log and options.solver_log != "-":
                write_atomically(options.solver_log, "".join(line + "\n" for line in context.log))
        _add_notes(summary)
        result, shown = summary.result(_stop_reason(summary.search)), journal.shown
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
    search, options, journal = summary.search, summary.search.options, summary.search.journal
    written: list[Attempt] = []

    def write(attempt: Attempt) -> None:
        if not written or written[-1].lmi is not attempt.lmi:
            write_outputs(summary, attempt)
            written.append(attempt)

    journal.on_built = write
    if is_empty(search.model):
        search.known.accept_bound(Bound.proved(math.inf))
        journal.on_step("a bound or a constant constraint cannot hold", None)
    else:
        Scheduler(search, ONE_ORDER if options.order or options.no_solve else AUTOMATIC).run()
    if journal.shown is not None:
        write(journal.shown)
    if options.export and not any(attempt.lmi for attempt in written):
        journal.notes.append("No relaxation was built, so none was exported.")


def _stop_reason(search: Search) -> StopReason:
    """Why the work ended, if the answer is not complete."""
    shown = search.journal.shown
    status = shown.solution.status if search.options.order and shown and shown.solution else None
    if search.context.remaining <= 0 or status == "time_limit":
        return "time_limit"
    return "numerical" if status == "stalled" else search.journal.stop or "order_reached"


def _add_notes(summary: Summary) -> None:
    known, options, journal = summary.search.known, summary.search.options, summary.search.journal
    if journal.continuum:
        journal.notes.append("There appear to be infinitely many optimal points; one of them is given.")
    elif options.all_solutions and known.points and not known.complete:
        journal.notes.append("The list of solutions may be incomplete: no rank test or exhaustive search confirmed it.")
    if journal.shown is not None and journal.shown.substitute:
        journal.notes.append("The objective is constant, so the SDP value is the least trace of the moment matrix.")
    if summary.confined:
        inside = summary.result().bound_within_radius
        found = (
            "No point is feasible"
            if known.empty
            else "No bound was found"
            if inside is None
            else f"The bound {inside:.10g} holds"
        )
        journal.notes.append(f"{found} within the radius {options.radius:g}; that says nothing of points outside it.")
