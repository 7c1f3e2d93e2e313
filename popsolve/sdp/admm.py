"""A first-order engine for any SDP: Douglas-Rachford splitting, with Anderson's acceleration.

The iterate v is S - Z / penalty: its PSD part is the slack and the rest the dual. A step costs one eigendecomposition
of each block, where an interior-point step costs the cube of the number of unknowns. Expect four or five digits.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from popsolve.algebra.arrays import Floats
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.solution import Request, SdpSolution, grade
from popsolve.sdp.splitting import LeastSquares

NAME = "admm"
_MOST_STEPS = 20_000  # unless the request sets a limit
_CHECK_INTERVAL = 25  # steps between two tests of convergence
_STALLED_CHECKS = 16  # tests without a better dual bound, after which the method stops
_ROUGH_SHARE = 0.1  # of the distance to the cutoff: an error below this ends a rough solve

_ANDERSON_MEMORY = 10  # past steps in the extrapolation
_ANDERSON_SAFEGUARD = 4  # an extrapolation is taken back if the squared residual grows by this factor
_ANDERSON_REGULARISATION = 1e-8  # relative to the trace of the Gram matrix

_PENALTY_TARGET = 0.3  # the penalty aims at this share of |Z| / |S|
_PENALTY_TOLERANCE = 2.0  # it stays while it is within this factor of its target
_LARGEST_PENALTY_CHANGE = 10.0  # a factor, at one test

_CG_STEPS = 6  # of conjugate gradients, in an ordinary step
_CG_STEPS_AT_A_CHECK = 40  # the same in a step that tests convergence
_DENSE_SHARE = 0.05  # of nonzeros, from which the normal equations are factored
_REGULARISATION = 1e-12  # added to the diagonal of the normal equations


class _Anderson:
    """Extrapolates a fixed-point iteration from its last steps. One that made the residual grow is taken back."""

    def __init__(self, length: int) -> None:
        self._images, self._residuals = np.zeros((2, _ANDERSON_MEMORY, length))
        self._gram = np.zeros((_ANDERSON_MEMORY, _ANDERSON_MEMORY))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def next(self, v: Floats, residual: Floats) -> Floats:
        image, size, last = v + residual, float(residual @ residual), self._last
        if last is not None and self._count and size > _ANDERSON_SAFEGUARD * last[2]:
            self.reset()
            return last[0]
        self._last = image, residual, size
        if last is None:
            return image
        k, self._count = self._count % _ANDERSON_MEMORY, self._count + 1
        used = slice(min(self._count, _ANDERSON_MEMORY))
        np.subtract(image, last[0], out=self._images[k])
        np.subtract(residual, last[1], out=self._residuals[k])
        self._gram[k, used] = self._gram[used, k] = self._residuals[used] @ self._residuals[k]
        gram = self._gram[used, used]
        ridge = (_ANDERSON_REGULARISATION * gram.trace() + 1e-300) * np.eye(len(gram))
        return np.asarray(image - np.linalg.solve(gram + ridge, self._residuals[used] @ residual) @ self._images[used])


class _Splitting:
    """On blocks that are scaled to entries of unit size. The equalities that remain follow them in each vector."""

    def __init__(self, lmi: Lmi) -> None:
        self.lmi, squares = lmi, lmi.matrix.power(2).sum(axis=1)[lmi.index] + lmi.constant**2
        for stack in lmi.by_size(squares):
            stack[:] = stack.mean(axis=(1, 2), keepdims=True) + 1e-100
        self.scales = 1 / np.sqrt(squares)
        self._weights = np.sqrt(np.bincount(lmi.index, self.scales**2, lmi.matrix.shape[0]))
        self._equalities = (
            sparse.csr_array((0, lmi.m)) if lmi.equalities.remaining is None else lmi.equalities.remaining
        )
        self._rows = rows = sparse.vstack([sparse.diags_array(self._weights) @ lmi.matrix, self._equalities], "csr")
        self.constant = np.pad(lmi.constant * self.scales, (0, self._equalities.shape[0]))
        self._system = LeastSquares(rows, np.full(lmi.m, _REGULARISATION))
        self._factor = None
        if rows.nnz > _DENSE_SHARE * lmi.m**2:
            self._factor = lapack.dpotrf((rows.T @ rows).toarray() + _REGULARISATION * np.eye(lmi.m))[0]

    def fit(self, target: Floats, linear: Floats, steps: int) -> Floats:
        """The w that minimises linear . w + |A w - target|^2 / 2."""
        cone, rest = np.split(target, [len(self.scales)])
        right = np.append(np.bincount(self.lmi.index, cone * self.scales, len(self._weights)) / self._weights, rest)
        if self._factor is not None:
            return np.asarray(lapack.dpotrs(self._factor, self._rows.T @ right - linear)[0])
        return self._system.solve(right, steps, linear)[0].copy()

    def image(self, w: Floats) -> Floats:
        return self.constant + np.append(self.lmi.apply(w) * self.scales, self._equalities @ w)

    def positive(self, v: Floats) -> Floats:
        part = np.zeros_like(v)
        for stack, out in zip(self.lmi.by_size(v), self.lmi.by_size(part), strict=True):
            if stack.shape[1] == 1:
                np.maximum(stack, 0.0, out=out)
                continue
            values, vectors = np.linalg.eigh(stack)
            first = stack.shape[1] - int((values > 0).sum(axis=1).max())
            roots = vectors[:, :, first:] * np.sqrt(np.maximum(values[:, None, first:], 0.0))
            np.matmul(roots, roots.transpose(0, 2, 1), out=out)
        return part

    def shifted(self, z: Floats) -> Floats:
        """Each block plus the least multiple of I that makes it PSD."""
        z = z.copy()
        for stack in self.lmi.by_size(z):
            np.einsum("kii->ki", stack)[:] -= np.minimum(np.linalg.eigvalsh(stack)[:, :1], 0.0)
        return z

    def dual_bound(self, z: Floats) -> float:
        """The bound that PSD matrices give if all unknowns lie in [-1, 1]."""
        lmi = self.lmi
        return lmi.offset - float(lmi.constant @ z + np.abs(lmi.adjoint(z) - lmi.cost).sum())


def solve(lmi: Lmi, request: Request) -> SdpSolution:
    """If the iterates break down, the last sound one stands."""
    solution = SdpSolution(NAME, grade(math.inf, math.inf, 0.0, request))
    with contextlib.suppress(np.linalg.LinAlgError):
        for checked in _checked(lmi, request):
            solution = checked
    return solution


def _checked(lmi: Lmi, request: Request) -> Iterator[SdpSolution]:
    state, cone = _Splitting(lmi), slice(len(lmi.index))
    accelerator = _Anderson(len(state.constant))
    v = state.positive(state.constant)
    penalty = float(np.linalg.norm(lmi.cost)) / math.sqrt(lmi.m) + 1e-100
    best, dual = -math.inf, 0 * v[cone]  # the best dual bound, and its matrices
    status, stalled_checks = None, 0
    for step in range(1, (request.steps or _MOST_STEPS) + 1):
        s = state.positive(v)
        due = step % _CHECK_INTERVAL == 0 or time.monotonic() > request.deadline
        w = state.fit(2 * s - v - state.constant, lmi.cost / penalty, _CG_STEPS_AT_A_CHECK if due else _CG_STEPS)
        residual = state.image(w) - s
        if not due:
            v = accelerator.next(v, residual)
            continue
        z = penalty * (s - v)[cone] * state.scales
        exact = z - penalty * residual[cone] * state.scales  # it meets the dual's equations, but is not quite PSD
        for trial in (z, state.shifted(exact)):
            if (bound := state.dual_bound(trial)) > best:
                best, dual, stalled_checks = bound, trial, 0
        primal, value = float(lmi.cost @ w) + lmi.offset, lmi.offset - float(lmi.constant @ z)
        primal_residual = float(np.abs(residual[cone] / state.scales).max())
        dual_residual = float(np.abs(lmi.adjoint(z) - lmi.cost).max())
        error = max(abs(primal - value), primal - best if request.boxed else 0.0)
        stalled_checks += 1
        if request.log:
            request.log(
                f"{step:5d}  primal {primal:+.10e}  dual {value:+.10e}  bound {best:+.10e}  "
                f"residuals {primal_residual:.1e} {dual_residual:.1e}  penalty {penalty:.1e}"
            )
        if request.boxed and best > request.cutoff:
            status = "cut_off"
        elif (
            request.rough
            and step > 2 * _CHECK_INTERVAL
            and max(error, primal_residual**2) < _ROUGH_SHARE * (request.cutoff - primal)
        ):
            status = "rough"
        elif time.monotonic() > request.deadline:
            status = "time_limit"
        accurate = max(error / request.size(value), primal_residual, dual_residual) <= request.tolerance
        if not math.isfinite(primal + value):
            return
        verdict = status or grade(error, max(primal_residual, dual_residual), value, request)
        yield SdpSolution(
            NAME, verdict, step, w, [dual, z], (primal + value) / 2, error, primal_residual, dual_residual
        )
        if status or accurate or not math.isfinite(error) or (request.boxed and stalled_checks > _STALLED_CHECKS):
            return
        change = _PENALTY_TARGET * float(np.linalg.norm(s - v) / (np.linalg.norm(s) + 1e-100))
        if not 1 / _PENALTY_TOLERANCE < change < _PENALTY_TOLERANCE:
            change = min(max(change, 1 / _LARGEST_PENALTY_CHANGE), _LARGEST_PENALTY_CHANGE)
            v, penalty = s + (v - s) / change, penalty * change
            accelerator.reset()
        else:
            v = accelerator.next(v, residual)
