"""One search: its model, what is known of it, and the journal of the work so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popsolve.algebra.arrays import Box, Floats
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.presolve.model import Model
from popsolve.presolve.reduce import Presolved
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Design, Hierarchy, design
from popsolve.result import StopReason
from popsolve.search.attempt import Attempt, Goal
from popsolve.search.context import Context
from popsolve.search.points import Points
from popsolve.search.sizes import LARGE, MEDIUM

_TRIFLE = 0.05  # seconds, below which the first relaxation off a box may have the slower and more careful engine


@dataclass
class Journal:
    """What was done, for the moves and the report. No claim rests on it."""

    work: float = 0.0  # in estimated seconds
    roots: list[Attempt] = field(default_factory=list)  # the relaxations of the whole box
    shown: Attempt | None = None
    shown_form: Presolved | None = None  # where that is a relaxation of another form of the problem
    patience: float = math.inf  # the work after which a numerical bound will do
    surmise: Enclosure | None = None  # a wide box, outside which the bound is only numerical
    semidefinite: bool = True  # a tree on SDP relaxations has the best outlook; at first, if there is no function
    hopeful: bool = True  # some tree is on course to close the gap, or none has been tried
    runaway: bool = False  # the problem seems to be unbounded
    continuum: bool = False  # there seem to be infinitely many minimisers
    stop: StopReason | None = None
    notes: list[str] = field(default_factory=list)
    on_start: Callable[[str], None] = lambda activity: None
    on_step: Callable[..., None] = lambda action, order, own=None: None  # `own` is a relaxation's own bound
    on_built: Callable[[Attempt], None] = lambda attempt: None


class Search:
    """`form` ties the model to the user's problem; a part of a problem has none."""

    def __init__(self, model: Model, context: Context, start: Floats, form: Presolved | None = None) -> None:
        self.model, self.context, self.options, self.start = model, context, context.options, start
        self.form, self.points = form, Points(model, context, form)
        self.known = self.points.known
        self.journal = Journal(semidefinite=not model.links)
        self.constant = not any(model.objective)  # a question of feasibility
        self.sizes: dict[int, float] = {}  # of the variables, where the user gave them
        self.allowance: float | None = None  # for a part of a problem: its share of the whole gap
        self.listing = self.options.all_solutions
        self.grain: Floats | None = None  # for a close-up: the distances within which minimisers count as one
        self.automatic = not (self.options.order or self.options.plain or self.options.no_solve)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.model)

    @property
    def tightens(self) -> bool:
        """On a large model without constraints it finds next to nothing."""
        model = self.model
        return not self.options.plain and (
            model.n <= LARGE or bool(model.inequalities + model.equalities + model.matrices + model.links)
        )

    @property
    def boxed(self) -> bool:
        return bool(np.isfinite(self.known.box[1] - self.known.box[0]).all())

    @property
    def tolerance(self) -> float:
        return self.options.gap * self.known.size if self.allowance is None else self.allowance

    @property
    def bound(self) -> float:
        """The one that counts: a numerical bound does only when the tries to verify it are over."""
        demanding = self.options.verified or (self.automatic and self.journal.work < self.journal.patience)
        return self.known.bound.safe if demanding else self.known.bound.best

    def closes(self, bound: float) -> bool:
        return bool(self.known.points) and self.known.value - bound <= self.tolerance

    @property
    def closed(self) -> bool:
        return self.closes(self.bound)

    @property
    def done(self) -> bool:
        known = self.known
        listed = not self.listing or known.complete or self.journal.continuum
        settled = known.disproved or self.bound == math.inf or known.curve is not None or self.journal.runaway
        return (self.closed and listed) or settled or self.context.remaining <= 0

    @property
    def point(self) -> Floats:
        """The best guess at a minimiser."""
        return self.known.points[0].x if self.known.points else self.start

    def goal(self, seconds: float = math.inf) -> Goal:
        """For an SDP of this estimated cost. Where branching can verify a bound, no numerical one is taken."""
        size = self.known.size if self.allowance is None else self.allowance / max(self.options.gap, 1e-12)
        strict = self.options.verified or (self.automatic and self.model.n <= MEDIUM and self.boxed)
        careful = self.journal.shown is None and seconds <= _TRIFLE and not self.boxed
        return Goal(size, strict=strict, quick=self.automatic and not careful)

    def design(
        self,
        hierarchy: Hierarchy,
        box: Box | None = None,
        point: Floats | None = None,
        centred: bool = False,
        model: Model | None = None,
    ) -> Design | None:
        """By default of the whole box, and framed by the best point."""
        lower, upper = box or self.known.box
        with self.context.timing("build"):
            derived = np.isinf(self.model.lower) & np.isinf(self.model.upper)
            framing = Framing(
                self.point if point is None else point, centred=centred, sizes=self.sizes, derived=derived
            )
            return design(replace(model or self.model, lower=lower, upper=upper), hierarchy, framing, self.options)
