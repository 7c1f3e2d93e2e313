"""One problem, from presolve to its Result."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from popsolve import effort, watchdog
from popsolve.algebra import exact
from popsolve.bounds import trivial
from popsolve.bounds.sos.attempt import Attempt
from popsolve.collector import paused
from popsolve.context import Context
from popsolve.errors import UsageError
from popsolve.files import write_atomically
from popsolve.modelling.problem import Problem
from popsolve.options import AUTOMATIC_TIME_LIMIT, Options
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.substitute import is_empty
from popsolve.result import Progress, Result, Seconds, StopReason
from popsolve.sdp import engines, threads
from popsolve.search import forms
from popsolve.search.duality import Duality
from popsolve.search.notes import add_notes
from popsolve.search.outputs import write_outputs
from popsolve.search.radius import confine
from popsolve.search.scheduler import Scheduler
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search
from popsolve.search.strategies import AUTOMATIC, ONE_ORDER, OPENING
from popsolve.search.summary import Summary, first_result
from popsolve.search.trial import debug_solution

_REFRAMINGS = 3  # of the origin, at most
_SOLVING_SHARE = 0.5  # of the time, where a certificate is to follow
_PROVING_SHARE = 0.9  # of the time that is left then; the rest is for writing it


def run(problem: Problem, options: Options, progress: Progress | None = None) -> Result:
    """Presolve, let the scheduler run the moves of the chosen mode, and state what is then known."""
    started = time.monotonic()
    engines.require(options.solver)
    large = len(problem.variables) > LARGE
    with effort.metered(), threads.managed(options.threads) as cores, np.errstate(all="ignore"), paused(large):
        context, begun = Context(options, started, cores), list[Summary]()
        progress = None if progress is None else _uninterrupted(progress)

        first = first_result(problem, options)  # its bound takes a while, and must not be left to the end

        def solve() -> StopReason:
            with context.timing("build"):
                begun.append(_begin(problem, context, progress))
            with context.share(_SOLVING_SHARE if options.certificate else 1.0):
                _solve(begun[0])
                return _stop_reason(begun[0].search)

        try:
            stop = watchdog.watched(solve, context.deadline, options.memory_limit)
        except (KeyboardInterrupt, MemoryError) as interrupt:
            stop = watchdog.reason(interrupt)
        finally:
            context.close()
            if options.solver_log and options.solver_log != "-":
                write_atomically(options.solver_log, "".join(line + "\n" for line in context.log))
        if not begun:
            return replace(first, stop_reason=stop, seconds=Seconds(total=context.elapsed))
        add_notes(summary := begun[0])
        result, shown = summary.result(stop), summary.search.journal.shown
        if options.certificate:
            result = _certified(problem, result, context, progress)
    return replace(result, _duality=Duality(summary.shown_form, shown)) if shown and shown.moments else result


def _uninterrupted(progress: Progress) -> Progress:
    return lambda activity, result: watchdog.uninterrupted(progress, activity, result)


def _certified(problem: Problem, result: Result, context: Context, progress: Progress | None) -> Result:
    from popsolve.certify.writer import certified

    unproved = replace(result, notes=[*result.notes, "No certificate was written: the run ended before that."])

    def report() -> None:
        if progress is not None:
            progress("proving the bound for the certificate", unproved)

    left = AUTOMATIC_TIME_LIMIT if context.remaining == math.inf else context.remaining
    context.deadline = time.monotonic() + _PROVING_SHARE * left
    try:
        proving = partial(certified, problem, result, context, report)
        result = watchdog.watched(proving, time.monotonic() + left, context.options.memory_limit)
    except (KeyboardInterrupt, MemoryError) as interrupt:
        return replace(unproved, stop_reason=watchdog.reason(interrupt))
    finally:
        context.close()
    return replace(result, seconds=replace(result.seconds, total=context.elapsed))


def _begin(problem: Problem, context: Context, progress: Progress | None) -> Summary:
    options = context.options
    form = forms.expanded_form(problem, options, debug_solution(problem, options))
    _check_order(form, options)
    if options.radius and not is_empty(form.model):
        form = confine(form, options.radius)
    summary = Summary(Search(form.model, context, form.start(), form))
    summary.search.sizes, journal = _sizes(summary, options.scale), summary.search.journal
    journal.on_step = summary.record
    if progress is not None:
        activities = ["presolve"]

        def report(activity: str | None) -> None:
            activities[0] = activity or activities[0]
            progress(activities[0], summary.result("interrupted"))

        journal.on_start = report
    return summary


def _solve(summary: Summary) -> None:
    options, journal = summary.search.options, summary.search.journal
    written: list[Attempt] = []

    def write(attempt: Attempt) -> None:
        if not written or written[-1].lmi is not attempt.lmi:
            write_outputs(summary, attempt)
            written.append(attempt)

    journal.on_built = write
    if not is_empty(summary.search.model):
        _open(summary)
    search = summary.search
    contradicted = summary.presolved.contradiction and not (search.known.points or search.known.fallback)
    if is_empty(search.model) or contradicted:
        search.known.accept(trivial.of_presolve(summary.presolved))
        journal.on_step("a bound or a constant constraint cannot hold", None)
    else:
        Scheduler(search, ONE_ORDER if options.order or options.no_solve else AUTOMATIC).run()
    if journal.shown is not None and journal.shown_form is None:
        write(journal.shown)
    if options.export and not any(attempt.lmi for attempt in written):
        journal.notes.append("No relaxation was built, so none was exported.")


def _open(summary: Summary) -> None:
    """The first points show whether the origin is far from all that matters. If so, the search starts again nearer."""
    Scheduler(summary.search, OPENING).run()
    for _ in range(_REFRAMINGS):
        old = summary.search
        if old.done or (form := forms.recentred(old)) is None:
            return
        assert old.form is not None
        start = form.locate(old.form.restore(exact.rationals(old.point.tolist()))) if old.known.points else None
        new = Search(form.model, old.context, form.start() if start is None else exact.to_floats(start), form)
        forms.carry_points(old, new)
        new.journal, summary.search = old.journal, new
        Scheduler(new, OPENING).run()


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


def _stop_reason(search: Search) -> StopReason:
    """Why the work ended, if the answer is not complete."""
    shown = search.journal.shown
    status = shown.solution.status if search.options.order and shown and shown.solution else None
    if search.context.remaining <= 0 or status == "time_limit":
        return "time_limit"
    return "numerical" if status == "stalled" else search.journal.stop or "order_reached"
