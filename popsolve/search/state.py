"""One search: its model, what is known of it, and the journal of the work so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popsolve.algebra.arrays import Box, Floats
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Design, Hierarchy, design
from popsolve.result import StopReason
from popsolve.search.attempt import Attempt, Goal
from popsolve.search.context import Context
from popsolve.search.points import Judge, Points
from popsolve.search.sizes import LARGE, MEDIUM
from popsolve.tighten.propagate import Propagator

_TRIFLE = 0.05  # seconds, below which the first relaxation may have the slower and more careful engine


@dataclass
class Journal:
    """What was done, for the moves and the report. No claim rests on it."""

    work: float = 0.0  # in estimated seconds
    roots: list[Attempt] = field(default_factory=list)  # the relaxations of the whole box
    shown: Attempt | None = None
    continuum: bool = False  # there seem to be infinitely many minimisers
    stop: StopReason | None = None
    notes: list[str] = field(default_factory=list)
    on_start: Callable[[str], None] = lambda activity: None
    on_step: Callable[[str, int | None], None] = lambda action, order: None
    on_built: Callable[[Attempt], None] = lambda attempt: None


class Search:
    def __init__(self, model: Model, context: Context, start: Floats, judge: Judge | None = None) -> None:
        self.model, self.context, self.options, self.start = model, context, context.options, start
        self.points = Points(model, context, judge)
        self.known = self.points.known
        self.journal = Journal()
        self.constant = not any(model.objective)  # a question of feasibility
        self.sizes: dict[int, float] = {}  # of the variables, where the user gave them
        self.allowance: float | None = None  # for a part of a problem: its share of the whole gap

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.model)

    @property
    def tightens(self) -> bool:
        """On a large model without constraints it finds next to nothing."""
        model = self.model
        return not self.options.plain and (
            model.n <= LARGE or bool(model.inequalities + model.equalities + model.matrices)
        )

    @property
    def boxed(self) -> bool:
        return bool(np.isfinite(self.known.box[1] - self.known.box[0]).all())

    @property
    def tolerance(self) -> float:
        return self.options.gap * self.known.size if self.allowance is None else self.allowance

    @property
    def closed(self) -> bool:
        return bool(self.known.points) and self.known.value - self.known.bound.best <= self.tolerance

    @property
    def done(self) -> bool:
        known = self.known
        listed = not self.options.all_solutions or known.complete or self.journal.continuum
        return (self.closed and listed) or known.empty or known.curve is not None or self.context.remaining <= 0

    @property
    def point(self) -> Floats:
        """The best guess at a minimiser."""
        return self.known.points[0].x if self.known.points else self.start

    def goal(self, seconds: float = np.inf) -> Goal:
        """For an SDP of this estimated cost. Where branching can verify a bound, no numerical one is taken."""
        size = self.known.size if self.allowance is None else self.allowance / max(self.options.gap, 1e-12)
        branching = not (self.options.order or self.options.plain)
        strict = branching and self.model.n <= MEDIUM and self.boxed
        return Goal(size, strict=strict, quick=branching and (self.journal.shown is not None or seconds > _TRIFLE))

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
