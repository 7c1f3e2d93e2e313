"""Where to divide a branch that its relaxation has not closed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial, Terms
from popsolve.certify.branch import Branch, Step, rounded_down
from popsolve.certify.view import View
from popsolve.formats.statement import Statement
from popsolve.verify.fields import spelt

_FRACTIONAL = 1e-4  # a value further from a whole number is fractional
_BROKEN = 1e-5  # an equation that is missed by more is broken
_PULL = 0.5  # of the relaxation's point on the place of a split; the middle has the rest
_NARROWEST = 1e-11  # relative width
_CUT_AT = 8.0  # units from the centre, at which an unbounded range is cut
_FACTORED_TERMS = 30  # of an equation that is factored, at most; and its degree
_FEW_SOURCES = 5  # variables behind a node, up to which one of them is branched on in its place,
_NARROWER = 4.0  # unless the node has so many times as much of its range left


def factorings(facts: dict[int, Terms]) -> dict[int, list[Terms]]:
    """The factors of those equations that have several, such as x y = 0."""
    small = {k: h for k, h in facts.items() if len(h) <= _FACTORED_TERMS and 1 < exact.degree(h) <= _FACTORED_TERMS}
    return {k: factors for k, h in small.items() if len(factors := exact.factored(h)) > 1}


def division(
    view: View,
    moments: dict[Monomial, float],
    factored: dict[int, list[Terms]],
    sources: dict[int, set[int]],
    top: Branch,
    hint: Sequence[float],
) -> Step | None:
    """By the factors of an equation that the relaxation breaks; else on the variable that it models worst."""
    t = np.clip([moments.get((k,), 0.0) for k in range(view.n)], view.low, view.high).tolist()
    if (k := _broken_product(view, t, factored, bool(moments))) is not None:
        return ["factors", k, list(map(spelt, factored[k]))]
    scores, steps = _errors(view, t, moments), view.branch.case.steps
    for k, i in enumerate(view.variables):
        low, high = view.branch.ends(i)
        if steps[i]:
            off = abs((x := (view.unframed(k, t[k]) - 1) / steps[i]) - round(x))
            scores[k] = scores[k] + (1 + scores.max()) * off * 10 if off > _FRACTIONAL else scores[k] + 1e-12
        elif high - low < _NARROWEST * max(1e-3, min(abs(low), abs(high))):
            scores[k] = 0.0
    if not view.n or not scores.max() > 0:
        return None
    k = _widest_source(view, int(scores.argmax()), sources, top)
    return ["split", view.variables[k], "<=", str(_place(view, k, t[k], hint[view.variables[k]]))]


def sources_of(statement: Statement) -> dict[int, set[int]]:
    """The problem's own variables behind each node."""
    sources: dict[int, set[int]] = {}
    for i, node in enumerate(statement.nodes, len(statement.variables)):
        sources[i] = set().union(*(sources.get(j, {j}) for j in exact.support(node.argument)))
    return sources


def _widest_source(view: View, k: int, sources: dict[int, set[int]], top: Branch) -> int:
    """A split of one of a node's few variables narrows every node that depends on it."""
    behind = [view.places[i] for i in sorted(sources.get(view.variables[k], ())) if i in view.places]
    if not 0 < len(behind) <= _FEW_SOURCES or any(view.sizes[j] > 1 for j in behind):
        return k

    def share(j: int) -> float:
        return float(np.ptp(view.branch.ends(view.variables[j])) / min(np.ptp(top.ends(view.variables[j])), 1e300))

    return max(behind, key=share) if share(k) < _NARROWER * max(map(share, behind)) else k


def _value(terms: Terms, t: list[float]) -> float:
    return sum(float(c) * math.prod([t[i] for i in m]) for m, c in terms.items())


def _broken_product(view: View, t: list[float], factored: dict[int, list[Terms]], solved: bool) -> int | None:
    case, worst = view.branch.case, dict[int, float]()
    chosen = [case.facts[k].terms for k in view.branch.implied]
    for row in (row for row in view.equalities if row.names[0] in factored):
        if not any(factor in chosen for factor in factored[row.names[0]]):
            unbounded = any(view.extent(m) > 1 for m in row.terms)
            worst[row.names[0]] = abs(_value(row.terms, t)) * solved + 2 * _BROKEN * (unbounded or not solved)
    k = max(worst, key=worst.__getitem__, default=None)
    return k if k is not None and worst[k] > _BROKEN else None


def _errors(view: View, t: list[float], moments: dict[Monomial, float]) -> np.ndarray:
    """For each variable, how far the moments of its terms are from a point's, in the rows where that matters."""
    scores = np.zeros(view.n)
    rows = [(view.objective[0], 1.0)]
    rows += [(row.terms, min(1.0, 1e-3 + 10 * abs(_value(row.terms, t)))) for row in view.equalities]
    rows += [(row.terms, min(1.0, 1e-3 + 10 * max(-_value(row.terms, t), 0.0))) for row in view.inequalities]
    rows += [(entry, 1.0) for row in view.matrices for line in row.matrix or [] for entry in line]
    for terms, weight in rows:
        for m, c in terms.items():
            if len(m) > 1:
                error = min(abs(moments.get(m, math.inf) - math.prod([t[i] for i in m])), 1.0) + 1e-3
                for i in m:
                    scores[i] += weight * abs(float(c)) * error / len(m)
    for k in range(view.n):
        if view.sizes[k] > 1:  # an unbounded range goes first, but its far part must not be cut for ever
            centre = abs(exact.to_float(view.axes[view.variables[k]][0]))
            scores[k] = bool(scores[k]) * (1e6 + min(scores[k], 1.0)) / (1 + math.log1p(centre))
        else:
            scores[k] *= 0.1 + math.sqrt(min(max(moments.get((k, k), 1.0) - t[k] ** 2, 0.0), 1.0))
    return scores


def _place(view: View, k: int, t: float, best: float) -> exact.Rational:
    i = view.variables[k]
    low, high = view.branch.ends(i)
    if view.sizes[k] > 1 and low < 0 < high:  # intervals say little of a product until its signs are known
        x = 0.0
    elif view.sizes[k] > 1:
        x = view.unframed(k, _CUT_AT if view.high[k] >= -view.low[k] else -_CUT_AT)
        x = x if low < x < high else (low + high) / 2
    elif step := view.branch.case.steps[i]:
        x = view.unframed(k, t if high - low < 100 else _PULL * t) + _FRACTIONAL
    else:
        x = view.unframed(k, _PULL * t)
        near = max(abs(min(max(best, low), high)), 1e-3 * (high - low))
        if max(high, -low) > 30 * near and low * high >= 0:  # what matters lies in one corner
            x = math.copysign(math.sqrt(near * max(high, -low)), low + high)
    if step := view.branch.case.steps[i]:
        return view.branch.case.rounded(i, "<=", mpq(min(max(x, low), high - step)))
    return rounded_down(mpq(x), 4 + max(0, round(math.log10(abs(x) / min(high - low, 1e300) + 1))))
