"""Read and solve one job. Only workers import this, since it loads the numerical libraries."""

from __future__ import annotations

import time
from dataclasses import replace

from popsolve.batch.job import Job
from popsolve.result import Progress, Result
from popsolve.search.run import run


def attempt(job: Job, progress: Progress) -> Result:
    started = time.monotonic()
    problem = job.read()
    reading = time.monotonic() - started

    def with_reading(result: Result) -> Result:
        return replace(result, seconds=replace(result.seconds, read=reading, total=result.seconds.total + reading))

    known = with_reading(replace(job.blank(), sense=problem.sense, size=problem.size))
    if (bound := problem._crude_bound) is not None and not job.options.no_solve:
        known = replace(known, status="bound_only", bound=bound, verified=True)
    options = job.options
    left = options.seconds - reading
    if left <= 0:
        return replace(known, stop_reason="time_limit")
    if left < options.seconds:
        options = replace(options, time_limit=left)
    progress("presolve", known)
    return with_reading(run(problem, options, lambda activity, best: progress(activity, with_reading(best))))
