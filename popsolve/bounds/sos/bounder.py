"""Nodes at tens of milliseconds each: FBBT, a moment-SOS relaxation, and the ranges that its certificate allows."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from popsolve.algebra import exact
from popsolve.algebra.arrays import Box, Floats, ragged
from popsolve.bounds.branching.interface import Bounded, Bounder, Outcome, Target
from popsolve.bounds.branching.nodes import Nodes, as_boxes, objects
from popsolve.bounds.branching.pseudocosts import Pseudocosts
from popsolve.bounds.evidence import Enclosure
from popsolve.bounds.intervals import propagator
from popsolve.bounds.intervals.propagator import Propagator
from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.attempt import Attempt, Goal
from popsolve.bounds.sos.shrink import shrink
from popsolve.presolve.links import affine_parts
from popsolve.presolve.model import Model
from popsolve.presolve.scale import Framing
from popsolve.relax.constraints import complementary_pair
from popsolve.relax.moments import Moments
from popsolve.relax.monomials import as_rows

_SHRUNK = 0.4  # a side that the certificate leaves less of has shrunk
_SHRUNK_SIDES = 0.2  # if this share of them has, a new relaxation is worth more than a branching
_FRACTIONAL = 1e-3  # a mean further from a whole number is fractional
_RESOLUTION = 1e-8  # a side this short, relative to its place, is not branched on
_ROUNDS_WELL = 1e-2  # a mean this close to whole numbers is a candidate
_SHARP = 1e-3  # so is one whose scaled variance is below this
_EXACT = 1e-9  # scaled errors of the moments below this are rounding
_LEAST_WEIGHT = 0.02  # in the branching scores: of a row that the mean meets, and of a variable with no variance


class _WarmStart(NamedTuple):
    point: Floats  # the parent's mean
    solved: Attempt | None = None  # for the root, which has had its relaxation


class SemidefiniteBounder(Bounder):
    def __init__(self, within: Enclosure, root: Attempt, framing: Framing) -> None:
        """`root` is solved, on an enclosure that holds this one."""
        assert root.within is not None and root.within.model is within.model
        assert (root.within.box[0] <= within.box[0]).all() and (within.box[1] <= root.within.box[1]).all()
        self.within, self.model = within, within.model
        self._hierarchy, self._framing, self._root = root.design.hierarchy, framing, root
        self.name = f"{self._hierarchy.kind} order {self._hierarchy.degree / 2:g}"
        model, self.variables, self.node_seconds = within.model, np.arange(within.model.n), root.work.seconds
        self._propagator = Propagator.of(model, within.box)
        nonlinear = {i for terms in model.polynomials() for m in terms if len(m) > 1 for i in m}
        nonlinear.update(*(exact.support(link.argument) for link in model.links))
        candidates = model.integer | np.isin(self.variables, list(nonlinear))
        pairs = list(filter(None, map(complementary_pair, model.equalities)))
        box = as_boxes(within.box, model.n)[:, :, 0]
        self.rule = Pseudocosts(model.integer, candidates, box, pairs, _FRACTIONAL, _RESOLUTION)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_root": None}

    def root(self) -> Nodes:
        start = _WarmStart(self._framing.point, self._root)
        return Nodes.root(as_boxes(self.within.box, self.model.n)[:, :, 0], start, self.rule.notes)

    def bound(self, nodes: Nodes, target: Target) -> Outcome:
        cutoff, (x, attempt), n = target.cutoff, nodes.warm_starts[0], self.model.n
        if attempt is None:
            with target.context.timing("build"):
                box = self._propagator.tighten(*nodes.box(0), cutoff)
                least = None if box is None else np.array([self._propagator.objective_bound(*box)])
            nodes, alive = self.narrow(propagator.NAME, nodes, cutoff, as_boxes(box, n), least)
            if not alive[0]:
                return Outcome()
            attempt = self._solve(nodes.box(0), x, target)
        box = nodes.box(0)
        if attempt is None:
            return Outcome(self._without_moments(nodes, x), guess=np.clip(x, *box))
        nodes, alive = self.narrow(f"the {self._hierarchy}", nodes, cutoff, bounds=np.array([attempt.proved]))
        values, moments = nodes.bounds, attempt.moments
        if not alive[0] or moments is None:
            return Outcome(self._without_moments(nodes, x) if alive[0] else None, values)
        x = np.clip(attempt.design.scaled.unscale(moments.mean), *box)
        candidate = x if self._is_candidate(moments, x) else None
        nodes, alive = self.narrow(
            "the certificate's ranges", nodes, cutoff, as_boxes(_shrunk(attempt, box, cutoff), n)
        )
        if not alive[0]:
            return Outcome(None, values, x, candidate)
        smaller = nodes.box(0)
        shares = np.nan_to_num((smaller[1] - smaller[0]) / (box[1] - box[0]), nan=1.0)
        again = np.array([np.sum(shares < _SHRUNK) > max(1, _SHRUNK_SIDES * n)])
        nodes = nodes._replace(warm_starts=objects([_WarmStart(x)]))
        scores = self._scores(moments, smaller, np.clip(x, *smaller))
        return Outcome(Bounded(nodes, scores[:, None], again, x[:, None], values), values, x, candidate)

    def _solve(self, box: Box, start: Floats, target: Target) -> Attempt | None:
        best, context = target.incumbent, target.context
        inside = best is not None and (box[0] <= best).all() and (best <= box[1]).all()
        framing = replace(self._framing, point=best if inside and best is not None else np.clip(start, *box))
        attempt = attempts.on_box(self.model, box, self._hierarchy, framing, context)
        goal = Goal(target.size, target.cutoff, strict=True, rough=True)
        return attempt and attempts.solve(attempts.prepare(attempt, context), context, goal)

    def _without_moments(self, nodes: Nodes, x: Floats) -> Bounded:
        nodes, zeros = nodes._replace(warm_starts=objects([_WarmStart(x)])), np.zeros((self.model.n, 1))
        return Bounded(nodes, zeros, np.zeros(1, dtype=bool), zeros + np.nan, nodes.bounds)

    def _is_candidate(self, moments: Moments, x: Floats) -> bool:
        if self.model.integer.any():
            return bool(np.abs(x - np.round(x))[self.model.integer].max() < _ROUNDS_WELL)
        return bool(moments.variance.max(initial=0) < _SHARP)

    def _scores(self, moments: Moments, box: Box, x: Floats) -> Floats:
        """In the objective's units. All are 0 if the relaxation looks exact: only a smaller box can then sharpen it."""
        widths, whole = box[1] - box[0], self.within.box[1] - self.within.box[0]
        shares = np.where(
            np.isfinite(widths), widths / np.where(np.isfinite(whole), whole, 4 * np.fmax(np.abs(x), 1)), 1
        )
        errors = _moment_errors(moments, np.minimum(np.nan_to_num(shares), 1.0)) + _link_errors(self.model, box, x)
        return errors * exact.to_float(moments.relaxation.design.scaled.scale) * (errors.max(initial=0) > _EXACT)


def _shrunk(attempt: Attempt, box: Box, cutoff: float) -> Box:
    if attempt.certificate is None or attempt.relaxation is None or attempt.lmi is None:
        return box
    gap = math.nextafter(attempt.scaled(cutoff) - attempt.certificate.bound, math.inf)
    return shrink(attempt.relaxation, attempt.lmi.sdp, attempt.certificate, gap, box) if 0 < gap < math.inf else box


def _moment_errors(moments: Moments, share: Floats) -> Floats:
    """Each variable's part in the differences between the moments and the powers of their mean."""
    design = moments.relaxation.design
    model, origins = design.whole, np.array(design.scaled.origins, dtype=np.intp)
    polynomials = list(model.polynomials())
    rows = as_rows([m for terms in polynomials for m in terms], 1)
    values = np.array([float(c) for terms in polynomials for c in terms.values()])
    owner = ragged(np.array([len(terms) for terms in polynomials]))[0]
    powers = np.append(1.0, moments.mean)[rows].prod(axis=1)
    misses = np.abs(moments.of(rows) - powers)
    misses = np.abs(values) * np.where(np.isnan(misses), 1.0, misses) * ((rows > 0).sum(axis=1) > 1)
    at_mean = np.bincount(owner, values * powers, len(polynomials))
    inequalities = slice(1, 1 + len(model.inequalities))
    violation = np.abs(at_mean)
    violation[inequalities] = np.maximum(-at_mean[inequalities], 0)
    violation[1 + len(model.inequalities) + len(model.equalities) :] = 1
    weights = np.maximum(
        np.minimum(violation / (np.bincount(owner, misses, len(polynomials)) + 1e-300), 1.0), _LEAST_WEIGHT
    )
    weights[0] = 1
    spread = np.append(0.0, (np.sqrt(np.minimum(moments.variance, 1.0)) + _LEAST_WEIGHT) * np.sqrt(share[origins]))[
        rows
    ]
    parts = spread / (spread.sum(axis=1, keepdims=True) + 1e-300) * (weights[owner] * misses)[:, None]
    errors = np.zeros(len(share))
    errors[origins] = np.nan_to_num(np.bincount(rows.ravel(), parts.ravel(), model.n + 1)[1:])
    return errors


def _link_errors(model: Model, box: Box, x: Floats) -> Floats:
    """For each argument, how far the relaxation's point is from its functions, in the scale of their values."""
    errors = np.zeros(model.n)
    for function, value, argument in model.links:
        (i, a, b), (j, c, d) = affine_parts(argument), affine_parts(value)
        if i is not None and j is not None:
            t = max(float(a) * x[i] + float(b), function.lowest)
            miss = abs((float(function.value(np, np.array(t))) - float(d)) / float(c) - x[j])
            width = box[1][j] - box[0][j]
            errors[i] += min(
                np.nan_to_num(2 * miss / (width if 0 < width < np.inf else max(1.0, abs(x[j]))), nan=1.0), 1.0
            )
    return errors
