"""The search for a proof: tighten, relax and divide, always on the branch with the lowest bound."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from gmpy2 import mpq

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.exact import Rational
from popsolve.certify import bounding, forms, triangles
from popsolve.certify.bounding import Aim, Moments
from popsolve.certify.branch import Branch
from popsolve.certify.division import division, factorings, sources_of
from popsolve.certify.forms import Form
from popsolve.certify.linear import Linear
from popsolve.certify.propagation import propagate
from popsolve.certify.semidefinite import Semidefinite
from popsolve.certify.view import View
from popsolve.formats.statement import Statement
from popsolve.verify.fields import MAX_BYTES

_ROOT_ROUNDS, _ROUNDS, _LP_ROUNDS = 30, 4, 6
_CHEAP = 0.06  # seconds of a relaxation that is always worth trying
_EXTRA_ORDERS, _HIGHEST_ORDER = 2, 10
_FEW_VARIABLES = 3  # up to which higher orders go before all else
_ENDLESS, _FAILURES = 1e3, 3  # units from the centre; tries to bound such a side, for each relaxation
_BOXING_SECONDS = 4.0  # for all such tries
_CUT_GAIN = 0.75  # rounds of cuts go on while each leaves at most this share of the gap
_LP_VARIABLES = 150  # up to which each gets linear programmes of its own
_LEAST_SHARE, _MOST_SHARE = 0.15, 3.0  # of a method's work to all the others', by how often it closes a branch


@dataclass
class _Method:
    """A relaxation of some order on one of the forms; of order 0, the linear one, which also tightens the box."""

    form: int
    order: int
    seconds: float = 0.0  # when last planned
    spent: float = 0.0
    tries: int = 0
    gains: float = 0.0  # the shares of their gaps that it has closed

    @property
    def promise(self) -> float:
        return (self.gains + 0.5) / (self.spent + self.seconds + 1e-3)


class Tree:
    def __init__(self, root: Branch, statement: Statement, aim: Aim, fits: Callable[[float], bool]) -> None:
        self.root, self.statement, self.aim, self._fits = root, statement, aim, fits
        self.forms: list[Form] = []
        self._cutoffs: list[int | None] = []
        self._minors: list[int] = []
        self._sources = sources_of(statement)
        self._open: list[tuple[Rational, int, Branch]] = []
        self._stuck: Rational = math.inf  # the least bound of the branches that cannot be divided
        self._numbers, self._bytes = count(), 0
        self._methods: list[_Method] = []
        self._top, self._tried = root, set[tuple[int, int]]()  # the branch under the cutoff, and what it has had

    @property
    def bound(self) -> Rational:
        """Of the branches that are still worked on."""
        return max(self._top.reached, self._open[0][0]) if self._open else math.inf

    @property
    def done(self) -> bool:
        return self.bound >= min(self.aim.enough, self._stuck) or self._bytes > MAX_BYTES // 2

    def start(self, order: int | None) -> None:
        """A proof by one relaxation of the problem as it stands is tried first: it is the easiest to read."""
        root, statement = self.root, self.statement
        written = forms.as_written(root, statement)
        self.forms, self._cutoffs, self._minors = [written], [None], forms.minors(root, written)
        self._propagate(root, _ROOT_ROUNDS)
        if not self._closed(root):
            expanded = forms.multiplied_out(root, written, statement)
            self.forms = [expanded, written] if expanded is not written else [written]
            self._cutoffs *= len(self.forms)
            view = View(root, self.forms[0], self.aim.hint)
            lowest, few = _lowest_order(view), view.n <= _FEW_VARIABLES
            for r in [order] if order else range(lowest, lowest + 1 + few * _EXTRA_ORDERS):
                if not self._closed(root):
                    self._by_sdp(view, _Method(0, r), math.inf if order else _CHEAP, rough=False)
        if self._closed(root):
            return
        self._top = self._cut_off()
        facts = self._top.case.facts
        self._factored = factorings({k: facts[k].terms for k in self.forms[0].rows if facts[k].relation == "=="})
        self._tighten_top()
        self._push(self._top)

    def advance(self) -> None:
        """Work on one branch."""
        if self._retry_top():
            return
        branch = self._open[0][2]
        self._propagate(branch, _ROUNDS)
        view, moments = self._relax(branch)
        step = None
        if view is not None and not self._closed(branch):
            step = division(view, moments, self._factored, self._sources, self._top, self.aim.hint)
        children = branch.divide(step) if step else []
        heapq.heappop(self._open)
        self._bytes += sum(map(len, branch.ending or branch.steps))
        for child in children:
            self._push(child)
        self._stuck = self._stuck if children else min(self._stuck, branch.bound)

    def _closed(self, branch: Branch) -> bool:
        return bool(branch.reached >= self.aim.enough)

    def _push(self, branch: Branch) -> None:
        if not self._closed(branch):
            heapq.heappush(self._open, (branch.bound, -next(self._numbers), branch))

    def _propagate(self, branch: Branch, rounds: int) -> None:
        facts = {k for form in self.forms for k in (form.objective, *form.rows, *form.solved.values())}
        propagate(branch, sorted(facts.union(branch.implied, self._minors)), rounds, self.aim.deadline)

    def _cut_off(self) -> Branch:
        """Only the points below the wanted bound need a proof."""
        last = len(self.root.case.lower) - 1
        if self.aim.enough == math.inf:
            return self.root
        _, below = self.root.divide(["split", last, ">=", str(self.aim.enough)])
        self._cutoffs = [_cutoff(below, form) for form in self.forms]
        return below

    def _tighten_top(self) -> None:
        """Above all, for a finite box."""
        top, hint = self._top, self.aim.hint
        self._propagate(top, _ROOT_ROUNDS)
        for _ in range(_LP_ROUNDS):
            if self._closed(top) or not self._by_lp(top, len(self.forms) - 1)[2]:
                break
        if self._closed(top):
            return
        view = View(top, self.forms[0], hint)
        endless = [i for k, i in enumerate(view.variables) if view.sizes[k] == math.inf]
        if endless and (form := forms.eliminate(top, self.forms[0], endless, self.statement)) is not self.forms[0]:
            self.forms.insert(0, form)
            self._cutoffs.insert(0, _cutoff(top, form))
        for k, form in enumerate(self.forms):
            view = View(top, form, hint)
            orders = range(1, min(_lowest_order(view) + _EXTRA_ORDERS, _HIGHEST_ORDER) + 1)
            self._methods += [_Method(k, r, self._planned(view, r).seconds) for r in orders if view.n]
        self._methods.append(_Method(len(self.forms) - 1, 0))
        self._box_by_sdp()

    def _box_by_sdp(self) -> None:
        top, now = self._top, time.monotonic()
        aim = replace(self.aim, deadline=now + min(_BOXING_SECONDS, (self.aim.deadline - now) / 3))
        for method in sorted(self._methods, key=lambda method: method.seconds):
            if self._closed(top) or not method.order or method.seconds > 10 * _CHEAP or time.monotonic() > aim.deadline:
                continue
            view = View(top, self.forms[method.form], aim.hint)
            if max(view.sizes, default=0) <= 1 or method.order < _lowest_order(view):
                continue
            self._by_sdp(view, method, math.inf, rough=False)
            failures = 0
            for i, sign in ((i, sign) for i in view.variables for sign in (1, -1)):
                if self._closed(top) or failures > _FAILURES or time.monotonic() > aim.deadline:
                    break
                view = View(top, self.forms[method.form], aim.hint)
                if i in view.places and (view.high if sign < 0 else -view.low)[k := view.places[i]] > _ENDLESS:
                    extra = bounding.cutoff_rows(view, self._cutoffs[method.form], 1e4 * aim.accuracy)
                    relaxation = Semidefinite(view, method.order, {(k,): mpq(sign)}, extra, aim.hint)
                    if bounding.variable_by_sdp(view, relaxation, aim, k, sign):
                        self._propagate(top, _ROOT_ROUNDS)
                    else:
                        failures += 1

    def _retry_top(self) -> bool:
        """A dear relaxation may close all at once. It is tried when the tree has cost as much."""
        for method in sorted(self._methods, key=lambda method: method.seconds):
            due = method.order and method.seconds <= max(_CHEAP, effort.spent() / 2)
            if due and self._top.children and (method.form, method.order) not in self._tried:
                self._by_sdp(View(self._top, self.forms[method.form], self.aim.hint), method, math.inf, rough=False)
                return True
        return False

    def _relax(self, branch: Branch) -> tuple[View | None, Moments]:
        """The most promising method runs, and each other one while it is within its share."""
        found: tuple[View | None, Moments] = None, {}
        usable = [method for method in self._methods if method.seconds < math.inf or method.tries == 0]
        total = sum(method.spent for method in usable)
        best = max((method.promise for method in usable if method.order), default=1.0)
        rank = 0
        for method in sorted(usable, key=lambda method: (method.order > 0, method.seconds)):
            ratio = min(method.promise / best, 1.0)
            allowed = _CHEAP + (_LEAST_SHARE + _MOST_SHARE * ratio**2) * (total - method.spent)
            if self._closed(branch) or (ratio < 1 and method.spent + method.seconds > allowed):
                continue
            before, gap = effort.spent(), self._gap(branch)
            if method.order:
                view = View(branch, self.forms[method.form], self.aim.hint)
                moments, shrunk = self._by_sdp(view, method, math.inf, rough=True), 0.0
            else:
                view, moments, shrunk = self._by_lp(branch, method.form)
            gain = (
                1.0 if self._closed(branch) else max(1 - self._gap(branch) / gap, 0.0) ** 2 if gap < math.inf else 0.0
            )
            method.spent, method.tries = method.spent + effort.spent() - before, method.tries + 1
            method.gains += max(gain, shrunk)
            if found[0] is None or (moments and (not found[1] or gain > 0 or not rank)):
                found, rank = (view, moments), method.order
        if not self._closed(branch) and not found[1]:
            return View(branch, self.forms[0], self.aim.hint), {}
        return found

    def _gap(self, branch: Branch) -> float:
        return exact.to_float(self.aim.enough - branch.bound) if branch.bound > -math.inf else math.inf

    def _planned(self, view: View, order: int) -> Semidefinite:
        cuts = triangles.rows(view, view.branch.triangles) if order == 1 else []
        return Semidefinite(view, order, view.objective[0], cuts, self.aim.hint)

    def _by_sdp(self, view: View, method: _Method, most: float, rough: bool) -> Moments:
        if not view.n or method.order > _HIGHEST_ORDER:
            return {}
        relaxation = self._planned(view, method.order)
        method.seconds = relaxation.seconds if relaxation.seconds < math.inf else method.seconds
        if view.branch is self._top and self._methods:
            self._tried.add((method.form, method.order))
        left = self.aim.deadline - time.monotonic()
        if not relaxation.seconds < min(most, left) or not self._fits(relaxation.cost.memory):
            effort.spend(_CHEAP / 10)
            return {}
        branch, gap = view.branch, self._gap(view.branch)
        moments = bounding.objective_by_sdp(view, relaxation, self.aim, rough)
        if method.order == 1 and not method.form and moments and self._methods and not self._closed(branch):
            old, branch.triangles = branch.triangles, triangles.renewed(view, moments, branch.triangles)
            paying = self._gap(branch) < _CUT_GAIN * gap or not old
            if paying and len(set(branch.triangles) - set(old)) > view.n:
                return self._by_sdp(view, method, most, rough) or moments
        return moments

    def _by_lp(self, branch: Branch, form: int) -> tuple[View, Moments, float]:
        """Also gives the share of the variables whose ranges have shrunk."""
        view = View(branch, self.forms[form], self.aim.hint)
        if not view.n:
            return view, {}, 0.0
        program = Linear(view, [])
        moments, moved = bounding.objective_by_lp(view, program, self.aim), set[int]()
        if not self._closed(branch) and view.n <= _LP_VARIABLES:
            program = Linear(view, bounding.cutoff_rows(view, self._cutoffs[form]))
            curved = {k for m in program.columns if len(m) > 1 for k in m}
            wanted = [k for k in range(view.n) if k in curved or view.sizes[k] > 1]
            if moved := bounding.variables_by_lp(view, program, self.aim, wanted):
                self._propagate(branch, _ROUNDS)
        if moved and not self._closed(branch):
            old, view = view, View(branch, self.forms[form], self.aim.hint)
            moments = bounding.objective_by_lp(view, Linear(view, []), self.aim) if view.n else {}
            return view, moments, len(moved) / old.n / 2
        return view, moments, 0.0


def _cutoff(branch: Branch, form: Form) -> int | None:
    """The fact that the objective is at most its upper bound, rounded if it moves in whole steps."""
    last = len(branch.case.lower) - 1
    if branch.case.upper[last] is None:
        return None
    fact = branch.derive(["substitute", [last, "<=", str(branch.case.upper[last])], [[last, form.objective]]])
    variables = exact.support(branch.case.facts[fact].terms)
    if variables and all(branch.case.steps[i] for i in variables):
        fact = branch.derive(["round", fact])
        branch.narrow(last, -1, {"products": [["1", [fact]]], "multiples": [[form.objective, [["-1"]]]]})
    return fact


def _lowest_order(view: View) -> int:
    entries = [entry for row in view.matrices for line in row.matrix or [] for entry in line]
    stated = [view.objective[0], *(row.terms for row in view.inequalities + view.equalities), *entries]
    return max(1, (max(map(exact.degree, stated)) + 1) // 2)
