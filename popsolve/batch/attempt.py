"""Read and solve one job. Only workers import this, since it loads the numerical libraries."""

from __future__ import annotations

import time
from dataclasses import replace

from popsolve.batch.job import Job
from popsolve.result import Progress, Result
from popsolve.search.run import run
from popsolve.search.summary import first_result


def attempt(job: Job, progress: Progress) -> Result:
    started = time.monotonic()
    problem = job.read()
    reading = time.monotonic() - started

    def with_reading(result: Result) -> Result:
        seconds = replace(result.seconds, read=reading, total=result.seconds.total + reading)
        return replace(result, seconds=seconds, _duality=None)  # the SDP stays in this process

    known = with_reading(first_result(problem, job.options))
    options = job.options
    left = options.seconds - reading
    if left <= 0:
        return replace(known, stop_reason="time_limit")
    if left < options.seconds:
        options = replace(options, time_limit=left)
    progress("presolve", known)
    return with_reading(run(problem, options, lambda activity, best: progress(activity, with_reading(best))))
