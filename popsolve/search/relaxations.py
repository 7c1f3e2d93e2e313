"""Solving a relaxation of the whole box, and taking from it a bound, points, and perhaps a cover of all minimisers."""

from __future__ import annotations

from dataclasses import replace

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.atoms import cover_by_atoms
from popsolve.bounds.sos.attempt import Attempt
from popsolve.feasibility.evidence import TIE, Cover
from popsolve.presolve.reduce import Presolved
from popsolve.relax.assemble import basis_of
from popsolve.relax.build import Design
from popsolve.relax.extract import extract, samples
from popsolve.relax.plan import ONE
from popsolve.search.sizes import LARGE
from popsolve.search.state import Search

_ATOMS = 40  # that are extracted at most
_ALL_ATOMS = 2000  # likewise, with --all-solutions
_LARGE_ATOMS = 4  # likewise, on large models
_GUESSES = 6  # atoms to refine when the relaxation is not tight
_SHARE_OF_GAP = 0.9  # a first-order engine stops this close to the incumbent
_PROGRESS = 0.01 * TIE  # a smaller gain in the bound is rounding


def prepare(search: Search, attempt: Attempt, steps: int | None = None) -> Attempt:
    """A question of feasibility minimises the trace of the moment matrices, which favours few atoms."""
    design = attempt.design
    search.journal.on_start(f"building the {design.hierarchy}")
    small = search.context.fits(design.cost.build_memory)
    trace = _trace(design) if search.constant and not search.listing and small else None
    return attempts.prepare(attempt, search.context, trace, steps)


def solve(search: Search, prepared: Attempt, label: str = "") -> Attempt:
    hierarchy, journal = prepared.design.hierarchy, search.journal
    journal.on_start(f"solving the {hierarchy}{label}")
    cutoff = search.known.primal_bound - _SHARE_OF_GAP * search.tolerance
    attempt = attempts.solve(prepared, search.context, replace(search.goal(prepared.work.seconds), cutoff=cutoff))
    conclude(search, attempt)
    journal.on_step(f"{hierarchy}{label}", hierarchy.order, attempt.estimate)
    return attempt


def conclude(search: Search, attempt: Attempt) -> None:
    search.known.accept(attempt.bound)
    show(search, attempt)
    search.journal.on_start("refining points")
    if cover := extract_points(search, attempt, search.known.box):
        search.known.accept(cover)
        show(search, attempt, conclusive=True)


def show(search: Search, attempt: Attempt, conclusive: bool = False, form: Presolved | None = None) -> None:
    """Report this relaxation, if its bound is the best so far, or as good and it settles the list of minimisers."""
    old, margin = search.journal.shown, _PROGRESS * search.known.size
    if (
        old is None
        or (old.value is None and attempt.estimate >= old.estimate)
        or attempt.estimate > old.estimate + (-10 * margin if conclusive else margin)
    ):
        search.journal.shown, search.journal.shown_form = attempt, form


def extract_points(search: Search, attempt: Attempt, box: Box, draws: int = 4) -> Cover | None:
    """Refine the relaxation's atoms, and so many draws from its moments. Local searches stay in the box."""
    moments, scaled, context, known = attempt.moments, attempt.design.scaled, search.context, search.known
    if moments is None:
        return None
    small = search.model.n <= LARGE
    most = (_ALL_ATOMS if search.listing else _ATOMS) if small else _LARGE_ATOMS
    with context.timing("refine"):
        atoms = extract(moments, search.options.rank_tolerance, most, context.rng)
    tight = attempt.estimate >= known.primal_bound - TIE * known.size
    starts = [scaled.unscale(t) for t in atoms.points[: most if atoms.exhaustive or tight else _GUESSES]]
    needed = not search.automatic or atoms.exhaustive or tight

    def wanted() -> bool:
        return context.remaining > 0 and (needed or search.points.budget > 0)

    ends = [search.points.refine(x, *box) if x is starts[0] or wanted() else None for x in starts]
    if not search.closed and len(starts) > 1 and wanted():
        search.points.refine(scaled.unscale(moments.mean), *box)
    drawn = samples(moments, context.rng)
    for _ in range(draws if small else min(draws, 1)):
        reached = (
            not attempt.substitute
            and attempt.value is not None
            and known.primal_bound <= attempt.value + search.tolerance
        )
        if wanted() and not (search.closes(known.numerical_bound) or reached):
            search.points.refine(scaled.unscale(next(drawn)), *box)
    if not atoms.exhaustive or attempt.within is None:
        return None
    verified = known.dual_bound if search.constant and not attempt.substitute else attempt.proved
    return cover_by_atoms(attempt, verified, starts, ends, known.points)


def _trace(design: Design) -> exact.Terms:
    squares = {
        tuple(sorted(part.variables[k] for k in 2 * m))
        for part in design.plan.blocks
        if part.weight is ONE
        for m in basis_of(part, design.plan.rules)
    }
    return dict.fromkeys(squares, exact.ONE)
