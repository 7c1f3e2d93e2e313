"""A primal-dual interior-point method on the homogeneous self-dual embedding.

With S = tau C + A(w) and A'(Z) = tau c, a solution with tau > 0 is optimal, and one with tau = 0 is a ray that
shows infeasibility or unboundedness. Steps are Mehrotra's, in the Nesterov-Todd scaling.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from popsolve.algebra.arrays import Floats
from popsolve.sdp import threads
from popsolve.sdp.cones import Scaling
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.newton import Newton
from popsolve.sdp.schur import Schur
from popsolve.sdp.solution import Request, SdpSolution, grade

NAME = "batched"
_MOST_ITERATIONS = 100  # in one solve
_GRACE = 0.3  # seconds past the deadline, for the set-up and for repairing the last dual

# Stopping.
_MOST_STALLS = 4  # iterations in a row without progress
_PROGRESS = 0.9  # progress is a merit below this share of the best one
_LONG_STEP = 0.1  # a step length that also counts as progress, while far from the optimum or on a ray
_FAR_MERIT = 1e-3  # above this merit, an iterate is far from the optimum
_DETERIORATION = 3  # a score this many times the best one shows that rounding errors have taken over
_BOUND_LOSS_WEIGHT = 0.1  # in the score, of what the dual residual takes off the dual bound
_ROUGH_RESIDUAL = 1e-4  # the largest primal residual at which a rough solve may stop
_ROUGH_SHARE = 0.005  # of the distance to the cutoff: an error bound below this ends a rough solve

# Certificates of infeasibility and unboundedness.
_RAY_SUSPECTED = 1e-2  # tau / kappa, below which the iterates seem to approach a ray
_RAY_TESTED = 1e-3  # tau / kappa, below which an iterate is tested as a ray
_RAY_TOLERANCE = 1e-9  # of a ray's residual, relative to its objective

# Steps.
_MOST_EXTRA_CORRECTORS = 5  # after Mehrotra's own
_LEAST_INVERSE_STEP = 1e-9  # the step to the boundary is at most 1 over this
_FULL_STEP = 1.02  # a step to the boundary beyond which no further corrector is tried
_LEAST_STEP_FRACTION = 0.85  # of the step to the boundary
_STEP_FRACTION_RANGE = 0.14  # added to that, in proportion to the corrector's step length
_REFINEMENT_MU = 1e-5  # the barrier parameter below which directions get iterative refinement
_REFINEMENT_TOLERANCE = 1e-2  # relative to the dual residual


@dataclass(frozen=True, eq=False)
class _Iterate:
    """A point of the embedding divided by tau, and how good it is."""

    w: Floats
    z: Floats
    primal: float
    dual: float
    error: float
    primal_residual: float
    dual_residual: float
    dual_bound: float  # valid if all unknowns lie in [-1, 1]
    merit: float  # the largest of the relative error and the residuals
    score: float  # ranks the iterates: the merit, or the relative loss of the dual bound if that weighs more


class _Embedding:
    def __init__(self, lmi: Lmi) -> None:
        self.lmi, self.schur, self.scaling = lmi, Schur(lmi), Scaling(lmi)
        self.w, self.tau, self.kappa = np.zeros(lmi.m), 1.0, 1.0
        self.newton: Newton | None = None
        self.inexact = False  # whether the factor has begun to need refinement in every solve

    def measure(self, request: Request) -> _Iterate:
        lmi, tau = self.lmi, self.tau
        s, self.z = self.scaling.matrices()
        self.rp = _add(_add(lmi.apply(self.w), tau, lmi.constant), -1.0, s)
        self.rd = lmi.adjoint(self.z) - tau * lmi.cost
        self.cost, self.dual_cost = float(lmi.cost @ self.w), -float(lmi.constant @ self.z)
        primal, dual = self.cost / tau + lmi.offset, self.dual_cost / tau + lmi.offset
        self.gap = float(self.scaling.lam @ self.scaling.lam)
        error = max(
            abs(primal - dual), max(self.gap, abs(float(self.rd @ self.w)), abs(float(self.rp @ self.z))) / tau**2
        )
        residuals = float(max(self.rp.max(), -self.rp.min())) / tau, float(np.abs(self.rd).max()) / tau
        size = min(request.size(primal), request.size(dual))
        bound_loss = float(np.abs(self.rd).sum()) / tau
        merit = max(error / size, *residuals)
        score = max(merit, _BOUND_LOSS_WEIGHT * bound_loss / size)
        return _Iterate(self.w / tau, self.z / tau, primal, dual, error, *residuals, dual - bound_loss, merit, score)

    def ray(self) -> str | None:
        lmi = self.lmi
        if self.tau > _RAY_TESTED * self.kappa:
            return None
        if self.dual_cost > 0 and np.abs(self.rd + self.tau * lmi.cost).max() <= _RAY_TOLERANCE * self.dual_cost:
            return "infeasible"
        if self.cost < 0 and np.abs(self.rp - self.tau * lmi.constant).max() <= -_RAY_TOLERANCE * self.cost:
            return "unbounded"
        return None

    def step(self) -> float:
        self.newton = None  # the last factor's memory can then serve the next
        self.newton = Newton(self.lmi, self.schur, self.scaling.q)
        system = _System(self, self.newton)
        best = system.direction(-self.scaling.point, -self.tau * self.kappa, 1.0, refined=False)
        sigma, weight = (1 - min(best.max_step, 1.0)) ** 2, 1.0
        # Where factoring dwarfs solving, repeating Mehrotra's correction saves a fifth of the iterations.
        for turn in range(1 + min(_MOST_EXTRA_CORRECTORS, int(self.schur.solves_per_factorisation))):
            centre = self.scaling.centred(sigma * system.mu, weight * best.ds, best.dz)
            pair = sigma * system.mu - self.tau * self.kappa - weight * best.dtau * best.dkappa
            new = system.direction(centre, pair, 1 - sigma, refined=True)
            if turn and new.max_step <= best.max_step:
                break
            best, weight = new, min(new.max_step, 1.0)
            if best.max_step > _FULL_STEP:
                break
        length = min(1.0, best.max_step * (_LEAST_STEP_FRACTION + _STEP_FRACTION_RANGE * weight))
        self.scaling.advance(length * best.ds, length * best.dz)
        self.w = self.w + length * best.dw
        self.tau, self.kappa = self.tau + length * best.dtau, self.kappa + length * best.dkappa
        return length


class _Direction(NamedTuple):
    dw: Floats
    ds: Floats
    dz: Floats
    dtau: float
    dkappa: float
    max_step: float  # the step to the boundary


class _System:
    """The linearised embedding at one iterate.

    Steps are taken as dw = u + w dtau / tau, which puts the small (S + rp) / tau in the place of C.
    """

    def __init__(self, state: _Embedding, newton: Newton) -> None:
        self.state, self.newton, tau = state, newton, state.tau
        self.mu = (state.gap + tau * state.kappa) / (len(state.scaling.lam) + 1)
        self.rp = newton.scale(state.rp)
        self.constant = (state.scaling.point + self.rp) / tau
        self.rg = state.cost - state.dual_cost + state.kappa + float(state.w @ state.rd) / tau
        self.accuracy = max(_REFINEMENT_TOLERANCE * float(np.abs(state.rd).max()), 1e-16 * tau)
        self.u, self.z = newton.solve(-self.constant, state.lmi.cost)
        if state.inexact:
            self.u, self.z = newton.refine(self.u, self.z, state.lmi.cost, self.accuracy / tau)
        self.curvature = float(self.z @ self.z) + state.kappa / tau

    def direction(self, centre: Floats, pair: float, eta: float, refined: bool) -> _Direction:
        """Cuts the residuals by `eta`, with ds + dz = `centre` and kappa dtau + tau dkappa = `pair`."""
        state, newton, cost, tau = self.state, self.newton, self.state.lmi.cost, self.state.tau
        u, z = newton.solve(_add(centre.copy(), -eta, self.rp), -eta * state.rd)
        if refined and state.inexact:
            u, z = newton.refine(u, z, -eta * state.rd, self.accuracy)
        dtau = (eta * self.rg + float(cost @ u + self.constant @ z) + pair / tau) / self.curvature
        dw, dz = u + dtau * (self.u + state.w / tau), _add(z, dtau, self.z)
        if refined and self.mu < _REFINEMENT_MU:
            dw, dz = newton.refine(dw, dz, dtau * cost - eta * state.rd, self.accuracy)
            state.inexact |= newton.residual > self.accuracy or state.schur.regularised
        ds, dkappa = centre - dz, (pair - state.kappa * dtau) / tau
        steepest = state.scaling.descent(max(_LEAST_INVERSE_STEP, -dtau / tau, -dkappa / state.kappa), ds, dz)
        return _Direction(dw, ds, dz, dtau, dkappa, 1 / steepest)


def solve(lmi: Lmi, request: Request) -> SdpSolution:
    try:
        with threads.until(request.deadline + _GRACE):
            state = _Embedding(lmi)
    except threads.OutOfTime:
        return SdpSolution(NAME, "time_limit")
    best = strongest = now = state.measure(request)
    accurate_newton: Newton | None = None
    status = None
    stalls = iteration = 0
    clock = 0.0
    while status is None and now.merit > request.tolerance and stalls < _MOST_STALLS and iteration < _MOST_ITERATIONS:
        before, clock = clock, time.monotonic()
        step_time = clock - before if iteration else 0.0  # the next step is taken to last as long as the last
        if clock + step_time > request.deadline:
            status = "time_limit"
            break
        try:
            with threads.until(request.deadline):
                length = state.step()
            now = state.measure(request)
        except threads.OutOfTime:
            status = "time_limit"
            break
        except (ArithmeticError, np.linalg.LinAlgError):
            break
        iteration += 1
        if not math.isfinite(now.merit):
            break
        if request.log:
            request.log(
                f"{iteration:3d}  primal {now.primal:+.10e}  dual {now.dual:+.10e}  error {now.error:.1e}  "
                f"residuals {now.primal_residual:.1e} {now.dual_residual:.1e}  step {length:.2f}"
            )
        on_a_ray = state.tau < _RAY_SUSPECTED * state.kappa
        advancing = length > _LONG_STEP and (on_a_ray or best.merit > _FAR_MERIT)
        stalls = 0 if now.merit < _PROGRESS * best.merit or advancing else stalls + 1
        if now.score > _DETERIORATION * best.score and _grade(best, request) == "optimal":
            stalls = _MOST_STALLS
        if now.score < best.score:
            best = now
        if accurate_newton is None or (best is now and not state.inexact):
            accurate_newton = state.newton  # the last factor that still solves accurately
        strongest = max(strongest, now, key=lambda iterate: iterate.dual_bound)
        status = state.ray()
        if status is not None:
            return _ray_solution(state, status, iteration)
        if request.boxed and _settled(now, request):
            best, status = now, "cut_off" if now.dual_bound > request.cutoff else "rough"
    duals = [strongest.z] if request.boxed else [best.z]
    if (
        accurate_newton is not None
        and status not in ("cut_off", "rough")
        and time.monotonic() < request.deadline + _GRACE
    ):
        duals.append(accurate_newton.repair(best.z, lmi.cost))
    status = status or _grade(best, request)
    value = (best.primal + best.dual) / 2
    return SdpSolution(
        NAME, status, iteration, best.w, duals, value, best.error, best.primal_residual, best.dual_residual
    )


def _add(total: Floats, factor: float, other: Floats) -> Floats:
    """In place and in one pass: on a chain, the time goes into moving cone vectors."""
    return np.asarray(blas.daxpy(other, total, a=factor))


def _grade(iterate: _Iterate, request: Request) -> str:
    return grade(iterate.error, max(iterate.primal_residual, iterate.dual_residual), iterate.dual, request)


def _settled(now: _Iterate, request: Request) -> bool:
    if now.dual_bound > request.cutoff:
        return True
    error_bound = max(now.error, now.primal - now.dual_bound)
    room = min(request.cutoff - now.primal, max(1.0, abs(now.primal)))
    return request.rough and now.primal_residual < _ROUGH_RESIDUAL and error_bound < _ROUGH_SHARE * room


def _ray_solution(state: _Embedding, status: str, iteration: int) -> SdpSolution:
    if status == "unbounded" or state.newton is None:
        return SdpSolution(NAME, status, iteration)
    ray = state.z / state.dual_cost
    return SdpSolution(NAME, status, iteration, duals=[ray, state.newton.repair(ray, np.zeros(state.lmi.m))])
