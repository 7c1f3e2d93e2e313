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
_ITERATIONS = 100
_PATIENCE = 4
_GRACE = 0.3  # seconds
_RAY = 1e-9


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
    safe: float  # a bound if all unknowns lie in [-1, 1]
    merit: float
    flaw: float  # the merit, or what the residual would cost the bound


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
        self.cost, self.gain = float(lmi.cost @ self.w), -float(lmi.constant @ self.z)
        primal, dual = self.cost / tau + lmi.offset, self.gain / tau + lmi.offset
        self.gap = float(self.scaling.lam @ self.scaling.lam)
        error = max(
            abs(primal - dual), max(self.gap, abs(float(self.rd @ self.w)), abs(float(self.rp @ self.z))) / tau**2
        )
        residuals = float(max(self.rp.max(), -self.rp.min())) / tau, float(np.abs(self.rd).max()) / tau
        size, leak = min(request.size(primal), request.size(dual)), float(np.abs(self.rd).sum()) / tau
        merit, safe = max(error / size, *residuals), dual - leak
        return _Iterate(
            self.w / tau, self.z / tau, primal, dual, error, *residuals, safe, merit, max(merit, 0.1 * leak / size)
        )

    def ray(self) -> str | None:
        lmi = self.lmi
        if self.tau > 1e-3 * self.kappa:
            return None
        if self.gain > 0 and np.abs(self.rd + self.tau * lmi.cost).max() <= _RAY * self.gain:
            return "infeasible"
        if self.cost < 0 and np.abs(self.rp - self.tau * lmi.constant).max() <= -_RAY * self.cost:
            return "unbounded"
        return None

    def step(self) -> float:
        self.newton = None  # the last factor's memory can then serve the next
        self.newton = Newton(self.lmi, self.schur, self.scaling.q)
        system = _System(self, self.newton)
        best = system.direction(-self.scaling.point, -self.tau * self.kappa, 1.0, careful=False)
        sigma, weight = (1 - min(best.reach, 1.0)) ** 2, 1.0
        # Where factoring dwarfs solving, repeating Mehrotra's correction saves a fifth of the iterations.
        for turn in range(1 + min(5, int(self.schur.effort))):
            centre = self.scaling.centred(sigma * system.mu, weight * best.ds, best.dz)
            pair = sigma * system.mu - self.tau * self.kappa - weight * best.dtau * best.dkappa
            new = system.direction(centre, pair, 1 - sigma, careful=True)
            if turn and new.reach <= best.reach:
                break
            best, weight = new, min(new.reach, 1.0)
            if best.reach > 1.02:
                break
        length = min(1.0, best.reach * (0.85 + 0.14 * weight))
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
    reach: float  # the step to the boundary


class _System:
    """The linearised embedding at one iterate.

    Steps are taken as dw = u + w dtau / tau, which puts the small (S + rp) / tau in the place of C.
    """

    def __init__(self, state: _Embedding, newton: Newton) -> None:
        self.state, self.newton, tau = state, newton, state.tau
        self.mu = (state.gap + tau * state.kappa) / (len(state.scaling.lam) + 1)
        self.rp = newton.scale(state.rp)
        self.constant = (state.scaling.point + self.rp) / tau
        self.rg = state.cost - state.gain + state.kappa + float(state.w @ state.rd) / tau
        self.accuracy = max(1e-2 * float(np.abs(state.rd).max()), 1e-16 * tau)
        self.u, self.z = newton.solve(-self.constant, state.lmi.cost)
        if state.inexact:
            self.u, self.z = newton.refine(self.u, self.z, state.lmi.cost, self.accuracy / tau)
        self.curvature = float(self.z @ self.z) + state.kappa / tau

    def direction(self, centre: Floats, pair: float, eta: float, careful: bool) -> _Direction:
        """Cuts the residuals by `eta`, with ds + dz = `centre` and kappa dtau + tau dkappa = `pair`."""
        state, newton, cost, tau = self.state, self.newton, self.state.lmi.cost, self.state.tau
        u, z = newton.solve(_add(centre.copy(), -eta, self.rp), -eta * state.rd)
        if careful and state.inexact:
            u, z = newton.refine(u, z, -eta * state.rd, self.accuracy)
        dtau = (eta * self.rg + float(cost @ u + self.constant @ z) + pair / tau) / self.curvature
        dw, dz = u + dtau * (self.u + state.w / tau), _add(z, dtau, self.z)
        if careful and self.mu < 1e-5:
            dw, dz = newton.refine(dw, dz, dtau * cost - eta * state.rd, self.accuracy)
            state.inexact |= newton.miss > self.accuracy or state.schur.regularised
        ds, dkappa = centre - dz, (pair - state.kappa * dtau) / tau
        steepest = state.scaling.descent(max(1e-9, -dtau / tau, -dkappa / state.kappa), ds, dz)
        return _Direction(dw, ds, dz, dtau, dkappa, 1 / steepest)


def solve(lmi: Lmi, request: Request) -> SdpSolution:
    try:
        with threads.until(request.deadline + _GRACE):
            state = _Embedding(lmi)
    except threads.OutOfTime:
        return SdpSolution(NAME, "time_limit")
    best = safest = now = state.measure(request)
    sound: Newton | None = None
    status, waiting, iteration, clock = None, 0, 0, 0.0
    while status is None and now.merit > request.tolerance and waiting < _PATIENCE and iteration < _ITERATIONS:
        before, clock = clock, time.monotonic()
        if clock + (clock - before) * bool(iteration) > request.deadline:  # as long again as the last step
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
        on_a_ray = state.tau < 1e-2 * state.kappa and length > 0.1
        waiting = 0 if now.merit < 0.9 * best.merit or on_a_ray or (best.merit > 1e-3 and length > 0.1) else waiting + 1
        if now.flaw > 3 * best.flaw and _grade(best, request) == "optimal":
            waiting = _PATIENCE  # rounding has taken over
        if now.flaw < best.flaw:
            best = now
        if sound is None or (best is now and not state.inexact):
            sound = state.newton  # the last factor that still solves accurately
        safest = max(safest, now, key=lambda iterate: iterate.safe)
        status = state.ray()
        if status is not None:
            return _ray_solution(state, status, iteration)
        if request.boxed and _settled(now, request):
            best, status = now, "cut_off" if now.safe > request.cutoff else "rough"
    duals = [safest.z] if request.boxed else [best.z]
    if sound is not None and status not in ("cut_off", "rough") and time.monotonic() < request.deadline + _GRACE:
        duals.append(sound.repair(best.z, lmi.cost))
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
    if now.safe > request.cutoff:
        return True
    doubt = max(now.error, now.primal - now.safe)
    room = min(request.cutoff - now.primal, max(1.0, abs(now.primal)))
    return request.rough and now.primal_residual < 1e-4 and doubt < 0.005 * room


def _ray_solution(state: _Embedding, status: str, iteration: int) -> SdpSolution:
    if status == "unbounded" or state.newton is None:
        return SdpSolution(NAME, status, iteration)
    ray = state.z / state.gain
    return SdpSolution(NAME, status, iteration, duals=[ray, state.newton.repair(ray, np.zeros(state.lmi.m))])
