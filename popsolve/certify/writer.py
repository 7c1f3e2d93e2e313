"""From a result to a certificate on disk, and a sentence on what it proves."""

from __future__ import annotations

import gzip
import math
import time
from collections.abc import Callable
from dataclasses import replace

from gmpy2 import mpq

from popsolve import effort, watchdog
from popsolve.algebra import exact
from popsolve.algebra.exact import Rational
from popsolve.bounds.branching.interface import Target
from popsolve.bounds.branching.tree import Tree
from popsolve.certify.bounder import ProvingBounder
from popsolve.certify.bounding import Aim
from popsolve.certify.branch import Branch, as_json
from popsolve.certify.witness import with_nodes, witness
from popsolve.context import Context
from popsolve.errors import Contradiction
from popsolve.files import write_atomically
from popsolve.formats.statement import Statement, stated
from popsolve.modelling.problem import Problem
from popsolve.options import Options
from popsolve.result import CertificateInfo, Result
from popsolve.verify.arithmetic import Arithmetic
from popsolve.verify.case import first_case, is_algebraic
from popsolve.verify.fields import MAX_BYTES, MAX_DIGITS, Invalid
from popsolve.verify.proof import FORMAT, restated
from popsolve.verify.rules import Rules
from popsolve.verify.show import decimal

_SHARE = 0.5  # of the gap, by which the certified bound may lie below the best value
_SMALLEST_GAP = 1e-10  # that is aimed at
_NEAR = 1e-5  # it gives up on a relative gap below this,
_STALL_SECONDS = 10.0  # if so much work has not halved it
_DIGITS = 12  # of the bound


def certified(problem: Problem, result: Result, context: Context, report: Callable[[], None]) -> Result:
    """`report` is called as the work moves on. Ctrl-C writes what is proved."""
    options = context.options
    assert options.certificate
    statement, sign, started = stated(problem), 1 if problem.sense == "min" else -1, time.monotonic()
    if refusal := _refusal(statement, result):
        return replace(result, notes=[*result.notes, f"No certificate was written: {refusal}."])
    values = [result.solutions[0].values[v.name] for v in problem.variables] if result.solutions else None
    aim = _aim(statement, result, options, values, context.deadline)
    rules = Rules(Arithmetic(1 << 62), None)
    root, stop = Branch(first_case(statement, rules.arithmetic), rules), result.stop_reason
    bounder = ProvingBounder(root, statement, aim, context)
    root.settle()
    try:
        with effort.metered():
            report()
            bounder.start(options.order)
            _search(bounder, context, report)
    except KeyboardInterrupt as interrupt:
        stop = watchdog.reason(interrupt)
    except Invalid:  # one of the checker's limits: what was proved before still stands
        pass
    if (bound := root.proved()) == -math.inf:
        note = "No certificate was written: no bound could be proved exactly. Finite bounds on all variables help."
        return replace(result, stop_reason=stop, notes=[*result.notes, note])
    _check(statement, result, bound)
    closed = bound >= aim.enough
    bound = aim.enough if bound == math.inf else bound
    text = "infeasible" if bound == math.inf else decimal(sign * bound, _DIGITS, down=sign > 0)
    _write(options.certificate, statement, text, values, list(root.written(bound)))
    info = CertificateInfo(options.certificate, text, closed, time.monotonic() - started)
    return replace(result, stop_reason=stop, certificate=info, notes=[*result.notes, _sentence(info, result)])


def _check(statement: Statement, result: Result, bound: Rational) -> None:
    """The exact bound, for a minimum, against the verified solution."""
    best = result.solutions[0] if result.solutions else None
    value = math.inf if best is None or not best.verified else best.objective * (1 if statement.sense == "min" else -1)
    if math.nextafter(value, math.inf) < bound:
        raise Contradiction(
            f"a verified solution has {value!r} as a minimum, but the certificate proves {float(bound)!r}"
        )


def _refusal(statement: Statement, result: Result) -> str | None:
    if names := sorted({node.function for node in statement.nodes if not is_algebraic(node)}):
        words = {"power": "powers with such exponents", "log of a base": "variable exponents"}
        return f"the checker has no rule for {', '.join(words.get(name, name) for name in names)}"
    if result.stop_reason == "interrupted":
        return "the run was interrupted"
    if result.status != "infeasible" and result.bound is None:
        return "there is no bound to prove"
    return None


def _aim(statement: Statement, result: Result, options: Options, values: list[float] | None, deadline: float) -> Aim:
    sign, value = (
        1 if statement.sense == "min" else -1,
        result.objective if result.status == "optimal" else result.bound,
    )
    room = _SHARE * max(options.gap, _SMALLEST_GAP) * max(1.0, abs(value or 0.0))
    enough: Rational = math.inf
    if value is not None:
        digits = 2 - math.floor(math.log10(room / max(1.0, abs(value))))
        enough = mpq(decimal(mpq(sign * value - room), digits, down=True))
    hint = exact.to_floats(with_nodes(statement, exact.rationals(values or [0.0] * len(statement.variables))))
    return Aim(enough, room / 20, deadline, [*hint.clip(-1e100, 1e100).tolist(), 0.0])


def _search(bounder: ProvingBounder, context: Context, report: Callable[[], None]) -> None:
    aim, tree, gap, halved = bounder.aim, Tree(bounder), math.inf, 0.0
    while not (tree.is_stalled or bounder.is_closed(bounder.top) or bounder.bytes > MAX_BYTES // 2):
        if context.remaining <= 0:
            return
        report()
        if not bounder.retry_top():
            tree.step(Target(math.inf, context))
        if aim.enough < math.inf and math.isfinite(bound := max(tree.least, exact.to_float(bounder.top.reached))):
            now = (float(aim.enough) - bound) / max(1.0, abs(float(aim.enough)))
            gap, halved = (now, effort.spent()) if now < gap / 2 else (gap, halved)
            if now < _NEAR and effort.spent() > halved + _STALL_SECONDS:
                return


def _write(path: str, statement: Statement, bound: str, values: list[float] | None, steps: list[str]) -> None:
    try:
        point = values and witness(statement, values, Arithmetic(1 << 62))
    except Invalid:
        point = None
    texts = list(map(str, point)) if point and all(len(str(x)) <= MAX_DIGITS for x in point) else None
    head = {"format": FORMAT, "sense": statement.sense, "bound": bound, "point": texts, "problem": restated(statement)}
    members = [f"{as_json(key)}: {as_json(value)}" for key, value in head.items()]
    data = ("{" + ",\n".join([*members, '"steps": [\n' + ",\n".join(steps)]) + "\n]}\n").encode()
    write_atomically(path, gzip.compress(data, 3, mtime=0) if path.lower().endswith(".gz") else data)


def _sentence(info: CertificateInfo, result: Result) -> str:
    side = "upper" if result.sense == "max" else "lower"
    if info.bound == "infeasible":
        return f"The certificate {info.file} proves that no point is feasible."
    if info.complete:
        return f"The certificate {info.file} proves the {side} bound {info.bound}."
    return f"The certificate {info.file} proves only a weaker claim, the {side} bound {info.bound}; more time may help."
