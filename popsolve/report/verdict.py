"""What a result means, and what to try next, in sentences."""

from __future__ import annotations

from popsolve.options import AUTOMATIC_TIME_LIMIT
from popsolve.report.words import is_numerical, number, small
from popsolve.result import Result

_TIME_FACTOR = 4  # on the time limit, in the advice to allow more
_ACCEPTABLE_GAP = 1e-3  # relative; the advice is to accept a gap up to this
_GAP_FACTOR = 1.5  # on that gap, so that it is still covered when rounded to one digit

_STOPS = {
    "time_limit": "The time limit ended the run.",
    "memory_limit": "The memory limit ended the run.",
    "numerical": "Numerical trouble ended the run.",
    "interrupted": "The run was interrupted: this is the best result so far.",
}


def verdict(result: Result) -> tuple[str, list[str]]:
    """A headline, and the sentences that back it."""
    headline, sentences = _claim(result)
    if is_numerical(result) or (result.solutions and not result.solutions[0].verified and not result.verified):
        headline += " (not verified)"
    if result.solutions and not all(solution.verified for solution in result.solutions):
        which = "The point" if len(result.solutions) == 1 else "A point"
        sentences.append(f"{which} is not verified: it meets the constraints only within the feasibility tolerance.")
    if result.stop_reason in _STOPS:
        sentences.append(_STOPS[result.stop_reason])
    return headline, sentences


def _claim(result: Result) -> tuple[str, list[str]]:
    extreme, side = ("maximum", "upper") if result.sense == "max" else ("minimum", "lower")
    proof = "verified" if result.verified else "numerical"
    objective, bound = number(result.objective), number(result.bound)
    backing = f"The {proof} {side} bound is {bound}, a gap of {small(result.gap)}."
    if result.system and result.status == "optimal":
        return "Optimal: the system has a real root", _completeness(result)
    if result.status == "optimal":
        return f"Optimal: the global {extreme} is {objective}", [backing, *_completeness(result)]
    if result.status == "feasible":
        if result.bound is None:
            backing = f"There is no {side} bound, so better points may exist."
        return f"Feasible, not proved optimal: the best value is {objective}", [backing]
    if result.status == "bound_only":
        limit = "at most" if result.sense == "max" else "at least"
        return f"Bound only: the {extreme} is {limit} {bound}", [f"The bound is {proof}. No feasible point was found."]
    if result.status == "infeasible":
        claim = "the system has no real root" if result.system else "no point satisfies the constraints"
        return f"Infeasible: {claim}", [f"The proof is {proof}."]
    if result.status == "unbounded":
        way = "rises" if result.sense == "max" else "falls"
        return f"Unbounded: the objective {way} without limit", ["It does so along a curve of feasible points."]
    if result.status == "error":
        return "Error: the run failed", []
    if result.stop_reason == "not_solved" and result.relaxation:
        return f"Not solved: the relaxation of order {result.relaxation.order} was only built", []
    return "Unknown: neither a feasible point nor a bound was found", []


def _completeness(result: Result) -> list[str]:
    n = len(result.solutions)
    if result.all_solutions:
        return ["There is no other solution." if n == 1 else f"There are exactly {n} solutions."]
    if n > 1 or result.options.get("all_solutions"):
        return [f"Found {n} solution{'s' * (n != 1)}; the list may be incomplete."]
    return []


def advice(result: Result) -> list[str]:
    """What may close an open gap."""
    if result.status not in ("feasible", "bound_only", "unknown") or result.stop_reason == "interrupted":
        return []
    options, tips = result.options, []
    if result.stop_reason == "not_solved":
        return ["Leave out --no-solve to solve it."] if options.get("no_solve") else []
    if result.stop_reason == "time_limit":
        longer = _TIME_FACTOR * options.get("time_limit", AUTOMATIC_TIME_LIMIT)
        tips.append(f"Allow more time: --time-limit {longer:g}.")
    elif result.stop_reason == "memory_limit":
        tips.append("Raise --memory-limit, or build a smaller SDP with --relaxation term or adaptive.")
    elif result.stop_reason == "numerical":
        tips.append("Tighten the variables' bounds, or give their typical size with --scale.")
    elif options.get("order"):
        tips.append(f"Raise the order: --order {options['order'] + 1}.")
    elif options.get("max_order"):
        tips.append(f"Allow a higher order: --max-order {options['max_order'] + 1}.")
    if options.get("order"):
        tips.append("Leave out --order, so that popsolve picks orders and branches by itself.")
    if options.get("plain"):
        tips.append("Leave out --plain, which turns off cuts and bound tightening.")
    finished = result.solver and result.stop_reason in ("order_reached", "numerical")
    if result.bound is None and finished and not options.get("radius"):
        tips.append("Give every variable finite bounds, or search a ball with --radius R.")
    if options.get("verified") and result.solutions:
        tips.append("Leave out --verified, so that a numerical bound may close the gap.")
    if result.gap is not None and 0 < result.gap <= _ACCEPTABLE_GAP:
        tips.append(f"Accept this gap: --gap {_GAP_FACTOR * result.gap:.0e}.")
    return tips or ["Tighten the variables' bounds, or try another --seed."]
