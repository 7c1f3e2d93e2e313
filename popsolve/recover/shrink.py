"""Shrinking the box with a certificate: below a cutoff, each of its non-negative terms is at most the gap."""

from __future__ import annotations

import contextlib

import numpy as np

from popsolve import exact
from popsolve.arrays import Floats
from popsolve.recover.certificate import Certificate
from popsolve.relax.build import Relaxation
from popsolve.relax.plan import ONE
from popsolve.sdp.program import Group, Sdp

_MARGIN = 1e-9  # far above the rounding errors of the few operations below


def shrink(
    relaxation: Relaxation, sdp: Sdp, certificate: Certificate, gap: float, box: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The part of the box where the scaled objective can be within `gap` of the certificate's bound."""
    scaled = relaxation.design.scaled
    low, high = scaled.model.lower.copy(), scaled.model.upper.copy()
    with np.errstate(all="ignore"):
        for group, factor in zip(sdp.groups, certificate.factors, strict=True):
            if group.size == 1:
                _by_rows(relaxation, group, factor[:, 0, 0] ** 2, gap, low, high)
            else:
                _by_ellipsoids(relaxation, group, factor, gap, low, high)
    lower, upper = box[0].copy(), box[1].copy()
    for i in np.flatnonzero((low > scaled.model.lower + 0.01) | (high < scaled.model.upper - 0.01)).tolist():
        k, centre, unit = scaled.origins[i], scaled.centres[i], scaled.units[i]
        for t, above in ((float(low[i]), unit < 0), (float(high[i]), unit > 0)):
            if np.isfinite(t) and above:
                upper[k] = min(upper[k], exact.round_up(centre + unit * exact.rational(t)))
            elif np.isfinite(t):
                lower[k] = max(lower[k], exact.round_down(centre + unit * exact.rational(t)))
    return lower, upper


def _by_rows(relaxation: Relaxation, group: Group, weights: Floats, gap: float, low: Floats, high: Floats) -> None:
    """weight (a + b t) <= gap, for the rows that are bounds."""
    entries, monomials = relaxation.sdp.entries, relaxation.assembly.monomials
    rows = group.entries[:, 0]
    first, counts = entries.indptr[rows], np.diff(entries.indptr)[rows]
    whole = counts == np.diff(relaxation.assembly.sizes.indptr)[rows]
    short = np.flatnonzero(whole & (counts > 0) & (counts <= 2) & (weights > 0))
    first, last = first[short], first[short] + counts[short] - 1
    constant = np.where(entries.indices[first] == 0, entries.data[first], 0.0)
    monomial, slope = monomials[entries.indices[last]], entries.data[last]
    linear = ((monomial > 0).sum(axis=1) == 1) & ((first == last) | (entries.indices[first] == 0))
    limit = (gap / weights[short] * (1 + _MARGIN) - constant + _MARGIN * np.abs(constant)) / slope
    np.minimum.at(high, monomial[linear & (slope > 0), 0] - 1, limit[linear & (slope > 0)])
    np.maximum.at(low, monomial[linear & (slope < 0), 0] - 1, limit[linear & (slope < 0)])


def _by_ellipsoids(
    relaxation: Relaxation, group: Group, factors: Floats, gap: float, low: Floats, high: Floats
) -> None:
    """|F' v(t)|^2 <= gap gives |(F u) . v(t)| <= |u| sqrt(gap) for any u; choose u so that (F u) . v is t_i - c."""
    assembly, plan, model = relaxation.assembly, relaxation.design.plan, relaxation.design.scaled.model
    for lines, f in zip(group.lines, factors, strict=True):
        part, places = plan.blocks[assembly.line_owners[lines[0]]], assembly.line_places[lines]
        variables = np.array(part.variables, dtype=np.intp)
        if part.weight is not ONE or places[0] or not (np.maximum(-model.lower, model.upper)[variables] <= 1).all():
            continue
        linear = np.flatnonzero((places > 0) & (places <= len(variables)))
        with contextlib.suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(f)
            centres = inverse[:, 0] @ inverse[:, linear] / (inverse[:, 0] @ inverse[:, 0])
            u = inverse[:, linear] - np.outer(inverse[:, 0], centres)
            miss = f @ u - np.eye(len(f))[:, linear]
            miss[0] += centres
            error = (np.abs(miss) + 1e-12 * np.abs(f) @ np.abs(u)).sum(axis=0)
            radius = (np.linalg.norm(u, axis=0) * np.sqrt(gap) + error) * (1 + _MARGIN) + _MARGIN * np.abs(centres)
            which = variables[places[linear] - 1]
            low[which], high[which] = np.fmax(low[which], centres - radius), np.fmin(high[which], centres + radius)
