"""`popsolve FILE...`"""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields
from typing import TYPE_CHECKING

from popsolve.batch.inputs import find_jobs, is_batch
from popsolve.batch.job import Job
from popsolve.cli.destinations import check_destinations, with_own_files
from popsolve.cli.flags import BASELINE_RULES, solve_flags
from popsolve.cli.parser import Parser
from popsolve.cli.publish import publish
from popsolve.cli.session import Session
from popsolve.cli.status import BAD_INPUT, exit_status
from popsolve.errors import UsageError
from popsolve.options import Options

if TYPE_CHECKING:
    from popsolve.batch.baseline import Baseline

_USAGE = """popsolve FILE...|DIR... [options]    solve; several files or a directory make a batch; - is stdin
       popsolve check FILE...|DIR...        read and describe; with --point, test a point
       popsolve generate NAME N [-o FILE]   write a test problem
       popsolve verify FILE CERTIFICATE     check a proof that --certificate wrote
       popsolve STUB -AMPL [key=value...]   as a solver for AMPL, Pyomo and JuMP
       popsolve --version"""
_EPILOG = """exit status: 0 every problem got an answer, 1 a regression or an internal failure,
2 bad usage or an unreadable input, 130 interrupted"""


def run(argv: list[str]) -> int:
    arguments = read_arguments(argv)
    options = Options(**{option.name: getattr(arguments, option.name) for option in fields(Options)})
    jobs = with_own_files(find_jobs(arguments.words, options, arguments.format), arguments)
    check_destinations(jobs, arguments)
    baseline = _baseline(jobs, arguments) if arguments.baseline else None
    session = Session(jobs, arguments)
    with session.catching_signals():
        summary = session.run()
        if baseline:
            summary = baseline.judge(summary)
        written = publish(summary, jobs, arguments)
    kinds = [r.error.kind for r in summary.results if r.error and r.file not in summary.excused]
    return session.cut_short or exit_status(kinds, bool(summary.regressions)) or (0 if written else BAD_INPUT)


def read_arguments(argv: list[str]) -> Namespace:
    description = "Find the global optimum of a problem (.gms, .pop, .nl, .lp, .pip, .phc, .mc), with proof."
    parser = Parser("popsolve", _USAGE, description, _EPILOG)
    for title, flags in solve_flags().items():
        parser.add_flags(title, flags)
    arguments = parser.read(argv)
    if not arguments.words:
        parser.error("name a problem file or a directory, as in `popsolve example1.gms`")
    if arguments.resume and not arguments.save:
        raise UsageError("--resume needs --save FILE, the run to go on with")
    for flag in BASELINE_RULES:
        value = getattr(arguments, flag.name[2:].replace("-", "_"))
        if value is not None and value is not False and not arguments.baseline:
            raise UsageError(f"{flag.name} needs --baseline FILE")
    arguments.batch = is_batch(arguments.words)
    arguments.screen_level, arguments.file_level = arguments.print_level or (2, 3)
    return arguments


def _baseline(jobs: list[Job], arguments: Namespace) -> Baseline:
    from popsolve.batch.baseline import Baseline
    from popsolve.batch.compare import Rules

    tolerance = Rules.tolerance if arguments.baseline_tolerance is None else arguments.baseline_tolerance
    rules = Rules(tolerance, arguments.max_slowdown, arguments.allow_missing, arguments.allow_open)
    return Baseline(arguments.baseline, [job.file for job in jobs], rules)
