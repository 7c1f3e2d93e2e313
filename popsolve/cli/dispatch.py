"""Pick the command, and turn whatever it raises into a message and an exit status."""

from importlib import import_module

from popsolve.cli import streams
from popsolve.errors import Error
from popsolve.version import VERSION

_OTHER_WORKERS = ("--jobs", "--scheduler", "--help", "-h")  # these flags have no use for the usual one


def dispatch(argv: list[str]) -> int:
    streams.prepare()
    flags = argv[: argv.index("--")] if "--" in argv else argv
    command = argv[0] if argv[:1] in (["check"], ["generate"], ["verify"]) else None
    try:
        if "--version" in flags or argv == ["-v"]:
            streams.out(f"popsolve {VERSION}\n")
            return 0
        if "-AMPL" in flags:
            return import_module("popsolve.cli.ampl").run(argv)
        return import_module(f"popsolve.cli.{command}").run(argv[1:]) if command else _solve(argv, flags)
    except SystemExit:  # --help
        return 0
    except Exception as error:
        return _fail(error, "--json" in flags)


def _solve(argv: list[str], flags: list[str]) -> int:
    from contextlib import nullcontext

    from popsolve.batch import SOLVER
    from popsolve.workers.process import head_start

    alone = argv and not any(flag.startswith(_OTHER_WORKERS) for flag in flags)
    with head_start(SOLVER, one_thread=False) if alone else nullcontext():
        return int(import_module("popsolve.cli.solve").run(argv))


def _fail(cause: Exception, as_json: bool) -> int:
    import contextlib

    from popsolve.cli.status import exit_status
    from popsolve.errors import internal
    from popsolve.report.diagnostic import diagnostic
    from popsolve.result import ErrorInfo, Result

    error = cause if isinstance(cause, Error) else internal(cause)
    streams.err(diagnostic(ErrorInfo.of(error), error.file))
    if as_json:
        with contextlib.suppress(Error):
            streams.out_json(Result.failure("", error.file, error).to_dict() | {"problem": None})
    return exit_status([error.kind])
