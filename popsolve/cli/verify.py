"""`popsolve verify`: check a certificate against a problem."""

from __future__ import annotations

import contextlib
import sys
import time
from typing import Any

from popsolve import formats
from popsolve.algebra import constants
from popsolve.cli import streams
from popsolve.cli.flags import FORMAT
from popsolve.cli.parser import Flag, Parser
from popsolve.cli.status import FAILED
from popsolve.errors import Error, FileError, ParseError
from popsolve.formats.statement import Statement, differs_by_rounding, stated
from popsolve.report.words import printable
from popsolve.verify import fields, show
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.case import Case
from popsolve.verify.proof import BASE_WORK, Proved, check
from popsolve.version import SCHEMA, VERSION

_FLAGS = [
    Flag("--show", None, "print the identity behind a proof by one relaxation"),
    FORMAT,
    Flag("--json", None, "print only JSON"),
]
_OBJECTIVE_DIGITS = 12  # significant, that are shown
_BOUND_DIGITS = 16  # significant, that are shown
_RIGHT_DIGITS = 17  # of an irrational constant
_DIGITS_OF_DOUBLES = 15  # the same where it was rounded to a double
_PROGRESS_DELAY = 1.0  # seconds before progress shows
_REFRESH_INTERVAL = 0.2  # seconds between its updates
_LONGEST_SHOWN = 300_000  # bytes of a certificate whose identity is shown


class _Watch:
    """Shows progress on a terminal, and remembers the sums that end branches."""

    def __init__(self, certificate: Any, keep: bool) -> None:
        self.endings: list[tuple[Any, Case] | None] = []
        self._last: tuple[Any, Case] | None = None
        self._certificate, self._keep = certificate, keep
        self._shown = False  # whether progress is on the screen
        self._split = False  # whether the last step was a split
        self._due = time.monotonic() + _PROGRESS_DELAY if sys.stderr.isatty() else float("inf")

    def __call__(self, position: int, step: Any, case: Case) -> None:
        if time.monotonic() > self._due:
            self._due, self._shown = time.monotonic() + _REFRESH_INTERVAL, True
            streams.err(f"\rchecking step {position:,} of {len(self._certificate['steps']):,}")
        if self._keep and isinstance(step, list):
            rule, shaved = step[:1], self._split
            self._split = rule == ["split"]
            if step[:3] == ["bound", len(case.lower) - 1, ">="] or (rule == ["empty"] and not shaved):
                self._last = step, case.copy()
            if rule in (["close"], ["empty"]) and not shaved:  # a side that ends at once only tightens the box
                own = self._last and (rule == ["empty"] or fields.number(self._last[0][3]) == case.lower[-1])
                self.endings.append(self._last if own else None)
                self._last = None

    def clear(self) -> None:
        if self._shown:
            streams.err("\r\x1b[K")


def run(argv: list[str]) -> int:
    description = "Check the certificate of `popsolve FILE --certificate CERTIFICATE`, in exact arithmetic."
    epilog = "exit status: 0 the claim is proved, 1 it is not, 2 bad usage or an unreadable file"
    parser = Parser("popsolve verify", "popsolve verify FILE CERTIFICATE [options]", description, epilog)
    parser.add_flags("verify", _FLAGS)
    arguments = parser.read(argv)
    if len(arguments.words) != 2:
        parser.error("name a problem file and its certificate")
    file, path = arguments.words
    problem = formats.read(file, arguments.format)
    for warning in problem.warnings:
        streams.warn(f"warning: {printable(file)}: {printable(warning)}")
    statement = stated(problem)
    certificate, length = _load(path)
    watch = _Watch(certificate, arguments.show and length <= _LONGEST_SHOWN)
    record = {"schema": SCHEMA, "version": VERSION, "file": file, "certificate": path, "sense": statement.sense}
    try:
        statement, proved, digits = _checked(statement, certificate, watch, (file, arguments.format))
    except fields.Invalid as fault:
        watch.clear()
        streams.err(f"{printable(path)}: not proved: {printable(str(fault))}\n")
        if arguments.json:
            streams.out_json(record | {"proved": False, "bound": None, "objective": None, "fault": str(fault)})
        return FAILED
    watch.clear()
    if arguments.json:
        objective = None if proved.objective is None else str(proved.objective)
        streams.out_json(
            record | {"proved": True, "bound": certificate["bound"], "objective": objective, "fault": None}
        )
    else:
        streams.out(_verdict(statement, proved, digits) + (_shown(statement, watch) if arguments.show else ""))
    return 0


def _checked(
    statement: Statement, certificate: Any, watch: _Watch, source: tuple[str, str | None]
) -> tuple[Statement, Proved, int]:
    """With the statement that was checked, and the digits to which its constants are right.

    Earlier releases rounded irrational constants to doubles, and their certificates speak of those numbers.
    """
    try:
        return statement, check(statement, certificate, watch), _RIGHT_DIGITS
    except fields.Invalid:
        if statement.rounded:
            with contextlib.suppress(fields.Invalid, Error), constants.as_doubles():
                earlier = stated(formats.read(*source))._replace(rounded=True)
                if differs_by_rounding(statement, earlier):
                    watch.endings.clear()
                    return earlier, check(earlier, certificate, watch), _DIGITS_OF_DOUBLES
        raise


def _load(path: str) -> tuple[Any, int]:
    try:
        return fields.load(path)
    except fields.Unreadable as fault:
        raise ParseError(str(fault), path) from None
    except OSError as error:
        raise FileError(f"cannot read the file: {error.strerror}", path) from None


def _verdict(statement: Statement, proved: Proved, digits: int) -> str:
    low = statement.sense == "min"
    extreme = "minimum" if low else "maximum"
    if proved.bound is None:
        lines = ["Proved: the problem is infeasible."]
    else:
        bound = show.decimal(proved.bound, _BOUND_DIGITS, down=low)
        lines = [f"Proved: the {extreme} is at {'least' if low else 'most'} {bound}"]
        if proved.objective is not None:
            ends = [bound, show.decimal(proved.objective, _OBJECTIVE_DIGITS, down=not low)][:: 1 if low else -1]
            lines.append(f"The certificate's point is exactly feasible, so the {extreme} lies in\n[{', '.join(ends)}]")
        else:
            lines.append("The certificate has no exactly feasible point, so this is a bound only.")
    if statement.rounded:
        lines.append(f"The problem's irrational constants were read as fractions, right to {digits} digits.")
    lines.append(f"Checked {proved.steps:,} step{'s' * (proved.steps != 1)} in exact rational arithmetic.")
    return "\n".join(lines) + "\n"


def _shown(statement: Statement, watch: _Watch) -> str:
    if len(watch.endings) != 1 or watch.endings[0] is None:
        return "\nThere is no single identity to show: this proof is long, or has several branches.\n"
    step, case = watch.endings[0]
    try:
        text = show.identity(statement, step, case, Arithmetic(BASE_WORK))
    except fields.Invalid:
        return "\nThe identity is too large to show.\n"
    left = "The left side is the objective less its bound" + (", both negated." if statement.sense == "max" else ".")
    lines = [
        left if step[0] == "bound" else "No point can meet this identity: its right side is above 0.",
        "Each term on the right but the last is a product of squares and of constraints or",
        "bounds that are >= 0, or a multiple of an equation. The last is >= 0 term by term",
        "on the box. Earlier steps derive any bound that the problem does not state.",
    ]
    return "\n" + "\n".join(f"# {line}" for line in lines) + "\n" + "\n".join(map(printable, text.split("\n"))) + "\n"
