"""Relaxations of the whole box, with their second tries."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popsolve.algebra import exact
from popsolve.relax.assemble import basis_of
from popsolve.relax.build import Design, Hierarchy
from popsolve.relax.plan import ONE
from popsolve.search import attempt as attempts
from popsolve.search.attempt import Attempt, Bound
from popsolve.search.state import LARGE, Search

_BEYOND = 10.0


def name(hierarchy: Hierarchy) -> str:
    return f"{hierarchy.kind} relaxation of order {hierarchy.order}"


def prepare(search: Search, design: Design) -> Attempt:
    """A question of feasibility minimises the trace of the moment matrices, which favours few atoms."""
    search.on_start(f"building the {name(design.hierarchy)}")
    small = search.context.fits(design.cost.build_memory)
    trace = _trace(design) if search.constant and not search.options.all_solutions and small else None
    return attempts.prepare(design, search.context, trace)


def solve(search: Search, prepared: Attempt, label: str = "") -> Attempt:
    """Solve, keep the bound, and refine the points."""
    hierarchy = prepared.design.hierarchy
    search.on_start(f"solving the {name(hierarchy)}{label}")
    attempt = attempts.solve(prepared, search.context, search.goal(prepared.seconds))
    search.raise_bound(attempt.bound)
    search.show(attempt)
    search.on_start("refining points")
    if search.harvest(attempt, search.box):
        search.complete = True
        search.show(attempt, conclusive=True)
    search.on_step(name(hierarchy) + label, hierarchy.order)
    return attempt


def lacks_accuracy(search: Search, attempt: Attempt) -> bool:
    """Whether rounding, rather than the relaxation, may be what keeps the gap open."""
    solution, value, best = attempt.solution, attempt.value, search.incumbent.value
    if search.done or search.closed or solution is None or value is None or not math.isfinite(best):
        return False
    if solution.status == "time_limit":
        return False
    doubt = exact.to_float(attempt.design.scaled.scale) * max(30 * solution.error, 1e-8)
    return not solution.converged or value + doubt >= best - search.tolerance


def solve_centred(search: Search, attempt: Attempt) -> Attempt | None:
    """Again, in a tighter box and with the best point at the origin, if that changes the scaling."""
    search.tighten()
    design = search.design(attempt.design.hierarchy, search.box, search.point, centred=True)
    old = attempt.design.scaled
    if design is None or (design.scaled.centres, design.scaled.units) == (old.centres, old.units):
        return None
    return solve(search, prepare(search, design), ", centred")


def solve_confined(search: Search, attempt: Attempt) -> None:
    """A numerical bound for an SDP whose dual has no interior, as when the top terms vanish in some direction.

    A box far wider than the model's coefficients reach restores the interior. The bound is verified inside that
    box, and believed outside it because the relaxation without the box converged to the same value.
    """
    scaled, value, (lower, upper) = attempt.design.scaled, attempt.value, search.box
    if search.closed or value is None or not (attempt.solution and attempt.solution.converged):
        return
    if search.boxed or (search.model.n > LARGE and search.options.order) or search.options.plain:
        return
    reach = _BEYOND * np.maximum(1.0, np.abs(search.point))
    units = np.abs(np.array(scaled.units, dtype=float))
    reach[scaled.origins] = np.maximum(reach[scaled.origins], _BEYOND * units * attempt.design.extents)
    box = (
        np.where(np.isinf(lower), np.floor(search.point - reach), lower),
        np.where(np.isinf(upper), np.ceil(search.point + reach), upper),
    )
    design = search.design(attempt.design.hierarchy, box, search.point, centred=True) if reach.max() < 1e15 else None
    if design is None:
        return
    inside = attempts.solve(attempts.prepare(design, search.context), search.context, search.goal())
    search.harvest(inside, box, draws=0)
    agreed = min(value + 1e-4 * search.incumbent.size, search.incumbent.value)
    if inside.bound.safe <= agreed:
        search.raise_bound(Bound(best=inside.bound.safe))
        search.show(inside)
        search.on_step(name(design.hierarchy) + ", in a wide box", None)
    if not search.closed and abs(value - search.incumbent.value) <= 1e-4 * search.incumbent.size:
        search.box, search.outside = box, Bound(best=agreed)  # branching can finish the work there


def solve_perturbed(search: Search, attempt: Attempt) -> None:
    """For its minimiser alone: the bound stays that of the problem as it is.

    Term sparsity leaves the moments undetermined even where its bound is tight; a little trace then picks a point.
    """
    thin = attempt.design.hierarchy.kind == "term" and attempt.value is not None
    thin = thin and search.incumbent.value > (attempt.value or 0.0) + search.tolerance
    if not (thin or search.options.perturbation) or search.context.remaining <= 0:
        return
    slopes = search.context.rng.uniform(0, search.options.perturbation, search.model.n)
    scaled = attempt.design.scaled
    tilt = [
        exact.scaled(image, slope / exact.to_float(scaled.scale))
        for image, slope in zip(scaled.images, slopes, strict=True)
    ]
    tilt += [{(i, i): exact.rational(1e-5) for i in range(scaled.model.n)}] * thin
    prepared = attempts.prepare(attempt.design, search.context, exact.add(scaled.model.objective, *tilt))
    search.harvest(attempts.solve(prepared, search.context, search.goal()), search.box, draws=0)
    search.on_step(name(attempt.design.hierarchy) + ", perturbed", None)


def with_denominator(search: Search, kind: str, power: int) -> tuple[Design, float] | None:
    """The relaxation of D (f - level), with D = (1 + |x / size|^2)^power over the unbounded variables.

    That may be a sum of squares when f - level is not (Reznick; Putinar and Vasilescu). As D >= 1, a bound
    b <= 0 on it gives f >= level + b.
    """
    free = np.flatnonzero(~np.isfinite(search.box[1] - search.box[0])).tolist()
    sizes = np.exp2(np.round(np.log2(np.maximum(1.0, np.abs(search.point)))))
    factor = exact.add(exact.affine(1), {(i, i): 1 / exact.rational(sizes[i]) ** 2 for i in free})
    level = search.incumbent.value - 0.01 * search.tolerance
    objective = exact.add(search.model.objective, exact.affine(-level))
    for _ in range(power):
        objective = exact.multiply(objective, factor)
    model = replace(search.model, objective=objective)
    design = search.design(Hierarchy(kind, model.lowest_order), search.box, search.point, model=model)
    return None if design is None else (design, level)


def solve_with_denominator(search: Search, design: Design, level: float, power: int) -> None:
    label = f"{name(design.hierarchy)}, with a denominator of degree {2 * power}"
    search.on_start(label)
    attempt = attempts.solve(attempts.prepare(design, search.context), search.context, search.goal())
    bound = Bound(*(math.nextafter(level + min(b, 0.0), -math.inf) for b in attempt.bound))
    search.raise_bound(bound)
    shifted = replace(design.scaled, offset=design.scaled.offset + exact.rational(level))
    attempt = replace(attempt, design=replace(design, scaled=shifted), bound=bound, certificate=None)
    search.show(attempt)
    search.complete |= search.harvest(attempt, search.box)
    search.on_step(label, design.hierarchy.order)


def _trace(design: Design) -> exact.Terms:
    squares = {
        tuple(sorted(part.variables[k] for k in 2 * m))
        for part in design.plan.blocks
        if part.weight is ONE
        for m in basis_of(part, design.plan.rules)
    }
    return dict.fromkeys(squares, exact.ONE)
