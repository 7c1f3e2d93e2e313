"""A primal-dual interior-point method on the homogeneous self-dual embedding.

With S = tau C + A(w) and A'(Z) = tau c, a solution with tau > 0 is optimal, and one with tau = 0 is a ray that
shows infeasibility or unboundedness. Steps are Mehrotra's, in the Nesterov-Todd scaling.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from popsolve.arrays import Floats
from popsolve.sdp.cones import Scaling
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.newton import Newton
from popsolve.sdp.schur import Schur
from popsolve.sdp.solution import Request, SdpSolution, grade

NAME = "batched"
_ITERATIONS = 100
_PATIENCE = 4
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


class _Embedding:
    def __init__(self, lmi: Lmi) -> None:
        self.lmi, self.schur, self.scaling = lmi, Schur(lmi), Scaling(lmi)
        self.w, self.tau, self.kappa = np.zeros(lmi.m), 1.0, 1.0
        self.newton: Newton | None = None
        self.inexact = False  # whether the factor has begun to need refinement in every solve

    def measure(self, request: Request) -> _Iterate:
        lmi, tau = self.lmi, self.tau
        s, self.z = self.scaling.matrices()
        self.rp = tau * lmi.constant + lmi.apply(self.w) - s
        self.rd = lmi.adjoint(self.z) - tau * lmi.cost
        self.cost, self.gain = float(lmi.cost @ self.w), -float(lmi.constant @ self.z)
        primal, dual = self.cost / tau + lmi.offset, self.gain / tau + lmi.offset
        self.gap = float(self.scaling.lam @ self.scaling.lam)
        error = max(
            abs(primal - dual), max(self.gap, abs(float(self.rd @ self.w)), abs(float(self.rp @ self.z))) / tau**2
        )
        residuals = float(np.abs(self.rp).max()) / tau, float(np.abs(self.rd).max()) / tau
        merit = max(error / min(request.size(primal), request.size(dual)), *residuals)
        safe = dual - float(np.abs(self.rd).sum()) / tau
        return _Iterate(self.w / tau, self.z / tau, primal, dual, error, *residuals, safe, merit)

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
        lmi, scaling, tau, kappa = self.lmi, self.scaling, self.tau, self.kappa
        self.newton = None  # frees the old factor before the new one is formed
        self.newton = newton = Newton(lmi, self.schur, scaling.q)
        mu = (self.gap + tau * kappa) / (len(scaling.lam) + 1)
        # Steps are taken as dw = u + w dtau / tau, which puts the small (S + rp) / tau in the place of C.
        rp = newton.scale(self.rp)
        constant = (scaling.point + rp) / tau
        rg = self.cost - self.gain + kappa + float(self.w @ self.rd) / tau
        accuracy = max(1e-2 * float(np.abs(self.rd).max()), 1e-16 * tau)

        def solve(target: Floats, right: Floats, size: float) -> tuple[Floats, Floats]:
            step = newton.solve(target, right)
            return newton.refine(*step, right, accuracy / size) if self.inexact else step

        u1, z1 = solve(-constant, lmi.cost, tau)
        curvature = float(z1 @ z1) + kappa / tau

        def direction(u: Floats, z: Floats, dk: float, eta: float) -> tuple[Floats, Floats, float, float]:
            dtau = (eta * rg + float(lmi.cost @ u + constant @ z) + dk / tau) / curvature
            return u + dtau * (u1 + self.w / tau), z + dtau * z1, dtau, (dk - kappa * dtau) / tau

        _, dz, dtau, dkappa = direction(*newton.solve(-scaling.point - rp, -self.rd), -tau * kappa, 1.0)
        ds = -scaling.point - dz
        reach = 1 / max(1.0, scaling.descent(ds, dz), -dtau / tau, -dkappa / kappa)
        sigma = (1 - reach) ** 3
        centre, eta = scaling.centred(sigma * mu, ds, dz), 1 - sigma
        step = solve(centre - eta * rp, -eta * self.rd, 1.0)
        dw, dz, dtau, dkappa = direction(*step, sigma * mu - tau * kappa - dtau * dkappa, eta)
        if mu < 1e-5:
            dw, dz = newton.refine(dw, dz, dtau * lmi.cost - eta * self.rd, accuracy)
            self.inexact |= newton.miss > accuracy or self.schur.regularised
        ds = centre - dz
        length = min(1.0, 0.98 / max(1e-9, scaling.descent(ds, dz), -dtau / tau, -dkappa / kappa))
        scaling.advance(length * ds, length * dz)
        self.w, self.tau, self.kappa = self.w + length * dw, tau + length * dtau, kappa + length * dkappa
        return length


def solve(lmi: Lmi, request: Request) -> SdpSolution:
    state = _Embedding(lmi)
    best = safest = now = state.measure(request)
    status, waiting, iteration, clock = None, 0, 0, 0.0
    while status is None and now.merit > request.tolerance and waiting < _PATIENCE and iteration < _ITERATIONS:
        before, clock = clock, time.monotonic()
        if clock + (clock - before) * bool(iteration) > request.deadline:  # as long again as the last step
            status = "time_limit"
            break
        try:
            length = state.step()
        except (ArithmeticError, np.linalg.LinAlgError):
            break
        iteration += 1
        now = state.measure(request)
        if not math.isfinite(now.merit):
            break
        if request.log:
            request.log(
                f"{iteration:3d}  primal {now.primal:+.10e}  dual {now.dual:+.10e}  error {now.error:.1e}  "
                f"residuals {now.primal_residual:.1e} {now.dual_residual:.1e}  step {length:.2f}"
            )
        on_a_ray = state.tau < 1e-2 * state.kappa and length > 0.1
        waiting = 0 if now.merit < 0.9 * best.merit or on_a_ray or (best.merit > 1e-3 and length > 0.1) else waiting + 1
        if now.merit > 3 * best.merit and _grade(best, request) == "optimal":
            waiting = _PATIENCE  # rounding has taken over
        best = min(best, now, key=lambda iterate: iterate.merit)
        safest = max(safest, now, key=lambda iterate: iterate.safe)
        status = state.ray()
        if status is not None:
            return _ray_solution(state, status, iteration)
        if request.boxed and _settled(now, request):
            best, status = now, "cut_off" if now.safe > request.cutoff else "rough"
    duals = [safest.z] if request.boxed else [best.z]
    if state.newton is not None and status not in ("cut_off", "rough"):
        duals.append(state.newton.repair(best.z, lmi.cost))
    status = status or _grade(best, request)
    value = (best.primal + best.dual) / 2
    return SdpSolution(
        NAME, status, iteration, best.w, duals, value, best.error, best.primal_residual, best.dual_residual
    )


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
