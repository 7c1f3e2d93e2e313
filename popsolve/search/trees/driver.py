"""A tree within a search: it gets its cutoff from the incumbent, and hands its points to the primal heuristics."""

from __future__ import annotations

import math

import numpy as np

from popsolve import effort
from popsolve.algebra.arrays import Floats
from popsolve.bounds import transfer
from popsolve.bounds.branching.interface import Bounder, Target
from popsolve.bounds.branching.pseudocosts import WHOLE
from popsolve.bounds.branching.tree import Found, Tree
from popsolve.bounds.branching.zones import Zones
from popsolve.bounds.evidence import DualBound
from popsolve.bounds.linear.bounder import LinearBounder
from popsolve.search import forms
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search
from popsolve.search.trees.sub_mips import SubMipTurns

BRANCHING = "branch and bound"
_CANDIDATE_SHARE = 0.1  # of a tree's work, for local searches from candidates that come to nothing
_GUESS_SHARE = 0.06  # likewise, for those from the solutions of its relaxations
_MOST_DIVED = 150  # variables; on more, sub-MIPs take the place of dives from those solutions
_FIRST_GUESS = 0.5  # seconds of work before that share begins


class Driver:
    """The bounder works on the model of `inner`, which may be another form of the search's."""

    def __init__(self, search: Search, inner: Search, bounder: Bounder, empty: bool = False) -> None:
        self.search, self.inner, self.bounder = search, inner, bounder
        zones = Zones(bounder.within, inner.points.ranges, bounder.variables) if search.listing else None
        self.tree = Tree(bounder, zones, empty)
        self._reports_each_step = search.model.n > LARGE and not empty  # a helper's bound is not that of the whole
        self.given_cutoff = math.inf  # by another process
        self._candidate_budget, self._guess_budget = 0.0, -_GUESS_SHARE * _FIRST_GUESS
        self._sub_mips, constrained = None, inner.model.inequalities or inner.model.equalities
        if isinstance(bounder, LinearBounder) and inner.model.integer.any() and constrained and not empty:
            self._sub_mips = (
                SubMipTurns(search, inner, bounder, self._report) if search.options.refine != "none" else None
            )

    @property
    def cutoff(self) -> float:
        return min(self.given_cutoff, self.search.cutoff)

    @property
    def bound(self) -> DualBound:
        """On the search's model."""
        if self.inner is self.search:
            return self.tree.bound
        assert self.search.form is not None and self.inner.form is not None
        return transfer.bound_in(self.search.form, self.inner.form, self.tree.bound)

    def grow(self, seconds: float) -> None:
        stop, search, tree = effort.spent() + seconds, self.search, self.tree
        self._candidate_budget += _CANDIDATE_SHARE * seconds
        self._guess_budget += _GUESS_SHARE * seconds
        while not tree.finished and effort.spent() < stop and not search.done:
            if tree.zones is not None:
                tree.zones.update(search.known.points, search.known.primal_bound - search.tolerance / 2)
            incumbent = self.inner.point if self.inner.known.points else None
            before = effort.spent()
            with search.context.timing("solve"):
                found = tree.step(Target(self.cutoff, search.context, search.goal().size, incumbent))
            seconds = effort.spent() - before
            # A heuristic may outlast the time limit.
            if self._reports_each_step and search.known.dual_bound < tree.least:
                search.known.accept(self.bound)
            self._follow(found)
            if self._sub_mips is not None and not (tree.finished or search.closes(tree.least)):
                self._sub_mips.after(seconds, self.cutoff)
            if search.closes(tree.least) and not search.listing:
                return

    def adopt(self, x: Floats) -> None:
        """A point of the bounder's model."""
        self.inner.points.offer(x, BRANCHING)
        self._report()

    def _follow(self, found: Found) -> None:
        if found.candidate is not None and (self._candidate_budget > 0 or found.last_chance):
            self._candidate_budget -= self._descend(found.candidate, seems_feasible=True)
        elif found.guess is not None and (self.search.points.budget > 0 or self._guess_budget > 0):
            whole = np.abs(found.guess - np.round(found.guess))[: self.inner.model.n][self.inner.model.integer] <= WHOLE
            if self._sub_mips is None or self.inner.model.n <= _MOST_DIVED or whole.all():
                self._guess_budget -= self._descend(found.guess)
        for x in found.feasible:
            self.adopt(x)

    def _descend(self, x: Floats, seems_feasible: bool = False) -> float:
        """Gives the seconds of work, if it was in vain."""
        points, before, start = self.inner.points, self.search.known.primal_bound, effort.spent()
        model = self.inner.model
        if not (seems_feasible and model.integer.all() and points.offer(x, BRANCHING)):
            held = model.integer & (self._sub_mips is not None and model.n > _MOST_DIVED)
            points.refine(x, np.where(held, np.round(x), model.lower), np.where(held, np.round(x), model.upper))
        self._report()
        return 0.0 if self.search.known.primal_bound < before else effort.spent() - start

    def _report(self) -> None:
        if self.inner is not self.search:
            forms.report_points(self.inner, self.search)
