"""From a cover of the minimisers to their list: each box holds an isolated one, or is searched in close-up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact, linear
from popsolve.algebra.arrays import Box, Floats
from popsolve.bounds.evidence import TIE, Census, Cover, Point
from popsolve.feasibility.isolation import is_isolated
from popsolve.presolve.frame import Frame, can_shift, reframed
from popsolve.presolve.model import Model
from popsolve.presolve.substitute import drop_contradictions
from popsolve.search.scheduler import Move, Scheduler, Strategy
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search

_GRAIN = 1e-9  # relative: minimisers that all lie this close together count as one
_SECONDS = 2.0  # of work, for one close-up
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
        self._seen, listed = self.known.cover, list[Point]()
        for box in self._seen.boxes:
            with self.search.context.timing("refine"):
                found = self._resolve(box)
            if found is None:
                return
            for point in found:
                grain = self._grain(point.x)
                listed += [point] * all((np.abs(other.x - point.x) > grain).any() for other in listed)
        if listed and min(point.objective for point in listed) <= self.known.value + TIE * self.known.size:
            self.known.accept_census(Census(listed))

    def _grain(self, x: Floats) -> Floats:
        return _GRAIN * np.maximum(1.0, np.abs(x)) if self.search.grain is None else self.search.grain

    def _resolve(self, box: Box) -> list[Point] | None:
        """The minimisers in the box; None if that could not be settled."""
        search, model = self.search, self.search.model
        lower, upper = np.maximum(box[0], model.lower), np.minimum(box[1], model.upper)
        lower, upper = np.where(model.integer, np.ceil(lower), lower), np.where(model.integer, np.floor(upper), upper)
        if (lower > upper).any():
            return []
        if (
            not np.isfinite(upper - lower).all()
            or (lower < upper)[model.integer].any()
            or search.context.remaining <= 0
        ):
            return None
        margin = 1e-3 * (upper - lower) + 1e-15 * np.abs(upper)
        inside = [p for p in self.known.points if (lower - margin <= p.x).all() and (p.x <= upper + margin).all()]
        centre = inside[0].x if inside else (lower + upper) / 2
        radii = np.where(lower < upper, np.maximum(upper - centre, centre - lower), 0.0)
        if inside and (radii <= self._grain(centre)).all():
            return inside[:1]
        if len(inside) == 1 and is_isolated(model, search.points.ranges, inside[0].exact, radii):
            return inside
        if not search.listing or model.n > LARGE or not can_shift(model):
            return None
        origin = inside[0].exact if inside else exact.rationals(centre.tolist())
        return self._close_up(Frame(origin, exact.rationals(radii.tolist())), (lower, upper), inside[:1])

    def _close_up(self, frame: Frame, box: Box, inside: list[Point]) -> list[Point] | None:
        """The box at unit size, with the objective measured from the best value and at unit size too."""
        search, units = self.search, exact.to_floats(frame.units)
        narrow = replace(search.model, lower=box[0], upper=box[1]).ranges()
        ranges = [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(narrow, search.points.ranges, strict=True)]
        level = exact.evaluate(search.model.objective, self.known.points[0].exact)
        model, contradiction = drop_contradictions(_levelled(reframed(search.model, ranges, frame), level))
        if contradiction:
            return inside if not any(frame.units) else None if inside else []
        closer = Search(model, search.context, np.clip(0.0, model.lower, model.upper))
        closer.grain = self._grain(exact.to_floats(frame.centres)) / np.where(units > 0, units, 1e-300)
        left = closer.propagator.tighten(model.lower, model.upper, 0.0)
        if left is None or (inside and (left[1] - left[0] <= closer.grain).all()):
            return inside
        scheduler = Scheduler(closer, self._strategy)
        while closer.journal.work < _SECONDS and closer.known.bound.safe <= TIE and scheduler.step():
            pass
        if closer.known.bound.safe > TIE:
            return inside
        points = [search.points.judge(frame.outward(point.exact)) for point in closer.known.points]
        sound = [point for point in points if point is not None and not point.leans]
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
