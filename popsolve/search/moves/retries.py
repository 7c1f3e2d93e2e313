"""Second tries at a relaxation of the whole box."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.bounds.evidence import conjecture
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.absorption import WIDE
from popsolve.bounds.sos.attempt import Attempt
from popsolve.search import relaxations
from popsolve.search.moves.tightening import tighten
from popsolve.search.scheduler import FollowUp
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search

_TRACE = 1e-5  # its weight, where it singles out a point
_ERROR_FACTOR = 30  # a scaled SDP value may be off by so many times the engine's own estimate,
_LEAST_ERROR = 1e-8  # and by this much in any case
_BEYOND = 10.0  # the wide box reaches this many times as far as the coefficients suggest
_WIDEST = 1e15  # of its radii
_AGREEMENT = 1e-4  # relative, between the values with and without the wide box


class Perturbation(FollowUp):
    """Again, for a minimiser alone: the bound stays that of the problem as it is.

    Term sparsity leaves the moments undetermined even where its bound is tight; a little trace then picks a point.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.insists = bool(self.options.order)

    def follow(self, attempt: Attempt) -> None:
        search, scaled, value = self.search, attempt.design.scaled, attempt.value
        loose = value is not None and self.known.primal_bound > value + search.tolerance
        thin = attempt.design.hierarchy.kind == "term" and loose
        if not (thin or self.options.perturbation) or search.context.remaining <= 0:
            return
        slopes = search.context.rng.uniform(0, self.options.perturbation, search.model.n) / exact.to_float(scaled.scale)
        tilt = [exact.scaled(image, slope) for image, slope in zip(scaled.images, slopes, strict=True)]
        tilt += [{(i, i): exact.rational(_TRACE) for i in range(scaled.model.n)}] * thin
        prepared = attempts.prepare(attempt, search.context, exact.add(scaled.model.objective, *tilt))
        relaxations.extract_points(
            search, attempts.solve(prepared, search.context, search.goal()), self.known.box, draws=0
        )
        self.journal.on_step(f"{attempt.design.hierarchy}, perturbed", None)


class Reframing(FollowUp):
    """Again in other units, where rounding rather than the relaxation may be what keeps the gap open."""

    def follow(self, attempt: Attempt) -> None:
        if not self.options.no_scaling and self._lacks_accuracy(attempt):
            attempt = self._centre(attempt) or attempt
            (self._fit_to_box if self.search.boxed else self._confine)(attempt)

    def _lacks_accuracy(self, attempt: Attempt) -> bool:
        solution, value, best = attempt.solution, attempt.value, self.known.primal_bound
        if self.search.closed or solution is None or value is None or not math.isfinite(best):
            return False
        error = exact.to_float(attempt.design.scaled.scale) * max(_ERROR_FACTOR * solution.error, _LEAST_ERROR)
        return not solution.converged or value + error >= best - self.search.tolerance

    def _centre(self, attempt: Attempt) -> Attempt | None:
        """In a tighter box and with the best point at the origin, if that changes the scaling."""
        search, old = self.search, attempt.design.scaled
        tighten(search)
        centred = search.design(attempt.design.hierarchy, centred=True)
        if centred is None or (centred.design.scaled.centres, centred.design.scaled.units) == (old.centres, old.units):
            return None
        return relaxations.solve(search, relaxations.prepare(search, centred), ", centred")

    def _fit_to_box(self, attempt: Attempt) -> None:
        """A range that was too wide to be scaled to [-1, 1] magnifies the residual, and can ruin the proof."""
        search = self.search
        if search.closes(self.known.numerical_bound) or attempt.relaxation is None or attempt.value is None:
            return
        if attempt.relaxation.high.max() > WIDE and attempt.value - attempt.proved > search.tolerance:
            framing = replace(search.framing(), whole=True)
            fitted = attempts.on_enclosure(self.known.enclosure, attempt.design.hierarchy, framing, search.context)
            if fitted is not None:
                relaxations.solve(search, relaxations.prepare(search, fitted), ", scaled to the box")

    def _confine(self, attempt: Attempt) -> None:
        """A numerical bound for an SDP whose dual has no interior, as when the top terms vanish in some direction.

        A box far wider than the model's coefficients reach restores the interior. The bound is verified inside that
        box, and believed outside it because the relaxation without the box converged to the same value.
        """
        search, known, value = self.search, self.known, attempt.value
        if (
            search.closes(known.numerical_bound)
            or value is None
            or not (attempt.solution and attempt.solution.converged)
        ):
            return
        if (search.model.n > LARGE and self.options.order) or self.options.plain or self.options.verified:
            return
        box = self._wide_box(attempt)
        hierarchy, context = attempt.design.hierarchy, search.context
        inside = box and attempts.on_box(search.model, box, hierarchy, search.framing(centred=True), context)
        if box is None or inside is None:
            return
        inside = attempts.solve(attempts.prepare(inside, context), context, search.goal())
        relaxations.extract_points(search, inside, box, draws=0)
        agreed = min(value + _AGREEMENT * known.size, known.primal_bound)
        if inside.proved <= agreed:
            known.accept(conjecture(known.enclosure, inside.proved, "a relaxation in a wide box"))
            relaxations.show(search, inside)
            self.journal.on_step(f"{hierarchy}, in a wide box", None)

    def _wide_box(self, attempt: Attempt) -> Box | None:
        scaled, point, (lower, upper) = attempt.design.scaled, self.search.point, self.known.box
        radii = _BEYOND * np.maximum(1.0, np.abs(point))
        units = np.abs(np.array(scaled.units, dtype=float))
        radii[scaled.origins] = np.maximum(radii[scaled.origins], _BEYOND * units * attempt.design.extents)
        if not radii.max() < _WIDEST:
            return None
        return (
            np.where(np.isinf(lower), np.floor(point - radii), lower),
            np.where(np.isinf(upper), np.ceil(point + radii), upper),
        )
