"""Designing, building and solving one relaxation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from popsolve import effort
from popsolve.algebra import exact
from popsolve.algebra.arrays import Box
from popsolve.algebra.exact import Terms
from popsolve.bounds.evidence import DualBound, Enclosure
from popsolve.bounds.sos.certificate import Certificate, certify
from popsolve.context import Context
from popsolve.effort import Work
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Framing
from popsolve.relax import cost
from popsolve.relax.build import Design, Hierarchy, Relaxation, build, design
from popsolve.relax.moments import Moments
from popsolve.sdp import admm, engines
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.solution import Request, SdpSolution

FIRST_ORDER_STEPS = 1000  # usually enough for four digits
_CALLS = 4000  # beside the engine's own
_UNABSORBED = 1e-7  # the largest residual on an unbounded variable that a numerical bound tolerates
_TOLERANCE_SHARE = 1 / 30  # of the gap: the accuracy that is asked of the engine, at least


@dataclass(frozen=True)
class Goal:
    """In the model's units."""

    size: float = 1.0  # of the objective, to which accuracy is relative
    cutoff: float = math.inf  # a bound beyond this is as good as any
    strict: bool = False  # no numerical bound will do
    quick: bool = False  # one of many: use the engine with the least overhead, and no second one
    rough: bool = False  # a node of a tree: also stop early


@dataclass(frozen=True, eq=False)
class Attempt:
    """`proved` and `estimate` hold on the box that it was designed for."""

    design: Design
    within: Enclosure | None = None  # if that box is an enclosure's
    relaxation: Relaxation | None = None
    lmi: Lmi | None = None
    refused: cost.Cost | None = None  # the estimate, if it exceeds the memory limit
    substitute: bool = False  # the SDP's objective is not the model's, so it gives no bound
    work: Work = Work()  # estimated
    steps: int | None = None  # of the first-order engine, where that is to solve it
    solution: SdpSolution | None = None
    proved: float = -math.inf
    estimate: float = -math.inf  # no lower, but it may be only numerical
    looks_empty: bool = False  # a dual ray passed the numerical check, if not the verified one
    moments: Moments | None = None
    certificate: Certificate | None = None

    @property
    def bound(self) -> DualBound:
        assert self.within is not None
        return DualBound(self.within, self.proved, f"the {self.design.hierarchy}", self.estimate)

    @property
    def value(self) -> float | None:
        if self.solution is None or self.solution.value is None or self.solution.status == "time_limit":
            return None
        return self.solution.value if self.substitute else self.unscaled(self.solution.value)

    def unscaled(self, value: float) -> float:
        scaled = self.design.scaled
        return exact.round_down(scaled.scale * exact.rational(value) + scaled.offset) if math.isfinite(value) else value

    def scaled(self, value: float) -> float:
        scaled = self.design.scaled
        return exact.round_up((exact.rational(value) - scaled.offset) / scaled.scale) if math.isfinite(value) else value


def on_box(model: Model, box: Box, hierarchy: Hierarchy, framing: Framing, context: Context) -> Attempt | None:
    """None if the order is too low."""
    with context.timing("build"):
        found = design(model.within(box), hierarchy, framing, context.options)
    return None if found is None else Attempt(found)


def on_enclosure(within: Enclosure, hierarchy: Hierarchy, framing: Framing, context: Context) -> Attempt | None:
    found = on_box(within.model, within.box, hierarchy, framing, context)
    return found and replace(found, within=within)


def prepare(attempt: Attempt, context: Context, objective: Terms | None = None, steps: int | None = None) -> Attempt:
    """Build the SDP, unless it would not fit in memory. With `steps` it is for the first-order engine."""
    options, design, bare = context.options, attempt.design, Attempt(attempt.design, attempt.within)
    with context.timing("build"):
        light = steps or options.solver == admm.NAME
        estimate = design.cost.first_order(steps or FIRST_ORDER_STEPS) if light else design.cost
        shrinks = design.hierarchy.kind in ("term", "adaptive") and not light
        if not context.fits(estimate.build_memory if shrinks or options.no_solve else estimate.memory):
            return replace(bare, refused=estimate)
        relaxation = build(design, options, objective)
        estimate = cost.of_sdp(relaxation.sdp) if shrinks else estimate
        if not options.no_solve and not context.fits(estimate.memory):
            return replace(bare, refused=estimate)
        explicit = bool(options.export) or options.solver not in ("auto", "batched", admm.NAME)
        lmi = Lmi(relaxation.sdp, explicit)
    work = max(estimate.work, Work() if light else cost.of_fill(lmi), key=lambda work: work.seconds)
    return replace(bare, relaxation=relaxation, lmi=lmi, substitute=objective is not None, work=work, steps=steps)


def solve(attempt: Attempt, context: Context, goal: Goal) -> Attempt:
    relaxation, lmi, options = attempt.relaxation, attempt.lmi, context.options
    if relaxation is None or lmi is None:
        return attempt
    name = "batched" if options.solver == "auto" and (goal.rough or goal.quick) else options.solver
    name = admm.NAME if attempt.steps else name
    effort.spend(attempt.work + Work(calls=_CALLS))
    with context.timing("solve"):
        contradiction = _contradiction(attempt, relaxation, lmi)
        if contradiction is not None:
            return replace(contradiction, solution=SdpSolution(engines.choose(lmi, name), "infeasible"))
        if relaxation.dual_infeasible:
            return replace(attempt, solution=SdpSolution(engines.choose(lmi, name), "unbounded"))
        solution = engines.solve(lmi, _request(attempt, relaxation, context, goal), name)
    with context.timing("refine"):
        attempt = _conclude(replace(attempt, solution=solution), relaxation, lmi, solution)
    return replace(attempt, estimate=attempt.proved) if goal.strict else attempt


def _request(attempt: Attempt, relaxation: Relaxation, context: Context, goal: Goal) -> Request:
    options, boxed = context.options, bool(relaxation.high.max() <= 1)
    # No point of the box lies above the sum of the coefficients, so a bound beyond that shows that none is feasible.
    ceiling = 1 + float(np.abs(relaxation.sdp.cost).sum())
    unit = exact.to_float(exact.rational(goal.size) / attempt.design.scaled.scale)
    return Request(
        tolerance=min(options.solver_tolerance, max(_TOLERANCE_SHARE * options.gap, 1e-13)),
        unit=1.0 if attempt.substitute else min(max(unit, 1e-300), 1e300),
        origin=0.0 if attempt.substitute else attempt.scaled(0.0),
        deadline=context.deadline,
        boxed=boxed,
        cutoff=min(attempt.scaled(goal.cutoff), ceiling) if goal.rough or attempt.steps else math.inf,
        rough=goal.rough,
        steps=attempt.steps,
        crew=context.foreign,
        log=context.write_log if options.solver_log and not goal.rough else None,
    )


def _contradiction(attempt: Attempt, relaxation: Relaxation, lmi: Lmi) -> Attempt | None:
    p = lmi.equalities.contradiction()
    if p is None:
        return None
    found = as_ray(attempt, [certify(relaxation, lmi, np.zeros(len(lmi.index)), None, ray=True, multipliers=p)])
    return found if found.looks_empty else None


def as_ray(attempt: Attempt, rays: list[Certificate]) -> Attempt:
    if any(ray.bound > 0 for ray in rays):
        return replace(attempt, proved=math.inf, estimate=math.inf, looks_empty=True)
    return replace(attempt, looks_empty=any(0 < ray.estimate > ray.unabsorbed / _UNABSORBED for ray in rays))


def _conclude(attempt: Attempt, relaxation: Relaxation, lmi: Lmi, solution: SdpSolution) -> Attempt:
    if solution.w is None:
        return as_ray(attempt, [certify(relaxation, lmi, z, None, ray=True) for z in solution.duals])
    y = lmi.expand(solution.w)
    attempt = replace(attempt, moments=Moments(relaxation, y))
    if attempt.substitute:
        return attempt
    certificates: list[Certificate] = []
    for z in reversed(solution.duals):
        certificates.append(certify(relaxation, lmi, z, y))
        if certificates[-1].bound >= (solution.value or 0.0) - 2 * solution.error:
            break
    certificate = max(certificates, key=lambda c: (c.bound, c.estimate))
    if certificate.bound > float(np.abs(relaxation.sdp.cost).sum()) * 1.001 + 1e-3 and relaxation.high.max() <= 1:
        return replace(attempt, proved=math.inf, estimate=math.inf, looks_empty=True)
    estimates = [
        c.estimate - solution.error for c in certificates if solution.converged and c.unabsorbed <= _UNABSORBED
    ]
    proved = attempt.unscaled(certificate.bound)
    estimate = max(proved, attempt.unscaled(max(estimates, default=-math.inf)))
    return replace(attempt, proved=proved, estimate=estimate, certificate=certificate)
