"""From an SDP solver's duals to a bound that holds whatever the solver did."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.bounds.sos.absorption import WIDE, absorb
from popsolve.bounds.sos.residual import Residuals, floor_sum, grams, root
from popsolve.relax.build import Relaxation
from popsolve.sdp.lmi import Lmi

_CAUTION = 4.0  # a numerical bound charges each residual on an unbounded monomial so many times over
_NOISE = 1e-13  # a multiplier this far below the largest stands for 0
_USUAL_ERROR = 0.01  # of the worst case of rounding


@dataclass(frozen=True, eq=False)
class Certificate:
    """On the scaled problem: objective >= `bound` + sum <F F', block(x)> at every feasible x.

    `bound` is -inf where a residual on an unbounded variable could not be absorbed. `estimate` then
    charges such residuals as far out as the model's coefficients or the solver's moments go,
    and `unabsorbed` is the largest of them.
    """

    bound: float
    estimate: float
    unabsorbed: float
    factors: list[Floats]
    multipliers: Floats


def certify(
    relaxation: Relaxation,
    lmi: Lmi,
    dual: Floats,
    y: Floats | None,
    ray: bool = False,
    multipliers: Floats | None = None,
    exactly: bool = False,
) -> Certificate:
    """With `ray` a positive bound proves that nothing is feasible. `exactly` is as for `absorb`."""
    residuals = Residuals(relaxation, lmi.sdp, ray)
    duals = [(stack + stack.transpose(0, 2, 1)) / 2 for stack in lmi.by_group(np.nan_to_num(dual, posinf=0, neginf=0))]
    with np.errstate(all="ignore"):
        factors = list(map(root, duals))
        matrices, p = grams(factors), multipliers
        if p is None:
            p = lmi.equalities.multipliers(residuals.before_equalities(lmi.sdp.class_sums(matrices)))
        p = np.where(np.abs(p) > _NOISE * np.abs(p).max(initial=1.0 - ray), p, 0.0)
        residual = residuals.of(matrices, p)
        lows = residuals.lows(residual)
        wide, bound = (relaxation.high > WIDE) & (lows < 0), floor_sum(lows)
        if not wide.any():
            return Certificate(bound, bound, 0.0, factors, p)
        left = (np.abs(residual.values) + _USUAL_ERROR * residual.errors)[wide]
        absorbed, rebuilt = absorb(residuals, factors, p, residual, exactly)
        size = np.append(1.0, relaxation.design.extents)[relaxation.assembly.monomials[wide]].prod(axis=1)
        size = size if y is None else np.fmax(np.abs(y[wide]), size)
        estimate = floor_sum(np.append(lows[~wide], np.maximum(lows[wide], -_CAUTION * left * size)))
    factors = rebuilt if absorbed > bound else factors
    return Certificate(max(bound, absorbed), max(estimate, absorbed), float(left.max()), factors, p)
