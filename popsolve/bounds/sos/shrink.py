"""Shrinking the box with a certificate: below a cutoff, each of its non-negative terms is at most the gap."""

from __future__ import annotations

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Floats
from popsolve.bounds.sos.certificate import Certificate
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
    parts = [plan.blocks[k] for k in assembly.line_owners[group.lines[:, 0]].tolist()]
    places = assembly.line_places[group.lines]
    inside = (np.maximum(-model.lower, model.upper) <= 1).tolist()
    usable = np.array([part.weight is ONE and all(inside[i] for i in part.variables) for part in parts])
    usable &= (places[:, 0] == 0) & (np.linalg.slogdet(factors)[0] != 0)
    f, places = factors[usable], places[usable]
    inverse = np.linalg.inv(f)
    first = inverse[:, :, :1]
    centres = (first * inverse).sum(axis=1) / (first * first).sum(axis=1)
    u = inverse - first * centres[:, None, :]
    miss = f @ u - np.eye(group.size)
    miss[:, 0] += centres
    error = (np.abs(miss) + 1e-12 * np.abs(f) @ np.abs(u)).sum(axis=1)
    radii = (np.linalg.norm(u, axis=1) * np.sqrt(gap) + error) * (1 + _MARGIN) + _MARGIN * np.abs(centres)
    owners = [part.variables for part, good in zip(parts, usable.tolist(), strict=True) if good]
    # In every basis the variables themselves follow the constant.
    which = [
        [own[k - 1] if 0 < k <= len(own) else -1 for k in row] for own, row in zip(owners, places.tolist(), strict=True)
    ]
    variables = np.array(which, dtype=np.intp).reshape(places.shape)
    np.fmax.at(low, variables[variables >= 0], (centres - radii)[variables >= 0])
    np.fmin.at(high, variables[variables >= 0], (centres + radii)[variables >= 0])
