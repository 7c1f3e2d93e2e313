"""How one result differs from what the baseline expects."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from popsolve.batch.expected import Expected
from popsolve.report.summary import Difference
from popsolve.report.words import number, status_words
from popsolve.result import Result

Finding = tuple[Literal["regression", "improvement", "change"], str, str, str]

TIME_SLACK = 1.0  # seconds; small problems vary by more than any factor

_RANK = {"error": 0, "unknown": 1, "bound_only": 2, "feasible": 3, "optimal": 4, "infeasible": 4, "unbounded": 4}


@dataclass(frozen=True)
class Rules:
    """`tolerance` is relative to max(1, |value|)."""

    tolerance: float = 1e-4
    max_slowdown: float | None = None
    allow_missing: bool = False
    allow_open: bool = False


def fails_as_before(old: Expected, new: Result) -> bool:
    return new.error is not None and new.error.kind == old.error != "internal"


def compare(old: Expected, new: Result, rules: Rules) -> list[Difference]:
    if new.stop_reason == "interrupted" or fails_as_before(old, new):
        return []
    if new.error:
        before = f"error ({old.error})" if old.error else _words(old.status)
        findings: list[Finding] = [("regression", "could not be solved", before, status_words(new))]
        if old.error:
            what = "fails again" if old.error == new.error.kind else "fails in another way"
            findings = [("regression", what, before, f"error ({new.error.kind})")]
    else:
        findings = list(_contradictions(old, new, rules))[:1] or [*_status(old, new, rules), *_values(old, new, rules)]
        findings += _time(old, new, rules)
    return [Difference(new.file or new.problem, *finding) for finding in findings]


def _contradictions(old: Expected, new: Result, rules: Rules) -> Iterator[Finding]:
    """Both cannot be right, whatever else is allowed."""
    if old.sense and new.sense and old.sense != new.sense:
        yield "regression", "the sense changed", old.sense, new.sense
    for one, other in ((old, new), (new, old)):
        has_point = other.objective is not None or other.status in ("optimal", "feasible", "unbounded")
        has_bound = other.bound is not None or other.status == "optimal"
        if (one.status == "infeasible" and has_point) or (one.status == "unbounded" and has_bound):
            yield "regression", "contradicts the baseline", _words(old.status), status_words(new)
    optimum = old.objective if old.status == "optimal" else None
    # An optimum that was accepted at a wide --gap is only known to within that gap.
    width = (old.run.gap or 0.0) if old.run else 0.0
    if optimum is not None and new.status == "optimal":
        if abs(_excess(new, new.objective, optimum)) > rules.tolerance + max(width, new.gap or 0.0):
            yield "regression", "the optimal value moved", number(optimum), number(new.objective)
    elif _excess(new, new.objective, optimum) < -rules.tolerance - width:
        yield "regression", "a point beats the known optimum", number(optimum), number(new.objective)
    if _excess(new, new.bound, old.objective) > rules.tolerance:
        known = "point" if optimum is None else "optimum"
        yield "regression", f"the bound passes the known {known}", number(old.objective), number(new.bound)
    if _excess(new, new.objective, old.bound) < -rules.tolerance:
        yield "regression", "a point beats the baseline's bound", number(old.bound), number(new.objective)


def _status(old: Expected, new: Result, rules: Rules) -> Iterator[Finding]:
    if old.status is None or _RANK[old.status] == _RANK[new.status]:
        if old.run and old.run.verified != new.verified and None not in (old.bound, new.bound):
            before, after = ("numerical", "verified") if new.verified else ("verified", "numerical")
            yield "improvement" if new.verified else "change", "the bound's proof", before, after
    elif _RANK[new.status] > _RANK[old.status]:
        yield "improvement", "the status is better", _words(old.status), status_words(new)
    else:
        yield _worse(rules), "the status is worse", _words(old.status), status_words(new)


def _values(old: Expected, new: Result, rules: Rules) -> Iterator[Finding]:
    if old.status is None:
        if _excess(new, new.objective, old.objective) < -rules.tolerance:
            yield "improvement", "the best point is better", number(old.objective), number(new.objective)
        return
    if max(_RANK[old.status], _RANK[new.status]) == _RANK["optimal"]:
        return
    if old.bound is not None and new.bound is None:
        yield _worse(rules), "the bound is lost", number(old.bound), "-"
    if old.bound is None and new.bound is not None and old.status == new.status:
        yield "improvement", "there is a bound", "-", number(new.bound)
    noise = 0.0
    if old.run and old.run.stop_reason == new.stop_reason == "time_limit":
        # How far a run gets in a given time varies, and time alone fails no run: the gap may double.
        noise = 1.0 if old.run.gap is None else old.run.gap
    for what, before, after, sign in (
        ("the bound is {}", old.bound, new.bound, -1),
        ("the best point is {}", old.objective, new.objective, 1),
    ):
        loss = sign * _excess(new, after, before)
        if loss < -rules.tolerance:
            yield "improvement", what.format("better"), number(before), number(after)
        elif loss > rules.tolerance:
            scale = max(1.0, abs(old.objective or before or 0.0)) / max(1.0, abs(before or 0.0))
            kind = _worse(rules) if loss > rules.tolerance + noise * scale else "change"
            yield kind, what.format("weaker" if sign < 0 else "worse"), number(before), number(after)


def _time(old: Expected, new: Result, rules: Rules) -> Iterator[Finding]:
    if old.run and rules.max_slowdown and new.seconds.total > rules.max_slowdown * old.run.seconds.total + TIME_SLACK:
        yield "regression", "slower", f"{old.run.seconds.total:.2f} s", f"{new.seconds.total:.2f} s"


def _excess(new: Result, value: float | None, reference: float | None) -> float:
    """How far the value lies above the reference when minimising, or below it when maximising; 0 without both."""
    if value is None or reference is None:
        return 0.0
    return (-1 if new.sense == "max" else 1) * (value - reference) / max(1.0, abs(reference))


def _worse(rules: Rules) -> Literal["regression", "change"]:
    return "change" if rules.allow_open else "regression"


def _words(status: str | None) -> str:
    return (status or "-").replace("_", " ")
