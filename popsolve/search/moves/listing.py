"""Listing the minimisers of a cover, with a search in close-up for each box that a test does not settle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Box, Floats
from popsolve.feasibility.evidence import TIE, Cover, Point
from popsolve.feasibility.listing import solution_list
from popsolve.presolve.frame import Frame, can_shift, reframed
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import drop_contradictions
from popsolve.search.scheduler import Move, Scheduler, Strategy
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search

_RESOLUTION = 1e-9  # relative: minimisers that all lie this close together count as one
_CLOSE_UP_SECONDS = 2.0  # of work, for one box
_MOST_REDUCED = 20_000  # entries of the equalities' matrix


class Listing(Move):
    insists = True

    def __init__(self, search: Search, strategy: Strategy) -> None:
        super().__init__(search)
        self._strategy = strategy
        self._seen: Cover | None = None

    def cost(self) -> float | None:
        known = self.known
        return 0.0 if known.cover is not self._seen and known.cover and known.points and not known.complete else None

    def run(self) -> None:
        assert self.known.cover is not None
        self._seen, search = self.known.cover, self.search
        with search.context.timing("refine"):
            found = solution_list(self._seen, search.points.ranges, self.known.points, self._resolution, self._close_up)
        if found is not None:
            self.known.accept(found)

    def _resolution(self, x: Floats) -> Floats:
        if self.search.resolution is not None:
            return self.search.resolution
        return np.where(self.search.model.integer, 0.0, _RESOLUTION * np.maximum(1.0, np.abs(x)))

    def _close_up(self, box: Box, radii: Floats, known: Point | None) -> list[Point] | None:
        """The box at unit size, with the objective measured from the incumbent and at unit size too."""
        search, model, inside = self.search, self.search.model, [] if known is None else [known]
        if not search.listing or model.n > LARGE or not can_shift(model) or search.context.remaining <= 0:
            return None
        units = radii.copy()
        fixed_values = [i for link in model.links for i in exact.support(link.value) if not units[i]]
        units[fixed_values] = 1.0  # the value of a link must stay a variable
        centres = known.exact if known else exact.rationals((box[0] / 2 + box[1] / 2).tolist())
        frame = Frame(centres, exact.rationals(units.tolist()))
        narrow = model.within(box).ranges()
        ranges = [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(narrow, search.points.ranges, strict=True)]
        level = exact.evaluate(model.objective, self.known.points[0].exact)
        near, contradiction = drop_contradictions(_levelled(reframed(model.within(box), ranges, frame), level))
        if contradiction:
            return inside if not radii.any() else None if inside else []
        closer = Search(near, search.context, np.clip(0.0, near.lower, near.upper))
        closer.resolution = self._resolution(exact.to_floats(centres)) / np.where(units > 0, units, 1e-300)
        left = closer.propagator.tighten(near.lower, near.upper, 0.0)
        if left is None or (inside and (left[1] - left[0] <= closer.resolution).all()):
            return inside
        scheduler = Scheduler(closer, self._strategy)
        while closer.journal.work < _CLOSE_UP_SECONDS and closer.known.dual_bound <= TIE and scheduler.step():
            pass
        if closer.known.dual_bound > TIE:
            return inside
        points = [search.points.prove(frame.outward(point.exact), "a close-up") for point in closer.known.points]
        sound = [point for point in points if point is not None and not point.approximate]
        return sound if closer.known.complete and len(sound) == len(points) else None


def _levelled(model: Model, level: exact.Rational) -> Model:
    """With combinations of the equalities in which the terms of low degree cancel, as those swamp all others."""
    objective = exact.add(model.objective, exact.affine(-level))
    size = max((abs(c) for m, c in objective.items() if m), default=1)
    monomials = sorted({m for h in model.equalities for m in h}, key=lambda m: (not m, len(m), m))
    equalities = model.equalities
    if 0 < len(equalities) * len(monomials) <= _MOST_REDUCED:
        equalities = list(linear.echelon(equalities, monomials).values())
    equalities = [exact.scaled(h, 1 / max(map(abs, h.values()))) for h in equalities if h]
    return replace(model, objective=exact.scaled(objective, exact.ONE / size), equalities=equalities)
