"""Tightening a box row by row. FBBT proposes each bound, and the checker's arithmetic confirms it."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.exact import Terms
from popsolve.bounds.intervals.propagator import Propagator, is_empty
from popsolve.bounds.tape import ModelTape
from popsolve.certify.branch import Branch, rounded_down
from popsolve.presolve.model import Model

_GAIN = 0.03  # of a variable's range: less is not worth a step
_MARGIN = 1e-9  # relative: a refuted piece stops short of where the row begins to hold
_LONG_ROW = 200  # terms; each step costs as much, so only missing bounds are sought
_STEPS_A_LONG_ROW = 20  # at most
_FAR = 1e30  # a larger bound is not worth a step
_SIGNS = {">=": [1], "==": [1, -1], ">>": []}  # with which a fact is an inequality


class _Row(NamedTuple):
    terms: Terms  # of the fact; holding them keeps their identity
    variables: list[int]
    lone: set[int]  # those that stand only in their linear term
    propagator: Propagator


class Propagation:
    def __init__(self) -> None:
        self._rows: dict[tuple[int, int], _Row] = {}

    def run(self, branch: Branch, facts: Iterable[int], rounds: int, deadline: float) -> None:
        rows = [(k, sign) for k in facts for sign in _SIGNS[branch.case.facts[k].relation]]
        box, changed = _Box(branch), None
        for _ in range(rounds):
            moved: set[int] = set()
            for k, sign in rows:
                if branch.empty or time.monotonic() > deadline:
                    return
                row = self._row(branch.case.facts[k].terms, sign)
                if changed is None or not (changed.isdisjoint(row.variables) and moved.isdisjoint(row.variables)):
                    moved |= _by_row(branch, box, row, k, sign)
            if not (changed := moved):
                return

    def _row(self, terms: Terms, sign: int) -> _Row:
        if (key := (id(terms), sign)) not in self._rows:
            variables, uses = sorted(exact.support(terms)), Counter(i for m in terms for i in m)
            local = exact.renumbered(exact.scaled(terms, sign), {i: k for k, i in enumerate(variables)})
            free = np.full(len(variables), np.inf)
            tape = ModelTape(Model(-free, free, free < 0, {}, [local]), (-free, free))
            lone = {i for i in variables if uses[i] == 1 and (i,) in terms}
            self._rows[key] = _Row(terms, variables, lone, Propagator(tape, termwise=True))
        return self._rows[key]


class _Box(dict[int, tuple[float, float]]):
    def __init__(self, branch: Branch) -> None:
        self._branch = branch

    def __missing__(self, i: int) -> tuple[float, float]:
        self[i] = self._branch.ends(i)
        return self[i]


def _by_row(branch: Branch, box: _Box, row: _Row, k: int, sign: int) -> set[int]:
    """Gives the variables whose ranges have shrunk."""
    n, long, moved = len(row.variables), len(row.terms) > _LONG_ROW, set[int]()
    given = np.array([(box[i][1], -box[i][0]) for i in row.variables]).reshape(n, 2).T
    found = row.propagator.run(given[:, :, None], np.arange(n), math.inf, 1)[:, :, 0]
    if is_empty(found):
        branch.refute(_multiple(branch, k, sign))
        return moved
    for upper_or_lower, place in zip(*np.nonzero(found[:, :n] < given), strict=True):
        i, side = row.variables[place], 2 * int(upper_or_lower) - 1
        edge = -side * float(found[upper_or_lower, place])
        if branch.empty or (long and len(moved) >= _STEPS_A_LONG_ROW):
            break
        if not _gains(box[i], side, edge, branch.case.steps[i], long):
            continue
        if i in row.lone:
            done = branch.narrow(i, side, _multiple(branch, k, sign / abs(row.terms[(i,)])))
        else:
            short = rounded_down(mpq(side * edge - _MARGIN * max(abs(edge), _MARGIN)), 11)
            done = branch.shave(i, side, side * short, _multiple(branch, k, sign))
        if done:
            moved.add(i)
            del box[i]
    return moved


def _multiple(branch: Branch, k: int, weight: exact.Rational) -> dict[str, Any]:
    """Of one fact, as a sum."""
    if branch.case.facts[k].relation == ">=":
        return {"products": [[str(weight), [k]]]}
    return {"multiples": [[k, [[str(weight)]]]]}


def _gains(span: tuple[float, float], side: int, edge: float, step: int, only_missing: bool) -> bool:
    old, other = span if side > 0 else span[::-1]
    if not abs(edge) < _FAR or math.isinf(old):
        return abs(edge) < _FAR
    gain, width = side * (edge - old), abs(other - old) if math.isfinite(other) else 10 * max(abs(old), 1.0)
    least = 1e-6 if step and width < 1 / _GAIN else max(_GAIN * width, 10 * _MARGIN * max(abs(old), 1e-3))
    return not only_missing and gain > least
