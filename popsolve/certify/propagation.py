"""Tightening a box row by row. Floats propose each bound, and the checker's arithmetic confirms it."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from gmpy2 import mpq

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.exact import Monomial
from popsolve.certify.branch import Branch, rounded_down

_GAIN = 0.03  # of a variable's range: less is not worth a step
_MARGIN = 1e-9  # relative: a refuted piece stops short of where the row begins to hold
_LONG_ROW = 200  # terms; each step costs as much, so only missing bounds are sought
_STEPS_A_LONG_ROW = 20
_FAR = 1e30
_SECONDS_A_TERM = 1e-5

Span = tuple[float, float]


def propagate(branch: Branch, facts: Iterable[int], rounds: int, deadline: float) -> None:
    rows = [(k, sign) for k in facts for sign in {">=": [1], "==": [1, -1], ">>": []}[branch.case.facts[k].relation]]
    box, changed = _Box(branch), None
    for _ in range(rounds):
        moved: set[int] = set()
        for k, sign in rows:
            if branch.empty or time.monotonic() > deadline:
                return
            if changed is None or not (changed | moved).isdisjoint(exact.support(branch.case.facts[k].terms)):
                moved |= _by_row(branch, box, k, sign)
        if not (changed := moved):
            return


class _Box(dict[int, Span]):
    def __init__(self, branch: Branch) -> None:
        self._branch = branch

    def __missing__(self, i: int) -> Span:
        self[i] = self._branch.ends(i)
        return self[i]


def _by_row(branch: Branch, box: _Box, k: int, sign: int) -> set[int]:
    fact, moved = branch.case.facts[k], set[int]()
    given: dict[str, Any] = {"products": [["1", [k]]]} if fact.relation == ">=" else {"multiples": [[k, [[str(sign)]]]]}
    terms = {m: sign * exact.to_float(c) for m, c in fact.terms.items()}
    effort.spend(_SECONDS_A_TERM * len(terms))
    tops = {m: _span(c, m, box)[1] for m, c in terms.items()}
    endless = [m for m, top in tops.items() if not top < math.inf]
    total = sum(top for top in tops.values() if top < math.inf)
    if len(endless) > 1 or (not endless and total < 0 and branch.refute(given)):
        return moved
    uses = Counter(i for m in terms for i in m)
    for m in endless or terms:
        need = -total if endless else tops[m] - total
        for i, side, edge in _proposals(terms[m], m, need, box):
            if len(terms) > _LONG_ROW and len(moved) >= _STEPS_A_LONG_ROW:
                return moved
            if branch.empty or not _gains(box[i], side, edge, branch.case.steps[i], len(terms) > _LONG_ROW):
                continue
            if m == (i,) and uses[i] == 1:
                weight = 1 / abs(fact.terms[m])
                scaled: dict[str, Any] = {"products": [[str(weight), [k]]]}
                done = branch.narrow(i, side, scaled if "products" in given else _multiple(k, sign * weight))
            else:
                short = rounded_down(mpq(side * edge - _MARGIN * max(abs(edge), _MARGIN)), 11)
                done = branch.shave(i, side, side * short, given)
            if done:
                moved.add(i)
                del box[i]
    return moved


def _multiple(k: int, weight: exact.Rational) -> dict[str, Any]:
    return {"multiples": [[k, [[str(weight)]]]]}


def _gains(span: Span, side: int, edge: float, step: int, only_missing: bool) -> bool:
    old, other = span if side > 0 else span[::-1]
    if not abs(edge) < _FAR or math.isinf(old):
        return abs(edge) < _FAR
    gain, width = side * (edge - old), abs(other - old) if math.isfinite(other) else 10 * max(abs(old), 1.0)
    least = 1e-6 if step and width < 1 / _GAIN else max(_GAIN * width, 10 * _MARGIN * max(abs(old), 1e-3))
    return not only_missing and gain > least


def _span(c: float, m: Iterable[int], box: _Box) -> Span:
    span = (c, c)
    for i, run in groupby(m):
        (low, high), k = box[i], len(list(run))
        powers = [math.prod([low] * k), math.prod([high] * k), *[0.0] * (low < 0 < high)]
        corners = [a * b if a and b else 0.0 for a in span for b in (min(powers), max(powers))]
        span = min(corners), max(corners)
    return span


def _proposals(c: float, m: Monomial, need: float, box: _Box) -> Iterator[tuple[int, int, float]]:
    """The bounds (variable, +1 for a lower one, value) that follow where the term c m is at least `need`."""
    for i in dict.fromkeys(m):
        k, (least, most) = m.count(i), _span(c, [j for j in m if j != i], box)
        for side in (1, -1):
            low, high = box[i] if side > 0 else (-box[i][1], -box[i][0])  # of s = side * x
            right, left = (most if side**k > 0 else -least), (most if (-side) ** k > 0 else -least)
            # At best the term is left * |s|^k where s < 0, and right * s^k where s > 0.
            if low < 0 and left < 0 and need <= 0:
                yield i, side, -side * (need / left) ** (1 / k)
            elif need > 0 and right > 0 and (low >= 0 or left <= 0 or left * math.prod([-low] * k) < need):
                yield i, side, side * min((need / right) ** (1 / k), high)
