"""The plug-ins with which the tree searches for a proof: each node is a branch, and each step is the checker's."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Mask
from popsolve.bounds.branching.interface import Bounded, Bounder, Children, Outcome, Rule, Target
from popsolve.bounds.branching.nodes import Nodes, objects
from popsolve.certify import bounding, forms, triangles
from popsolve.certify.bounding import Aim, Moments
from popsolve.certify.branch import Branch
from popsolve.certify.division import division, factorings, sources_of
from popsolve.certify.forms import Form
from popsolve.certify.linear import Linear
from popsolve.certify.propagation import Propagation
from popsolve.certify.semidefinite import Semidefinite
from popsolve.certify.view import View
from popsolve.context import Context
from popsolve.effort import Work
from popsolve.formats.statement import Statement
from popsolve.presolve.model import Model

_ROOT_ROUNDS = 30  # of FBBT
_ROUNDS = 4  # likewise, at a node
_OBBT_ROUNDS = 6  # at the root
_CHEAP = 0.06  # seconds of a relaxation that is always worth trying
_CALLS_A_REFUSAL = 3000  # to plan a relaxation that is then too slow
_EXTRA_ORDERS = 2  # above the lowest
_HIGHEST_ORDER = 10  # of any relaxation
_FEW_VARIABLES = 3  # up to which higher orders go before all else
_UNBOUNDED = 1e3  # units from the centre, beyond which an SDP tries to bound a side
_FAILURES = 3  # of such tries, for each relaxation
_BOXING_SECONDS = 4.0  # for all such tries
_CUT_GAIN = 0.75  # rounds of cuts go on while each leaves at most this share of the gap
_OBBT_VARIABLES = 150  # up to which there is OBBT
_LEAST_SHARE = 0.15  # of a method's work to all the others',
_MOST_SHARE = 3.0  # and what the most promising gets on top of that


class _Node(NamedTuple):
    branch: Branch
    view: View | None = None  # of its last relaxation, with the solution
    moments: Moments | None = None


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


class ProvingBounder(Bounder, Rule):
    """Its nodes have no box of floats: a branch holds its own, exactly. The tree starts from `top`."""

    name = "the checker's rules"
    variables = np.zeros(0, np.intp)
    model = Model(np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool), {})

    def __init__(self, whole: Branch, statement: Statement, aim: Aim, context: Context) -> None:
        self.rule, self.statement, self.aim, self._context = self, statement, aim, context
        self.whole = self.top = whole
        self.forms: list[Form] = []
        self.bytes = 0  # of the steps so far
        self._cutoffs: list[int | None] = []
        self._minors: list[int] = []
        self._sources, self._propagation = sources_of(statement), Propagation()
        self._methods: list[_Method] = []
        self._tried: set[tuple[int, int]] = set()  # the forms and orders that the top has had

    def root(self) -> Nodes:
        return self._nodes([_Node(self.top)])

    def start(self, order: int | None) -> None:
        """A proof by one relaxation of the problem as it stands is tried first: it is the easiest to read."""
        root, statement = self.whole, self.statement
        written = forms.as_written(root, statement)
        self.forms, self._cutoffs, self._minors = [written], [None], forms.minors(root, written)
        self._propagate(root, _ROOT_ROUNDS)
        if not self.is_closed(root):
            expanded = forms.multiplied_out(root, written, statement)
            self.forms = [expanded, written] if expanded is not written else [written]
            self._cutoffs *= len(self.forms)
            view = View(root, self.forms[0], self.aim.hint)
            lowest, few = _lowest_order(view), view.n <= _FEW_VARIABLES
            for r in [order] if order else range(lowest, lowest + 1 + few * _EXTRA_ORDERS):
                if not self.is_closed(root):
                    self._by_sdp(view, _Method(0, r), math.inf if order else _CHEAP, rough=False)
        if self.is_closed(root):
            return
        self.top = self._cut_off()
        facts = self.top.case.facts
        self._factored = factorings({k: facts[k].terms for k in self.forms[0].rows if facts[k].relation == "=="})
        self._tighten_top()

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        branch = nodes.warm_starts[0].branch
        self._propagate(branch, _ROUNDS)
        node = _Node(branch, *self._relax(branch))
        self.bytes += sum(map(len, branch.ending or branch.steps))
        if self.is_closed(branch):
            return Outcome()
        return Outcome(Bounded(self._nodes([node]), np.zeros((0, 1)), np.zeros(1, dtype=bool)))

    def branch(self, bounded: Bounded, wanted: Mask, cutoff: float) -> Children:
        branch, view, moments = bounded.nodes.warm_starts[0]
        step = view and division(view, moments, self._factored, self._sources, self.top, self.aim.hint)
        children = list(map(_Node, branch.divide(step))) if step else []
        return Children(self._nodes(children), np.zeros(len(children), np.intp))

    def is_closed(self, branch: Branch) -> bool:
        return bool(branch.reached >= self.aim.enough)

    def _nodes(self, nodes: list[_Node]) -> Nodes:
        bounds = [math.inf if self.is_closed(node.branch) else exact.round_down(node.branch.bound) for node in nodes]
        return Nodes(np.zeros((2, 0, len(nodes))), np.array(bounds, float), objects(nodes), np.zeros((len(nodes), 0)))

    def _propagate(self, branch: Branch, rounds: int) -> None:
        facts = {k for form in self.forms for k in (form.objective, *form.rows, *form.solved.values())}
        self._propagation.run(branch, sorted(facts.union(branch.implied, self._minors)), rounds, self.aim.deadline)

    def _cut_off(self) -> Branch:
        """Only the points below the wanted bound need a proof."""
        last = len(self.whole.case.lower) - 1
        if self.aim.enough == math.inf:
            return self.whole
        _, below = self.whole.divide(["split", last, ">=", str(self.aim.enough)])
        self._cutoffs = [_cutoff(below, form) for form in self.forms]
        return below

    def _tighten_top(self) -> None:
        """Above all, for a finite box."""
        top, hint = self.top, self.aim.hint
        self._propagate(top, _ROOT_ROUNDS)
        for _ in range(_OBBT_ROUNDS):
            if self.is_closed(top) or not self._by_lp(top, len(self.forms) - 1)[2]:
                break
        if self.is_closed(top):
            return
        view = View(top, self.forms[0], hint)
        unbounded = [i for k, i in enumerate(view.variables) if view.sizes[k] == math.inf]
        if unbounded and (form := forms.eliminate(top, self.forms[0], unbounded, self.statement)) is not self.forms[0]:
            self.forms.insert(0, form)
            self._cutoffs.insert(0, _cutoff(top, form))
        for k, form in enumerate(self.forms):
            view = View(top, form, hint)
            orders = range(1, min(_lowest_order(view) + _EXTRA_ORDERS, _HIGHEST_ORDER) + 1)
            self._methods += [_Method(k, r, self._planned(view, r).seconds) for r in orders if view.n]
        self._methods.append(_Method(len(self.forms) - 1, 0))
        self._box_by_sdp()

    def _box_by_sdp(self) -> None:
        top, now = self.top, time.monotonic()
        aim = replace(self.aim, deadline=now + min(_BOXING_SECONDS, (self.aim.deadline - now) / 3))
        for method in sorted(self._methods, key=lambda method: method.seconds):
            if (
                self.is_closed(top)
                or not method.order
                or method.seconds > 10 * _CHEAP
                or time.monotonic() > aim.deadline
            ):
                continue
            view = View(top, self.forms[method.form], aim.hint)
            if max(view.sizes, default=0) <= 1 or method.order < _lowest_order(view):
                continue
            self._by_sdp(view, method, math.inf, rough=False)
            failures = 0
            for i, sign in ((i, sign) for i in view.variables for sign in (1, -1)):
                if self.is_closed(top) or failures > _FAILURES or time.monotonic() > aim.deadline:
                    break
                view = View(top, self.forms[method.form], aim.hint)
                if i in view.places and (view.high if sign < 0 else -view.low)[k := view.places[i]] > _UNBOUNDED:
                    extra = bounding.cutoff_rows(view, self._cutoffs[method.form], 1e4 * aim.accuracy)
                    relaxation = Semidefinite(view, method.order, {(k,): mpq(sign)}, extra, aim.hint)
                    if bounding.variable_by_sdp(view, relaxation, aim, k, sign):
                        self._propagate(top, _ROOT_ROUNDS)
                    else:
                        failures += 1

    def retry_top(self) -> bool:
        """A slow relaxation may close all at once. It is tried when the tree has cost as much."""
        for method in sorted(self._methods, key=lambda method: method.seconds):
            due = method.order and method.seconds <= max(_CHEAP, effort.spent() / 2)
            if due and self.top.children and (method.form, method.order) not in self._tried:
                self._by_sdp(View(self.top, self.forms[method.form], self.aim.hint), method, math.inf, rough=False)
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
            if self.is_closed(branch) or (ratio < 1 and method.spent + method.seconds > allowed):
                continue
            before, gap = effort.spent(), self._gap(branch)
            if method.order:
                view = View(branch, self.forms[method.form], self.aim.hint)
                moments, shrunk = self._by_sdp(view, method, math.inf, rough=True), 0.0
            else:
                view, moments, shrunk = self._by_lp(branch, method.form)
            gain = (
                1.0 if self.is_closed(branch) else max(1 - self._gap(branch) / gap, 0.0) ** 2 if gap < math.inf else 0.0
            )
            method.spent, method.tries = method.spent + effort.spent() - before, method.tries + 1
            method.gains += max(gain, shrunk)
            if found[0] is None or (moments and (not found[1] or gain > 0 or not rank)):
                found, rank = (view, moments), method.order
        if not self.is_closed(branch) and not found[1]:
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
        if view.branch is self.top and self._methods:
            self._tried.add((method.form, method.order))
        left = self.aim.deadline - time.monotonic()
        if not relaxation.seconds < min(most, left) or not self._context.fits(relaxation.cost.memory):
            effort.spend(Work(calls=_CALLS_A_REFUSAL))
            return {}
        branch, gap = view.branch, self._gap(view.branch)
        moments = bounding.objective_by_sdp(view, relaxation, self.aim, rough)
        if method.order == 1 and not method.form and moments and self._methods and not self.is_closed(branch):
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
        if not self.is_closed(branch) and view.n <= _OBBT_VARIABLES:
            program = Linear(view, bounding.cutoff_rows(view, self._cutoffs[form]))
            curved = {k for m in program.columns if len(m) > 1 for k in m}
            wanted = np.array([k in curved or view.sizes[k] > 1 for k in range(view.n)])
            if moved := bounding.variables_by_lp(view, program, self.aim, wanted):
                self._propagate(branch, _ROUNDS)
        if moved and not self.is_closed(branch):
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
