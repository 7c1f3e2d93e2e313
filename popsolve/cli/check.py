"""`popsolve check`: read and describe, without solving."""

from __future__ import annotations

import math
import sys
from dataclasses import asdict
from typing import Any

from popsolve.batch.inputs import find_jobs, is_batch
from popsolve.batch.job import Job
from popsolve.cli import streams
from popsolve.cli.flags import FORMAT, at_least, file_name
from popsolve.cli.parser import Flag, Parser
from popsolve.cli.status import exit_status
from popsolve.errors import Error, UsageError, internal
from popsolve.formats import as_understood, format_of
from popsolve.formats.point import in_order, read_point
from popsolve.options import Options
from popsolve.report.diagnostic import diagnostic
from popsolve.report.words import printable
from popsolve.result import ErrorInfo
from popsolve.search.describe import describe
from popsolve.search.trial import Trial, try_point
from popsolve.version import SCHEMA, VERSION

_FLAGS = [
    Flag("--point", "POINT.json", 'give the objective and the violations at {"x1": 0.5, ...}', "", file_name),
    Flag("--feasibility-tolerance", "T", "for each row, relative to its own size", "1e-06", at_least(float, 0)),
    FORMAT,
    Flag("--json", None, "print only JSON, one line for each problem"),
]
_ABOUT_PROBLEM = ("sense", "size", "lowest_order", "cliques", "unbounded", "functions", "variables", "notes", "text")
_ABOUT_POINT = ("objective", "violation", "absolute_violation", "feasible", "verified", "violations")


def run(argv: list[str]) -> int:
    description = "Read problems and describe them, without solving."
    parser = Parser("popsolve check", "popsolve check FILE...|DIR... [options]", description)
    parser.add_flags("check", _FLAGS)
    arguments = parser.read(argv)
    if not arguments.words:
        parser.error("name a problem file or a directory")
    batch = is_batch(arguments.words)
    if arguments.point and batch:
        raise UsageError("--point goes with one problem file")
    point = read_point(arguments.point) if arguments.point else None
    records = []
    for job in find_jobs(
        arguments.words, Options(feasibility_tolerance=arguments.feasibility_tolerance), arguments.format
    ):
        records.append(record := _examine(job, point))
        for warning in record["notes"] or ():
            streams.warn(f"warning: {printable(job.file)}: {printable(warning)}")
        if record["error"] and not batch:
            streams.err(diagnostic(ErrorInfo(**record["error"]), job.file))
        if arguments.json and not streams.out_json(record):
            break
    if not arguments.json and (batch or not records[0]["error"]):
        from popsolve.report.canvas import Canvas
        from popsolve.report.description import draw_description, draw_descriptions

        canvas = Canvas(sys.stdout)
        if batch:
            draw_descriptions(canvas, records)
        else:
            draw_description(canvas, records[0])
        streams.out(canvas.text())
    return exit_status(record["error"]["kind"] for record in records if record["error"])


def _examine(job: Job, point: dict[str, float] | None) -> dict[str, Any]:
    """The JSON of one file."""
    record: dict[str, Any] = {"schema": SCHEMA, "version": VERSION, "problem": job.name, "file": job.file}
    record |= dict.fromkeys((*_ABOUT_PROBLEM, *(_ABOUT_POINT if point is not None else ()), "error"))
    try:
        problem = job.read()
        about = describe(problem)
        record |= {"sense": problem.sense, "size": asdict(problem.size), "lowest_order": about.lowest_order}
        record |= {"cliques": about.cliques, "unbounded": about.unbounded, "functions": problem.functions}
        record |= {"variables": [v.name for v in problem.variables], "notes": list(problem.warnings)}
        record["text"] = as_understood(problem)
        if point is not None:
            values = in_order(problem, point, ignore_case=(job.format or format_of(job.file)) == "gms")
            record |= _at_point(try_point(problem, values, job.options))
    except Exception as error:
        record["error"] = asdict(ErrorInfo.of(error if isinstance(error, Error) else internal(error)))
    return record


def _at_point(test: Trial) -> dict[str, Any]:
    def finite(value: float) -> float | None:
        return value + 0.0 if math.isfinite(value) else None

    return {
        "objective": finite(test.objective),
        "violation": finite(max((v.scaled for v in test.violations), default=0.0)),
        "absolute_violation": finite(max((v.absolute for v in test.violations), default=0.0)),
        "feasible": test.feasible,
        "verified": test.verified,
        "violations": [
            {"name": v.name, "absolute": finite(v.absolute), "scaled": finite(v.scaled)} for v in test.violations
        ],
    }
