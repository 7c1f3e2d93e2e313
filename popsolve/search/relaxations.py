"""Solving a relaxation of the whole box, and taking from it a bound, points, and perhaps a cover of all minimisers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats
from popsolve.bounds.evidence import TIE, Cover
from popsolve.presolve.reduce import Presolved
from popsolve.relax.assemble import basis_of
from popsolve.relax.build import Design
from popsolve.relax.extract import extract, samples
from popsolve.relax.plan import ONE
from popsolve.search import attempt as attempts
from popsolve.search.attempt import Attempt
from popsolve.search.sizes import LARGE, NEAR
from popsolve.search.state import Search

_ATOMS, _ALL_ATOMS, _LARGE_ATOMS = 40, 2000, 4  # to extract: usually, with --all-solutions, and on large models
_GUESSES = 6  # atoms to refine when the relaxation is not tight
_RESOLUTION = 1e-2  # in the relaxation's scaled variables: minimisers closer than this may make one atom
_SHARE_OF_GAP = 0.9  # a first-order engine stops this close to the best value
_PROGRESS = 0.01 * TIE  # a smaller gain in the bound is rounding


def prepare(search: Search, design: Design, steps: int | None = None) -> Attempt:
    """A question of feasibility minimises the trace of the moment matrices, which favours few atoms."""
    search.journal.on_start(f"building the {design.hierarchy}")
    small = search.context.fits(design.cost.build_memory)
    trace = _trace(design) if search.constant and not search.listing and small else None
    return attempts.prepare(design, search.context, trace, steps)


def solve(search: Search, prepared: Attempt, label: str = "") -> Attempt:
    hierarchy, journal = prepared.design.hierarchy, search.journal
    journal.on_start(f"solving the {hierarchy}{label}")
    cutoff = search.known.value - _SHARE_OF_GAP * search.tolerance
    attempt = attempts.solve(prepared, search.context, replace(search.goal(prepared.seconds), cutoff=cutoff))
    conclude(search, attempt)
    journal.on_step(f"{hierarchy}{label}", hierarchy.order, attempt.bound.best)
    return attempt


def conclude(search: Search, attempt: Attempt) -> None:
    search.known.accept_bound(attempt.bound)
    show(search, attempt)
    search.journal.on_start("refining points")
    if cover := harvest(search, attempt, search.known.box):
        search.known.accept_cover(cover)
        show(search, attempt, conclusive=True)


def show(search: Search, attempt: Attempt, conclusive: bool = False, form: Presolved | None = None) -> None:
    """Report this relaxation, if its bound is the best so far, or as good and it settles the list of minimisers."""
    old, margin = search.journal.shown, _PROGRESS * search.known.size
    if (
        old is None
        or (old.value is None and attempt.bound.best >= old.bound.best)
        or attempt.bound.best > old.bound.best + (-10 * margin if conclusive else margin)
    ):
        search.journal.shown, search.journal.shown_form = attempt, form


def harvest(search: Search, attempt: Attempt, box: Box, draws: int = 4) -> Cover | None:
    """Refine the relaxation's atoms, and so many draws from its moments. The cover is one of the box."""
    moments, scaled, context, known = attempt.moments, attempt.design.scaled, search.context, search.known
    if moments is None:
        return None
    small = search.model.n <= LARGE
    most = (_ALL_ATOMS if search.listing else _ATOMS) if small else _LARGE_ATOMS
    with context.timing("refine"):
        atoms = extract(moments, search.options.rank_tolerance, most, context.rng)
    tight = attempt.bound.best >= known.value - TIE * known.size
    starts = [scaled.unscale(t) for t in atoms.points[: most if atoms.exhaustive or tight else _GUESSES]]
    needed = not search.automatic or atoms.exhaustive or tight

    def wanted() -> bool:
        return context.remaining > 0 and (needed or search.points.credit > 0)

    ends = [search.points.refine(x, *box) if x is starts[0] or wanted() else None for x in starts]
    if not search.closed and len(starts) > 1 and wanted():
        search.points.refine(scaled.unscale(moments.mean), *box)
    drawn = samples(moments, context.rng)
    for _ in range(draws if small else min(draws, 1)):
        reached = (
            not attempt.substitute and attempt.value is not None and known.value <= attempt.value + search.tolerance
        )
        if wanted() and not (search.closes(known.bound.best) or reached):
            search.points.refine(scaled.unscale(next(drawn)), *box)
    if not (atoms.exhaustive and _sees_every_minimiser(search, attempt)):
        return None
    return _cover(search, attempt, box, starts, ends)


def _sees_every_minimiser(search: Search, attempt: Attempt) -> bool:
    """A verified, tight and converged relaxation does, unless one lies so far out that it has no weight."""
    known, relaxation = search.known, attempt.relaxation
    assert relaxation is not None and attempt.solution is not None
    bound = known.bound if search.constant and not attempt.substitute else attempt.bound
    determined = attempt.design.hierarchy.kind != "term" or relaxation.zero is not None
    near = attempt.design.extents.max(initial=1) <= NEAR
    return determined and near and attempt.solution.converged and bound.safe >= known.value - TIE * known.size


def _cover(search: Search, attempt: Attempt, box: Box, atoms: list[Floats], ends: list[Floats | None]) -> Cover | None:
    """A box about each atom, provided that each atom is near a known point, and each known point near an atom."""
    units = [sum(abs(c) for m, c in image.items() if m) for image in attempt.design.scaled.images]
    reach = _RESOLUTION * exact.to_floats(units) + 1e-14 * np.abs(atoms[0])
    inside = [p.x for p in search.known.points if (box[0] <= p.x).all() and (p.x <= box[1]).all()]
    if not all(end is not None and (np.abs(end - x) <= reach / 2).all() for x, end in zip(atoms, ends, strict=True)):
        return None
    if not all(any((np.abs(point - x) <= reach).all() for x in atoms) for point in inside):
        return None
    return Cover([(np.maximum(x - reach, box[0]), np.minimum(x + reach, box[1])) for x in atoms])


def _trace(design: Design) -> exact.Terms:
    squares = {
        tuple(sorted(part.variables[k] for k in 2 * m))
        for part in design.plan.blocks
        if part.weight is ONE
        for m in basis_of(part, design.plan.rules)
    }
    return dict.fromkeys(squares, exact.ONE)
