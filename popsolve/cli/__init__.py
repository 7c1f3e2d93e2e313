"""Arguments in, exit status out."""

import sys


def main(argv: list[str] | None = None) -> int:
    try:
        # Every import waits until it is needed: start-up is most of a small run.
        from popsolve.cli.dispatch import dispatch

        return dispatch(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return 130
