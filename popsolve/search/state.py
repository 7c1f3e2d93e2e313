"""One search: its model, what is known of it, and the journal of the work so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.linear.obbt import RootObbt
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.attempt import Attempt, Goal
from popsolve.context import Context
from popsolve.feasibility.evidence import TIE
from popsolve.presolve.cones import as_conic
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Hierarchy
from popsolve.result import StopReason
from popsolve.search.points import Points
from popsolve.search.sizes import LARGE, MEDIUM

_CAREFUL_SECONDS = 0.05  # below which the first relaxation off a box may have the slower and more careful engine
_SHARE_OF_GAP = 0.9  # a node whose bound is this close to the incumbent is pruned
_SHARE_OF_STEP = 0.99  # likewise, of the step in which an objective over integers moves
_MOST_FOR_ANY_SDP = 200  # variables
_CURVED = 0.6  # the share of the variables in products, from which an SDP suits a model over integers
_ABOVE_DEBUG = 1e-9  # relative: how far the cutoff stays above the debug solution


@dataclass
class Journal:
    """What was done, for the moves and the report. No claim rests on it."""

    work: float = 0.0  # in estimated seconds
    roots: list[Attempt] = field(default_factory=list)  # the relaxations of the whole box
    shown: Attempt | None = None
    shown_form: Presolved | None = None  # where that is a relaxation of another form of the problem
    numerical_after: float = math.inf  # the work after which a numerical bound will do
    semidefinite: bool = True  # a tree on SDP relaxations has the best forecast; at first, if there is no function
    on_course: bool = True  # some tree is expected to close the gap, or none has been tried
    divergent: bool = False  # the problem seems to be unbounded
    continuum: bool = False  # there seem to be infinitely many minimisers
    stop: StopReason | None = None
    notes: list[str] = field(default_factory=list)
    on_start: Callable[[str | None], None] = lambda activity: None  # None: it goes on, with a better point
    on_step: Callable[..., None] = lambda action, order, own=None: None  # `own` is a relaxation's own bound
    on_built: Callable[[Attempt], None] = lambda attempt: None


class Search:
    """`form` ties the model to the user's problem; a part of a problem has none."""

    def __init__(self, model: Model, context: Context, start: Floats, form: Presolved | None = None) -> None:
        self.model, self.context, self.options, self.start = model, context, context.options, start
        self.form, self.points = form, Points(model, context, form)
        self.known = self.points.known
        self.journal = Journal(semidefinite=not model.links)
        self.known.on_incumbent = lambda: self.journal.on_start(None)
        self.constant = not any(model.objective)  # a question of feasibility
        self.sizes: dict[int, float] = {}  # of the variables, where the user gave them
        self.absolute_gap: float | None = None  # for a part of a problem: its share of the whole gap
        self.listing = self.options.all_solutions
        self.resolution: Floats | None = None  # for a close-up: the distances within which minimisers count as one
        self.automatic = not (self.options.order or self.options.plain or self.options.no_solve)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator.of(self.model)

    @cached_property
    def obbt(self) -> RootObbt:
        return RootObbt(self.propagator)

    @property
    def tightens(self) -> bool:
        """On a large model without constraints it finds next to nothing."""
        model = self.model
        constrained = model.inequalities or model.equalities or model.matrices or model.links
        return not self.options.plain and (model.n <= LARGE or bool(constrained))

    @cached_property
    def prefers_lp(self) -> bool:
        """A large model with functions, or with integers and few products, is rarely helped by an SDP."""
        model = self.model
        if model.n <= _MOST_FOR_ANY_SDP or model.matrices or self.options.plain:
            return False
        curved = {i for terms in model.polynomials() for m in terms if len(m) > 1 and m[0] != m[-1] for i in m}
        return bool(
            model.links or (model.integer.any() and (len(curved) < _CURVED * model.n or not model.integer.all()))
        )

    @cached_property
    def is_conic(self) -> bool:
        """Its constraints are linear, but for matrices and second-order cones."""
        model = self.model.within(self.known.box)
        return bool(model.matrices and model.degree == 1 and not model.links) or as_conic(model) is not None

    @cached_property
    def prefers_sdp(self) -> bool:
        """On a large continuous model whose factors are also squared, as in power flow, McCormick's rows say little."""
        model = self.model
        if model.n <= LARGE or model.links or model.integer.any():
            return False
        if self.is_conic:
            return True
        products = {m for terms in model.polynomials() for m in terms if len(m) > 1}
        mixed = {i for m in products if m[0] != m[-1] for i in m}
        return sum((i, i) in products for i in mixed) > _CURVED * len(mixed)

    @property
    def boxed(self) -> bool:
        return self.known.enclosure.is_finite

    @property
    def tolerance(self) -> float:
        """The absolute gap that counts as closed."""
        return self.options.gap * self.known.size if self.absolute_gap is None else self.absolute_gap

    @property
    def cutoff(self) -> float:
        """For a tree: points above this are of no interest. The debug solution stays below it, if it is optimal."""
        known, debug = self.known, self.model.debug_objective
        if self.constant:
            return math.inf
        if self.listing:
            return known.primal_bound + TIE * known.size
        if known.points and debug <= known.primal_bound + self.tolerance:
            return max(debug, known.primal_bound) + _ABOVE_DEBUG * known.size
        step = float(self.model.objective_step)
        return known.primal_bound - max(_SHARE_OF_GAP * self.tolerance, _SHARE_OF_STEP * step)

    @property
    def bound(self) -> float:
        """The dual bound that counts: a numerical one does only when the tries to verify it are over."""
        demanding = self.options.verified or (self.automatic and self.journal.work < self.journal.numerical_after)
        return self.known.dual_bound if demanding else self.known.numerical_bound

    def closes(self, bound: float) -> bool:
        return bool(self.known.points) and self.known.primal_bound - bound <= self.tolerance

    @property
    def closed(self) -> bool:
        return self.closes(self.bound)

    @property
    def done(self) -> bool:
        known = self.known
        listed = not self.listing or known.complete or self.journal.continuum
        settled = known.infeasible or self.bound == math.inf or known.curve is not None or self.journal.divergent
        return (self.closed and listed) or settled or self.context.remaining <= 0

    @property
    def point(self) -> Floats:
        """The best guess at a minimiser."""
        return self.known.points[0].x if self.known.points else self.start

    def goal(self, seconds: float = math.inf) -> Goal:
        """For an SDP of this estimated cost. Where branching can verify a bound, no numerical one is taken."""
        size = self.known.size if self.absolute_gap is None else self.absolute_gap / max(self.options.gap, 1e-12)
        strict = self.options.verified or (self.automatic and self.model.n <= MEDIUM and self.boxed)
        careful = self.journal.shown is None and seconds <= _CAREFUL_SECONDS and not self.boxed
        return Goal(size, strict=strict, quick=self.automatic and not careful)

    def framing(self, centred: bool = False) -> Framing:
        """About the best point."""
        derived = np.isinf(self.model.lower) & np.isinf(self.model.upper)
        return Framing(self.point, centred=centred, sizes=self.sizes, derived=derived)

    def design(self, hierarchy: Hierarchy, centred: bool = False) -> Attempt | None:
        """A relaxation of the whole box, not yet built."""
        return attempts.on_enclosure(self.known.enclosure, hierarchy, self.framing(centred), self.context)
