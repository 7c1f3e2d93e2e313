"""What is known about one model so far, and the moves that every strategy makes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.local.multistart import multistart
from popsolve.presolve.extent import extents
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Framing
from popsolve.relax.build import Design, Hierarchy, design
from popsolve.relax.extract import extract, samples
from popsolve.result import StopReason
from popsolve.search.attempt import Attempt, Bound, Goal
from popsolve.search.context import Context
from popsolve.search.incumbent import TIE, Incumbent, Judge
from popsolve.tighten.lp_bounds import lp_tighten
from popsolve.tighten.propagate import Propagator

Box = tuple[Floats, Floats]

_TRIFLE = 0.05  # seconds
_NEAR = 30.0
LARGE = 300  # variables; beyond this a local search costs as much as a sparse relaxation


class Search:
    """`box` holds every feasible point whose objective is at most `ceiling`."""

    def __init__(self, model: Model, context: Context, start: Floats, judge: Judge | None = None) -> None:
        self.model, self.context, self.options, self.start = model, context, context.options, start
        self.incumbent = Incumbent(model, context, judge)
        self.box: Box = (model.lower, model.upper)
        self.ceiling = math.inf
        self.outside = Bound.proved(math.inf)  # a bound on what else was left out of the box
        self.sizes: dict[int, float] = {}
        self.constant = not any(model.objective)  # a question of feasibility
        self._bound = (
            Bound.proved(exact.round_down(exact.rational(model.objective.get((), 0)))) if self.constant else Bound()
        )
        self.allowance: float | None = None  # for a part of a problem: its share of the whole gap
        self.shown: Attempt | None = None
        self.complete = False
        self.continuum = self.audited = False
        self.tracked: bool | None = None  # whether path tracking, once run, reached every root
        self.curve: list[list[exact.Rational]] | None = None
        self.stop: StopReason | None = None
        self.notes: list[str] = []
        self.on_start: Callable[[str], None] = lambda activity: None
        self.on_step: Callable[[str, int | None], None] = lambda action, order: None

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
        return bool(np.isfinite(self.box[1] - self.box[0]).all())

    @property
    def tolerance(self) -> float:
        return self.options.gap * self.incumbent.size if self.allowance is None else self.allowance

    @property
    def bound(self) -> Bound:
        """A numerical bound that a feasible point refutes is dropped."""
        refuted = self._bound.best > self.incumbent.value + 10 * TIE * self.incumbent.size
        return Bound.proved(self._bound.safe) if refuted else self._bound

    @property
    def closed(self) -> bool:
        return bool(self.incumbent.points) and self.incumbent.value - self.bound.best <= self.tolerance

    @property
    def empty(self) -> bool:
        return self.bound.best == math.inf and not self.incumbent.points

    @property
    def done(self) -> bool:
        listed = not self.options.all_solutions or self.complete or self.continuum
        return (self.closed and listed) or self.empty or self.curve is not None or self.context.remaining <= 0

    @property
    def point(self) -> Floats:
        """The best guess at a minimiser."""
        return self.incumbent.points[0].x if self.incumbent.points else self.start

    def goal(self, seconds: float = math.inf) -> Goal:
        """For an SDP of this estimated cost. Where branching can verify a bound, no numerical one is taken."""
        size = self.incumbent.size if self.allowance is None else self.allowance / max(self.options.gap, 1e-12)
        branching = not (self.options.order or self.options.plain)
        strict = branching and self.model.n <= 60 and self.boxed
        return Goal(size, strict=strict, quick=branching and (self.shown is not None or seconds > _TRIFLE))

    def raise_bound(self, bound: Bound) -> None:
        """With a bound that holds in `box`."""
        self._bound = self.bound.max(bound.min(Bound.proved(self.ceiling)).min(self.outside))

    def search_locally(self, count: int) -> None:
        incumbent, before = self.incumbent, self.incumbent.value
        self.on_start("local search")
        with self.context.timing("refine"):
            hints = [] if incumbent.strays else [self.start, *self._far_starts()]
            deadline = self.context.deadline - 0.7 * max(0.0, min(self.context.remaining, 1e9))
            for x in multistart(incumbent.local, *self.box, hints, count, self.context.rng, deadline):
                if incumbent.offer(x) and self.done:
                    break
            if incumbent.value < before and self.model.integer.any():
                incumbent.offer(incumbent.local.improve(self.point, self.context.rng, deadline))
        if incumbent.value < before - TIE * incumbent.size or not incumbent.points:
            self.on_step(f"local search from {count} start{'s' * (count > 1)}", None)

    def _far_starts(self) -> list[Floats]:
        """Where the coefficients allow minima that starts of ordinary size would miss."""
        if self.model.n > 60:
            return []
        sizes = extents(replace(self.model, lower=self.box[0], upper=self.box[1]))
        sizes = np.minimum(np.where(np.isfinite(self.box[1] - self.box[0]), 1.0, sizes), 1e15)
        signs = [1.0, -1.0, *self.context.rng.choice([-1.0, 1.0], (2, self.model.n))]
        return [np.clip(sign * sizes, *self.box) for sign in signs] if sizes.max(initial=1) > _NEAR else []

    def tighten(self, thorough: bool = True) -> None:
        """Shrink the box to where a point can be nearly as good as the best one, which stays well inside."""
        if not self.tightens:
            return
        thorough = thorough and self.model.n <= LARGE
        ceiling = math.inf if self.constant else self.incumbent.value + 1e-3 * self.incumbent.size
        with self.context.timing("build"):
            box = self.propagator.tighten(*self.box, ceiling)
            for _ in range(2 * thorough):
                wider, box = box, box and lp_tighten(self.model, *box, ceiling, self.context.deadline)
                box = box and self.propagator.tighten(*box, ceiling)
                if box is None or wider is None or (box[1] - box[0] >= 0.7 * (wider[1] - wider[0])).all():
                    break
        if box is not None:
            self.box, self.ceiling = box, min(self.ceiling, ceiling)
        elif not self.incumbent.points:
            self.raise_bound(Bound.proved(math.inf))
            self.on_step("bound tightening leaves no point", None)

    def design(
        self, hierarchy: Hierarchy, box: Box, point: Floats, centred: bool = False, model: Model | None = None
    ) -> Design | None:
        with self.context.timing("build"):
            inside = replace(model or self.model, lower=box[0], upper=box[1])
            derived = np.isinf(self.model.lower) & np.isinf(self.model.upper)
            framing = Framing(point, centred=centred, sizes=self.sizes, derived=derived)
            return design(inside, hierarchy, framing, self.options)

    def show(self, attempt: Attempt, conclusive: bool = False) -> None:
        """Report this relaxation, if its bound is the best so far, or as good and it settles the list of minimisers."""
        old = self.shown
        margin = 0.01 * TIE * self.incumbent.size
        if (
            old is None
            or (old.value is None and attempt.bound.best >= old.bound.best)
            or attempt.bound.best > old.bound.best + (-10 * margin if conclusive else margin)
        ):
            self.shown = attempt

    def harvest(self, attempt: Attempt, box: Box, draws: int = 4) -> bool:
        """Refine the relaxation's candidates. Gives whether they are all the global minimisers in the box."""
        moments, incumbent, scaled = attempt.moments, self.incumbent, attempt.design.scaled
        if moments is None:
            return False
        small = self.model.n <= LARGE
        with self.context.timing("refine"):
            most = (2000 if self.options.all_solutions else 40) if small else 4
            atoms = extract(moments, self.options.rank_tolerance, most, self.context.rng)
        tight = attempt.bound.best >= incumbent.value - TIE * incumbent.size
        starts = [scaled.unscale(t) for t in atoms.points[: most if atoms.exhaustive or tight else 6]]
        ends = [incumbent.refine(x, *box) if self.context.remaining > 0 or x is starts[0] else None for x in starts]
        if not self.closed and len(starts) > 1:
            incumbent.refine(scaled.unscale(moments.mean), *box)
        drawn = samples(moments, self.context.rng)
        for _ in range(draws if small else min(draws, 1)):
            reached = attempt.value is not None and incumbent.value <= attempt.value + self.tolerance
            if self.context.remaining > 0 and not (self.closed or (reached and not attempt.substitute)):
                incumbent.refine(scaled.unscale(next(drawn)), *box)
        bound = self._bound if self.constant and not attempt.substitute else attempt.bound
        exact_kind = attempt.design.hierarchy.kind != "term" or moments.relaxation.zero is not None
        converged = attempt.solution is not None and attempt.solution.converged
        if not (atoms.exhaustive and exact_kind and converged and bound.safe >= incumbent.value - TIE * incumbent.size):
            return False
        if (
            attempt.design.extents.max(initial=1) > _NEAR or self.outside.safe < math.inf
        ):  # a far minimiser has too little weight to show in a rank
            return False
        reach = 2e-3 * np.abs(scaled.unscale(np.ones(scaled.model.n)) - scaled.unscale(np.zeros(scaled.model.n)))
        reach = np.maximum(reach, 1e-4 * np.maximum(1.0, np.abs(starts[0])))
        known = [p.x for p in incumbent.points if (box[0] <= p.x).all() and (p.x <= box[1]).all()]
        matched = all(end is not None and (np.abs(end - x) <= reach).all() for x, end in zip(starts, ends, strict=True))
        return (
            matched
            and len(known) <= len(starts)
            and all(any((np.abs(k - x) <= reach).all() for x in starts) for k in known)
        )
